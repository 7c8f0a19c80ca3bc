# The state of base_link in the odom frame.

float64 x        # m
float64 y        # m
float64 heading  # rad
float64 turn     # yaw rate of a differential drive (rad/s), or steering angle (rad)
float64 speed    # m/s
