# One desired trajectory. It contains its own stop: if no other follows, the robot brakes along it.

std_msgs/Header header                    # when it was made, and the odom frame
float64[2] k                              # k*: turn (rad/s or rad) and speed (m/s)
builtin_interfaces/Time start_time
State origin                              # the state predicted for `start_time`
string fingerprint                        # of the reachable set that it was checked with
builtin_interfaces/Time prediction_stamp  # of the prediction that it was checked against
