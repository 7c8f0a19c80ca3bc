"""What the controller checks for itself: odometry, the base's response, and raw readings."""
