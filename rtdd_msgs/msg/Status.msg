# Why the robot is driving or stopping.

builtin_interfaces/Time stamp
string reason  # "driving", or why not: docs/ros.md lists the values
string detail  # a sentence for people
