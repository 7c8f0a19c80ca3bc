float32 steering_angle           # rad, of a virtual centre wheel; positive is left
float32 steering_angle_velocity  # rad/s; zero sets no limit
float32 speed                    # m/s
float32 acceleration             # m/s^2; zero sets no limit
float32 jerk                     # m/s^3; zero sets no limit
