rtdd_core/rtdd_core/robot/trajectory.py:
- ["chord * math.sin(half), 2 * half", "-chord * math.sin(half), 2 * half", test_the_closed_form_solves_the_field_with_the_sign_corrected]

rtdd_core/rtdd_core/frs/rollout.py:
- ["least, most = bound.latency", "least, most = 0.0, 0.0", test_each_uncertainty_widens_the_tube]
- ["*(bound.position, bound.heading,", "*(0.0, bound.heading,", test_each_uncertainty_widens_the_tube]
- ["*(bound.position, bound.heading,", "*(bound.position, 0.0,", test_each_uncertainty_widens_the_tube]
- ["bound.scale, bound.mismatch)", "0.0, bound.mismatch)", test_each_uncertainty_widens_the_tube]
- ["bound.scale, bound.mismatch)", "bound.scale, 0.0)", test_each_uncertainty_widens_the_tube]

rtdd_core/rtdd_core/frs/loops.py:
- ['"mismatch": bound.mismatch', '"mismatch": 0.0', "test_the_checker_finds_the_same_bounds_as_the_builder[wheels]"]
- ["math.ceil(most - 1e-9) + (ramp < math.inf)", "math.ceil(most - 1e-9)", "test_the_checker_finds_the_same_bounds_as_the_builder[ramps]"]
- ["math.ceil(most - 1e-9)", "0", "test_the_checker_finds_the_same_bounds_as_the_builder[wheels]"]
- ['"bias": (bound.turn, bound.speed)[axis]', '"bias": 0.0', "test_the_checker_finds_the_same_bounds_as_the_builder[wheels]"]
- ['"tolerance": tolerance', '"tolerance": 0.0', "test_the_checker_finds_the_same_bounds_as_the_builder[wheels]"]
- ["start.position + bound.position", "start.position", "test_the_checker_finds_the_same_bounds_as_the_builder[wheels]"]

rtdd_frs_tools/rtdd_frs_tools/checker/cell.py:
- ["robot.start_tolerance.position + bounds.position", "robot.start_tolerance.position", "test_the_checker_finds_the_same_bounds_as_the_builder[wheels]"]
- ["Range(*boxes[0].T[:2]) & Range(*boxes[1].T[:2])", "Range(*boxes[0].T[:2])", test_one_box_that_is_2_cm_short_on_one_side_fails]
- ["fastest[:, 0] > REST_SPEED", "fastest[:, 0] > 9", test_one_time_of_rest_that_is_5_ms_short_fails]

rtdd_frs_tools/rtdd_frs_tools/checker/check.py:
- ["if not all(np.isfinite(table).all() for table in _tables(tube)):", "if False:", test_the_checker_trusts_nothing_in_the_file]

rtdd_frs_tools/rtdd_frs_tools/proof/open_loop.py:
- ["most + CONTROL_PERIOD + CLOCK", "most + CLOCK", "test_the_checker_finds_the_same_error_as_the_builder[free car-True]"]
- ["nominal + mismatch * np.abs(nominal)", "nominal", "test_the_checker_finds_the_same_error_as_the_builder[free car-True]"]
- ["tolerance.position + bound.position + late", "0.0", "test_the_checker_finds_the_same_error_as_the_builder[free car-True]"]

rtdd_frs_tools/rtdd_frs_tools/checker/error_bound.py:
- ["if not spare >= 0:", "if False:", test_a_bound_that_was_shrunk_fails]
- ["if not rests:", "if False:", test_a_bound_that_was_shrunk_fails]
- ['(cell["riding"] or alike)', "True", test_in_a_fixed_frame_g_must_be_the_same_along_both_axes]

rtdd_core/rtdd_core/frs/sos_audit.py:
- ["if not (errors <= bound)[times <= rests].all():", "if False:", test_loading_refuses_an_altered_set_whose_checksum_is_right]
- ["(clock >= rests) <= REST_SPEED", "(clock >= rests) <= 9", test_loading_refuses_an_altered_set_whose_checksum_is_right]

rtdd_frs_tools/rtdd_frs_tools/tube_builder.py:
- ["settings.margin + settings.relative_margin", "settings.relative_margin", test_each_margin_widens_every_side]
- [" + settings.relative_margin * np.abs(sides - body)", "", test_each_margin_widens_every_side]
- ["settings.heading_margin * np.hypot(*corners.T).max()", "0.0", test_each_margin_widens_every_side]
- [" + settings.rest_margin", " - 0.03", test_the_margins_are_needed]

