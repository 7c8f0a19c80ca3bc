# What the controller is doing. The planner predicts the robot's state from this alone.

std_msgs/Header header
State[<=1] state    # the estimate at the stamp; empty without odometry
float64[] commands  # rows of ROS time at which it acts (s), turn, speed: in effect or under way
Plan[<=1] active    # the plan being driven
Plan[] pending      # accepted and not yet begun, earliest first
Status status
bool accepting      # false while `status` makes the controller refuse every plan
float64 speed_limit # m/s; if not zero, the controller refuses a faster plan
string[] notes      # warnings that do not stop the robot
