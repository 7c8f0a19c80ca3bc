# Why the robot is driving or stopping.

builtin_interfaces/Time stamp
string reason          # "driving", or why not: docs/reference/ros.md lists the values
string detail          # a sentence for people
float64 planning_time  # s that the planning step took; zero from any node but the planner

# What keeps the robot from going faster. `detail` says it in words too.
string obstruction     # such as "a mover"; empty if nothing does
float64 obstruction_x  # m, in the odom frame
float64 obstruction_y
uint8 promise          # 1, 2 or 3: see docs/safety.md
string setting         # the key of the robot file that bears on it most