rtdd_core/rtdd_core/frs/sweep.py:
- ["if inside != (move[INVERTED] != 0):", "if False:", test_a_robot_wholly_inside_a_region_is_not_clear]
- [" + speed * (until - since) / 2", "", test_a_fast_obstacle_cannot_slip_between_slices]
- ["move[GROWTH] * until", "move[GROWTH] * since", test_growth_counts_to_the_end_of_each_slice]
- ["radius + grown)", "grown)", test_an_allowed_plan_never_overlaps_while_moving]
- [" + speed * (end - begin) / 2", "", test_an_allowed_plan_never_overlaps_while_moving]
- [" + move[GROWTH] * (end - move[BEGIN])", "", test_growth_counts_to_the_end_of_each_slice]
- ["grown = move[RADIUS] + ", "grown = ", test_an_allowed_plan_never_overlaps_while_moving]
- ["move[BEGIN] -= time", "pass", test_a_prediction_must_cover_the_plans_later_window]

rtdd_core/rtdd_core/frs/tube.py:
- ["END] = until[n] if", "END] = until[n] - SLICE / 2 if", test_only_an_enclosed_time_ends_the_check_within_a_slice]
- ["float(prediction.valid_until - start.time)", "float(prediction.valid_until)", test_a_prediction_must_cover_the_plans_later_window]
- ["phases.tau_plan + tau_brake + rest_lags[cell]", "phases.tau_plan + tau_brake", test_the_check_lasts_until_true_rest_not_the_desired_stop]
- ["if not (turn.low <= k1 <= turn.high and speed.low <= k2 <= speed.high):", "if k1 != k1:", test_only_admissible_k_are_allowed_or_returned]
- ["math.ceil(until[n] / SLICE)", "math.floor(until[n] / SLICE)", test_a_check_may_end_early_but_covers_the_whole_of_its_last_slice]
- ["x_max - ahead, y_max - left", "0.0, 0.0", test_an_allowed_plan_never_overlaps_while_moving]
- ["np.ceil(self.boxes * outwards * 1000 - 1e-6)", "np.rint(self.boxes * outwards * 1000)", test_saving_rounds_outwards_and_jobs_change_nothing]

rtdd_core/rtdd_core/frs/sos_set.py:
- ["disc.buffered(motion)", "motion", test_whatever_a_set_with_no_slack_accepts_is_clear]
- ["if self._offsets[-1] == MAX_POINTS:", "if False:", test_too_many_points_forbid_everything]
- ["((self._window[0] <= ks) & (ks <= self._window[1]))", "np.isfinite(ks)", test_k_must_be_admissible_and_rest_while_the_prediction_holds]
- ["float(prediction.valid_until - start.time)", "np.inf", test_k_must_be_admissible_and_rest_while_the_prediction_holds]
- [" and self.allows(k)[0] else seed", " else seed", test_an_optimiser_that_returns_a_forbidden_k_is_overruled]
- [" and sweep_is_clear(centres, ARC_EXCESS, times[1], scene)", "", test_a_robot_wholly_inside_a_prediction_is_refused]
- ["clear[n] &= reach < kept[j, axis + 2]", "pass", test_points_that_were_culled_are_never_taken_for_free_space]
- ["/ times[1] + 0.5) + 1", "/ times[1]) + 1", test_a_check_may_end_early_but_covers_the_time_that_it_is_given]

rtdd_core/rtdd_core/frs/sos_points.py:
- ["np.maximum(self.temporal_buffer, closing)", "self.temporal_buffer", test_the_temporal_buffer_covers_the_growth_of_a_prediction]

