"""Re-checks a tube against the robot file. It shares no code with any builder, and no kernel."""
