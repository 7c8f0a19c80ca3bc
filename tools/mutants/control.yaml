rtdd_core/rtdd_core/control/controller.py:
- ["since(self._now - spread)", "since(self._now)", test_a_report_holds_every_command_that_the_longest_latency_may_let_act]
- ["if delay > MAX_START_DELAY + _EPSILON:", "if False:", test_a_plan_that_the_controller_reaches_too_late_is_dropped]
- ['"position": math.hypot(x, y), ', "", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- ['"heading": heading, ', "", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- ['"turn": turn, ', "", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- [', "speed": speed', "", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- ["if plan.fingerprint != self._robot.fingerprint:", "if False:", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- ["if not lead >= -_EPSILON:", "if False:", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- ["if lead > _MAX_LEAD * self._robot.timing.tau_plan:", "if False:", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- [" or not ((window[0] <= plan.k) & (plan.k <= window[1])).all()", "", test_an_unfit_plan_is_refused_and_the_old_one_goes_on]
- ["return False  # a repeated message", "self._active = replace(plan, start=Start(now, plan.start.state)); return False", test_a_repeated_plan_does_not_restart_the_clock]
- ["self._model.command(plan, now, state)", "self._model.command(plan, min(now, plan.start.time + 0.3), state)", test_without_further_plans_it_brakes_inside_the_set_and_holds_rest]
- ["self._fault(now) or self._unfit", "self._unfit", test_a_halt_holds_until_it_is_released]
- ["if self._fault(now) is not None:", "if False:", test_a_queued_plan_does_not_begin_after_a_fault]
- ["if excess > bound.position + bound.heading * robot.footprint.reach:", "if False:", test_the_monitor_reports_a_body_that_leaves_its_set]
- ["self._monitor(now, state)", "pass", test_the_monitor_reports_motion_after_the_time_of_rest]
- ["self._broken if now < self._broken_until else None", "None", test_the_monitor_reports_a_robot_that_brakes_worse_than_assumed]
- ["if not jumped or math.isinf(step):", "if True:", test_after_a_clock_jump_it_finishes_the_same_stop]
- ["if objection := self._guard.objection(plan.k, self._earned.base):", 'if objection := "":', test_the_robot_stops_short_of_every_wall_and_says_why]
- ["if trial or abs(plan.k[1]) <= limit + _EPSILON:", "if True:", test_the_controller_enforces_the_limit_on_a_planner_that_ignores_it]
- ["too_fast or start_refusal", "start_refusal", test_no_second_plan_begins_above_the_limit_without_evidence]
- [" or self._brake_test(plan)", "", test_a_wrong_base_is_held_slow_with_both_figures]
- ["self._abandoned = self._active  #", "pass  #", test_a_quick_late_base_is_given_up_on_before_feedback_reverses_it]
- ["return self._model.command(plan, now, modelled)", "return 0.0, 0.0", test_a_late_base_that_starts_beside_a_wall_misses_it]
- ["modelled[SPEED] = seen", "pass", test_a_base_that_is_ahead_of_its_model_is_not_left_to_coast]
- ["elif not (slow and earned.finding):", "else:", test_a_late_base_is_not_wound_up_when_it_is_tried_again]
- ["Status(reason, detail)\n        self._pending.clear()", "Status(reason, detail)", test_a_halt_drops_the_queued_plan_even_if_it_is_released_at_once]
- ["if len(self._pending) >= _MAX_PENDING:", "if False:", test_only_a_few_plans_may_be_queued]
- ["if not all(map(math.isfinite, command)):", "if False:", test_a_command_that_is_not_finite_is_never_sent]
- ["ramped(self._command, command, self._robot.drive.ramp, step)", "command", test_a_stated_ramp_is_covered_by_the_set_and_driven_at_full_speed]

rtdd_core/rtdd_core/control/punctuality.py:
- ["self._stalls.append(self._clock)", "pass", test_repeated_stalls_stop_the_robot_until_the_ticks_are_on_time]
- ["            if moving:", "            if False:", test_one_stall_is_reported_and_the_robot_drives_on]

rtdd_core/rtdd_core/control/estimator.py:
- ["if not all(abs(value) < 1e12 for value in values):", "if False:", test_a_pose_that_is_not_finite_never_enters_the_estimate]
- ["if odometry.stamp > now + ODOMETRY_TIMEOUT:", "if False:", test_odometry_from_the_future_is_not_believed_even_at_rest]
- ["if age > ODOMETRY_TIMEOUT and", "if False and", test_bad_odometry_ends_in_the_checked_stop_and_driving_resumes]
- ["if moved > 0.1 +", "if moved > 99 +", test_bad_odometry_ends_in_the_checked_stop_and_driving_resumes]
- ["> 0.15 + 2 * bound.heading + gap", "> 99", test_bad_odometry_ends_in_the_checked_stop_and_driving_resumes]
- ["jump or velocity.absurdity()", "jump", test_bad_odometry_ends_in_the_checked_stop_and_driving_resumes]
- ["abs(steering - turn) > most", "False", test_a_jump_of_the_steering_is_not_believed]
- ["if in_use and now - self._doubted < _DISTRUST:", "if False:", test_a_plausible_message_amid_nonsense_is_not_believed]
- ["velocity.frozen(odometry, expected)", "False", test_a_pose_that_sticks_is_not_taken_for_a_robot_at_rest]

rtdd_core/rtdd_core/control/gear_selector.py:
- ["if not at_rest:", "if False:", test_no_gear_is_asked_for_while_the_car_moves]
- ["self._shift_time + robot.uncertainty", "robot.uncertainty", test_it_waits_for_each_change_of_gear_and_stays_in_its_set]
- ["taken_over or self._left", "self._left", test_after_a_takeover_the_gear_is_selected_again]

rtdd_core/rtdd_core/control/guard.py:
- ["brake and base.brakes and", "brake and", test_the_guard_counts_on_the_brake_only_while_it_is_trusted]
- ["np.minimum(MARGIN,", "np.minimum(0,", test_the_robot_stops_short_of_every_wall_and_says_why]
- [" / facings[:, None]", "", test_a_corner_is_not_swung_into_a_wall]
- ["[points[solid], posts, kept]", "[points[solid], kept]", test_a_post_that_one_beam_sees_is_not_dust]
- ["[points[solid], posts, kept]", "[points[solid], posts]", test_a_wall_that_passes_inside_the_minimum_range_is_still_there]
- ["np.argmin(self.misfit + 0.03 * np.abs(self.delays))", "np.argmin(np.abs(self.delays))", test_late_stamps_are_learnt_or_stated]
- ["if not abs(age := now - reading.stamp) < _MAX_AGE:", "if (age := 0):", test_an_unusable_reading_is_named_and_never_raises]
- ["z + mount.translation[2] + own.base_height", "z + mount.translation[2]", test_a_cloud_stops_it_for_a_low_box_but_not_for_the_ground_or_the_ceiling]
- ["any(now - sensor.stamp < _MAX_AGE for sensor in self._sensors.values())", "self._sensors", test_without_readings_it_drives_and_says_that_it_has_no_guard]
- ["axis == 1 and k * value < 0", "False", test_a_late_base_that_is_turned_back_may_first_run_on]
- [" + base.latency * turns_back", "", test_a_late_base_that_is_turned_back_may_first_run_on]
- ["cls(robot.uncertainty.latency[1],", "cls(0.0,", test_its_stop_is_as_long_as_that_of_the_slowest_base]
- ["1 - robot.uncertainty.mismatch", "1.0", test_its_stop_is_as_long_as_that_of_the_slowest_base]
- [" * base.feedback", "", test_the_guard_expects_no_help_from_feedback_where_there_is_none]

rtdd_core/rtdd_core/control/earned_speed.py:
- ["unbraked = replace(self.base, brakes=False)", "unbraked = self.base", test_a_base_that_ignores_the_brake_stops_short_of_a_wall]
- ["feedback=False, brakes=False", "feedback=False, brakes=True", test_a_base_that_ignores_the_brake_is_named_before_it_is_fast]
- ["if drive.brake:  #", "if False:  #", test_hard_slowing_at_speed_is_no_evidence_of_a_brake]
- ["UNPROVEN_SPEED if robot.limits.max_speed > UNPROVEN_SPEED else math.inf", "math.inf", test_no_second_plan_begins_above_the_limit_without_evidence]
- ["min(self._earned, UNPROVEN_SPEED, self._robot.limits.max_speed)", "self._earned", test_a_base_that_comes_to_answer_late_loses_the_speed_that_it_had_earned]
- ["self.held |= braking and lasting", "pass", test_a_base_that_once_brakes_late_is_held_until_it_is_restarted]
- ["change is not None and not self.held and", "change is not None and", test_weak_brakes_are_remembered_however_well_the_base_does_later]
- ["min(self._earned, self._ceiling)", "self._earned", test_a_base_that_overruns_its_set_never_returns_to_that_speed]
- ["self._misfit, self.base, self.finding = fit", "self._misfit, self.base, self.finding = fit._replace(base=self._declared)", test_the_guard_reckons_with_the_measured_stop_of_a_held_base]
- ["if cramped(replace(", "if False and cramped(replace(", test_nothing_in_view_depends_on_brakes_that_slow_odometry_has_yet_to_show]
- ["if untested and self._trial", "if False and self._trial", test_weak_brakes_are_found_before_they_can_overrun_much]
- ["if stamp > self._asked_at + _ANSWER:", "if False:", test_a_ramp_is_noticed_under_commands_that_swing_to_and_fro]
- ["_FIT_AFTER[self._fitted]", "_FIT_AFTER[0]", test_a_ramp_is_named_before_the_second_attempt_gains_speed]

rtdd_core/rtdd_core/control/brake_trial.py:
- ["self._verdict_due - self._lateness:", "math.inf:", test_a_stated_ramp_is_covered_by_the_set_and_driven_at_full_speed]
- ["self._hardest.most < _SOUND * self._owed", "False", test_weak_brakes_are_found_before_they_can_overrun_much]
- ["least > _SOUND * max(self._hardest.modelled, self._brake)", "least > 0", test_weak_brakes_are_found_before_they_can_overrun_much]

rtdd_core/rtdd_core/control/response.py:
- ["beyond = max(sign * last.speed, 0.0)", "beyond = 0.0", test_speeding_up_the_other_way_is_no_evidence_of_brakes]
- ["self.measured < self.least - self.noise", "False", test_a_wrong_base_is_held_slow_with_both_figures]
- ["max(rival, 1e-12)", "max(misfits[0], 1e-12)", test_motors_that_were_off_earn_their_speed_once_they_are_on]
- ["spread + LATE,", "spread + 0.3,", test_a_wrong_base_is_held_slow_with_both_figures]

rtdd_core/rtdd_core/control/velocity.py:
- ["if abs(self._slip) > allowed or noisy:", "if noisy:", test_a_bad_twist_is_named_and_the_robot_drives_as_usual]
- ["spike or backwards or", "backwards or", test_a_spike_of_the_yaw_rate_changes_nothing]
- ["spike or backwards or", "spike or", test_a_twist_of_the_wrong_sign_never_speeds_the_robot_up]

rtdd_core/rtdd_core/robot/ramp.py:
- ["min(max(wanted[1], last[1] - speed), last[1] + speed)", "wanted[1]", test_the_plant_ramps_before_it_lags]

rtdd_core/rtdd_core/control/body_frames.py:
- ["linear + np.cross(angular, base.translation)", "linear", test_odometry_of_another_frame_is_carried_to_the_base]
- ["if self._odom not in (frame_name(parent), frame_name(child)):", "if True:", test_two_frames_are_not_related_by_way_of_odom]