rtdd_core/rtdd_core/frs/axis_bounds.py:
- ["(lag.bias + lag.scale * abs(estimate)) / (1 - lag.scale)", "0.0", test_the_bounds_hold_the_worst_that_a_search_finds_and_little_more]
- ["aim - feedback * x + error * abs(x)", "aim - feedback * x", test_the_bounds_hold_the_worst_that_a_search_finds_and_little_more]
- ["range(newest, oldest + 1, 2)", "range(newest, newest + 1, 2)", test_the_bounds_hold_the_worst_that_a_search_finds_and_little_more]
- ["bounds[side, _VALUE, run] = -bounds[1 - side, _VALUE, _PLAIN]", "bounds[side, _VALUE, run] = bounds[side, _VALUE, _PLAIN]", test_the_bounds_hold_the_worst_that_a_search_finds_and_little_more]
- ["stiffness * (x + most - plain)", "0.0", test_the_bounds_hold_the_worst_that_a_search_finds_and_little_more]
- ["gained = -lag.brake * lag.short", "gained = -lag.brake * lag.long", test_no_run_exceeds_a_limit_after_its_time_and_some_come_close]

rtdd_core/rtdd_core/frs/plan_tick.py:
- ["correction = _correction(speed, body, plan, ages, pose, v)", "pass", test_no_run_exceeds_a_limit_after_its_time_and_some_come_close]
- ["most + rims[0], last + rims[1]", "most, last", test_no_run_exceeds_a_limit_after_its_time_and_some_come_close]
- ["most * factor, last * factor", "most, last", test_no_run_exceeds_a_limit_after_its_time_and_some_come_close]

rtdd_core/rtdd_core/frs/enclosure.py:
- ["radius + body.position_error", "radius", test_no_plan_misses_a_post_that_a_run_touches]
- ["widen((heading, heading), body.heading_error)", "(heading, heading)", test_no_plan_misses_a_post_that_a_run_touches]
- ["return [begun, refused]", "return [begun]", test_a_queued_plan_may_be_refused_and_then_the_active_one_carries_on]
- ["(*report.pending, *sent)", "report.pending", test_a_plan_that_was_sent_counts_though_the_report_does_not_show_it]
- ["if ages[0] > stop and calm_speed(", "if calm_speed(", test_no_run_exceeds_a_limit_after_its_time_and_some_come_close]

rtdd_core/rtdd_core/frs/single_plan.py:
- ["phases.tau_plan - 1e-5 if late else time", "time", test_a_single_plan_allows_for_a_brake_that_comes_late]
- ["wanted = wanted[0], begin[_SPEED]", "pass", test_a_single_plan_allows_for_a_brake_that_comes_late]
- ["limit - SPEED_MARGIN", "limit", test_a_plan_within_the_margin_of_the_limit_counts_as_fast]
- ["for side in (-1, 1, 2):", "for side in (0,):", test_the_body_is_never_fast_after_fast_until_and_is_so_until_shortly_before]
- [" + abs(yaw_rate) * spread.reach", "", test_the_body_is_never_fast_after_fast_until_and_is_so_until_shortly_before]
- ["*(start.command or motion)", "*motion", test_the_body_is_never_fast_after_fast_until_and_is_so_until_shortly_before]
- ["if limit < _REBOUND_SPEED:", "if False:", test_a_base_that_swings_back_after_braking_is_still_fast]
- [".max() + PLACE_MARGIN", ".max()", test_the_slack_exceeds_what_odometry_and_the_start_may_be_off_by]
- ["(*self.slack, least)", "(0.0, 0.0, least)", test_a_slow_plan_that_misses_still_things_truly_does_and_by_little]
- ["2 * bound.position + bound.heading * body.reach", "0.0", test_a_robot_that_may_be_touching_something_stays]
- ["2 * bound.position + bound.heading * body.reach", "_DIP", test_nor_does_one_touch_what_it_starts_close_to]
- ["_clear(run[count - 1 : count], shape, 0.0, 0.0, gap - _DIP / 10, scene)", "True", test_a_robot_that_starts_too_close_may_move_so_that_the_gap_only_widens]
- [" and _clear(run[:count], shape, 0.0, 0.0, gap - _DIP, scene)", "", test_a_corner_may_not_swing_nearer_on_its_way_to_a_wider_gap]
- ["robot.feedback and ", "", test_only_slow_plans_from_slow_starts_under_feedback_are_checked_on_their_own]
- [" and robot.body_speed(*start.state[3:]) <= SLOW", "", test_only_slow_plans_from_slow_starts_under_feedback_are_checked_on_their_own]
- ["robot.body_speeds(ks) <= SLOW", "np.abs(ks[:, 1]) <= SLOW", test_only_slow_plans_from_slow_starts_under_feedback_are_checked_on_their_own]

