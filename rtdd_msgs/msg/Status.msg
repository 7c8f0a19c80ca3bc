# Why the robot is driving or stopping.

builtin_interfaces/Time stamp
string reason          # "driving", or why not: docs/ros.md lists the values
string detail          # a sentence for people
float64 planning_time  # s that the planning step took; zero from any node but the planner
