rtdd_segway/rtdd_segway/rmp/demands.py:
- ["if math.tau * cut_off < gain:", "if False:", test_v3_refuses_a_command_filter_that_is_slower_than_the_model]
rtdd_ros/rtdd_ros/signal_relay.py:
- ["psutil.wait_procs(self._nodes, STOP_TIMEOUT + 2.0)", "pass", test_a_signalled_launcher_outlives_the_controller_and_stops_the_lidar_last]
rtdd_ros/rtdd_ros/start.py:
- ["signal.SIGTSTP, ", "", test_ctrl_z_does_not_freeze_a_node]
rtdd_ros/rtdd_ros/controller_node.py:
- ["Transform((0.0, 0.0, height)) @ mount", "mount", test_the_guard_counts_heights_from_base_footprint]
rtdd_ev/rtdd_ev/drive_by_wire.py:
- [" < 0 and self.at_rest(now):", " < 0:", test_reverse_is_passed_on_only_at_rest_and_slowly]
- ["max(limits.min_speed, min(limits.max_speed, speed))", "min(limits.max_speed, speed)", test_reverse_is_passed_on_only_at_rest_and_slowly]
