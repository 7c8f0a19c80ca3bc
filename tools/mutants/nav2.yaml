rtdd_planner/rtdd_planner/restrictions.py:
- ["prediction = prediction.with_regions(*zones)", "pass", test_a_robot_driven_at_a_keepout_zone_stops_short_of_it_and_says_why]
- [" + robot.limits.max_speed * time + _TRACKING_ERROR", "", test_a_robot_driven_at_a_keepout_zone_stops_short_of_it_and_says_why]
- ["min(self.speed_limit, self._masked", "min(math.inf, self._masked", test_a_speed_limit_slows_a_robot_under_way_until_it_is_lifted]
- [" - _SETTLING)", ")", test_a_speed_zone_is_entered_at_its_limit]
- ["if self.problem:", "if False:", test_restrictions_that_are_not_known_hold_the_robot]

rtdd_planner/rtdd_planner/node_restrictions.py:
- ["if problem or self.mask is None:", "if problem:", test_speed_limits_and_masks_are_obeyed_and_one_that_cannot_be_used_holds_the_robot]

rtdd_planner/rtdd_planner/node_nav2.py:
- ["restrictions = replace(restrictions, problem=problem)", "pass", test_the_robot_stands_until_tf_shows_that_its_set_covers_nav2s_footprint]
- ["self.goals.refuse(", "setattr(self.goals, 'refusal', ", test_deactivating_brakes_along_the_last_plan_and_nothing_moves_the_robot_until_active]

rtdd_planner/rtdd_planner/planner_node.py:
- ["if self._goals.refusal:", "if False:", test_deactivating_brakes_along_the_last_plan_and_nothing_moves_the_robot_until_active]

rtdd_bags/rtdd_bags/setup/nav2_robot.py:
- ["if not covers(robot.footprint, corners, radius):", "if False:", test_anything_else_is_a_robot_that_the_old_set_is_refused_for]
- ["else min(limit, stated)", "else stated", test_a_smaller_footprint_and_higher_limits_leave_the_robot_as_it_is]

rtdd_core/rtdd_core/robot/covering.py:
- ["radius / math.cos(math.pi / _SIDES)", "radius", test_covering_agrees_with_shapely]
- ["outside + radius <=", "outside <=", test_covering_agrees_with_shapely]

rtdd_ros/rtdd_ros/nav2/shield.py:
- ['if distribution == "humble":', "if False:", test_every_twist_of_nav2s_keeps_its_way_but_ends_at_the_shield]
- ['"docking_server:cmd_vel": self.requests,', "", test_every_twist_of_nav2s_keeps_its_way_but_ends_at_the_shield]
- ['f"collision_monitor:{monitored}"', '"collision_monitor:cmd_vel"', test_a_collision_monitor_that_is_wired_to_the_base_is_moved_too]
- ["if self._resolved(commands) in", "if None in", test_a_base_that_would_hear_unchecked_twists_is_refused]

rtdd_ros/rtdd_ros/nav2/stand_in.py:
- ["NAMESPACED_TF if namespaced_tf else {}", "{}", test_two_namespaces_share_no_transform_goal_or_lifecycle]