rtdd_core/rtdd_core/world/prediction.py:
- ["if self.worst_case and (problem", "if False and (problem", test_a_damaged_prediction_is_unusable]

rtdd_planner/rtdd_planner/safety/planner.py:
- ["self._sent.append(plan)", "pass", test_a_plan_still_on_its_way_to_the_controller_counts_towards_the_next_ones_speed]
- ["bool(not_at_fault.allows(k[None])[0])", "True", test_what_the_optimiser_returns_is_checked_again]
- ["if expired():", "if False:", test_a_result_after_the_deadline_is_discarded]
- ["if problem := prediction.problem():", "if problem := prediction.fault:", test_every_unusable_prediction_gives_no_plan_and_a_reason]
- ["-_CLOCK_SKEW <= age <= PREDICTION_TIMEOUT + tau_plan", "-_CLOCK_SKEW <= age", test_every_unusable_prediction_gives_no_plan_and_a_reason]
- ["-_CLOCK_SKEW <= age <= ", "age <= ", test_every_unusable_prediction_gives_no_plan_and_a_reason]
- ["now - report.stamp <= REPORT_TIMEOUT", "now - report.stamp", test_an_unusable_report_gives_no_plan_and_a_reason]
- ["if not report.accepting:", "if False:", test_an_unusable_report_gives_no_plan_and_a_reason]
- ["self.robot.window(start.state)", "self.robot.window(np.r_[0, 0, 0, report.active.k])", test_the_limit_on_change_applies_to_the_predicted_state_not_the_last_k]

rtdd_planner/rtdd_planner/safety/promises.py:
- ["self._enclosure.misses(ks[slow], self._still)", "True", test_with_a_proved_tube_speeds_and_slow_plans_are_enclosed_from_the_report]
- ["self._report or steady_report", "steady_report", test_with_a_proved_tube_speeds_and_slow_plans_are_enclosed_from_the_report]
- ["if self.worst_case and allowed.any():", "if False:", test_it_crosses_the_worst_case_at_just_under_the_contact_speed]
- ["self.start, self.contact_speed, self.frs.horizon", "self.start, 1.15 * self.contact_speed, self.frs.horizon", test_only_plans_that_can_exceed_the_contact_speed_must_miss_the_worst_case]
- ["as_worst_case.with_regions(self.beyond)", "as_worst_case", test_what_is_out_of_range_is_part_of_the_worst_case]
- ["growth=0.0) if self.worst_case else self.beyond", "growth=0.0)", test_what_is_out_of_range_is_part_of_the_worst_case]
- ["with_regions(beyond, *self.fence)", "with_regions(*self.fence)", test_what_is_out_of_range_is_part_of_the_worst_case]
- ["with_regions(beyond, *self.fence)", "with_regions(beyond)", test_the_fence_is_an_obstacle]
- [" & (np.abs(ks[:, 1]) <= self.speed_limit)", "", test_the_controllers_and_the_predictions_speed_limits_both_bind]
- ["min(speed_limit, prediction.speed_limit)", "speed_limit", test_the_controllers_and_the_predictions_speed_limits_both_bind]
- ["max(cost.speeds[0], -self.speed_limit)", "-self.speed_limit", test_it_never_drives_the_other_way_than_asked]
- ["min(cost.speeds[1], self.speed_limit)", "self.speed_limit", test_it_never_drives_the_other_way_than_asked]
- ["slow[slow] = self.misses_movers(ks[slow])", "pass", test_however_slow_a_plan_is_it_must_miss_the_regions]
- ["self._single.misses(ks[slow], self.start, self._still, horizon)", "True", test_with_a_sampled_tube_a_slow_plan_must_miss_the_regions_too]
- [" and region.growth == 0", "", test_a_slow_plan_passes_closer_to_still_things_than_its_set_but_not_to_movers]

rtdd_planner/rtdd_planner/safety/sensor_horizon.py:
- ["growth=prediction.obstacle_max_speed", "growth=0.0", test_the_robot_drives_only_as_fast_as_its_sensor_horizon_allows]
- ["prediction.sensed_range * _INSCRIBED", "(prediction.sensed_range + 0.38) * _INSCRIBED", test_the_robot_drives_only_as_fast_as_its_sensor_horizon_allows]
