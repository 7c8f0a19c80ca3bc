rtdd_perception/rtdd_perception/readings/echoes.py:
- [" & (raw < scan.range_max)", "", test_invalid_beams_are_neither_hits_nor_free]
- ["np.minimum(raw, reach), math.nan)", "np.minimum(raw, reach), reach)", test_invalid_beams_are_neither_hits_nor_free]
- ["too_close = raw == -math.inf", "too_close = raw < -math.inf", test_plus_infinity_is_free_and_minus_infinity_is_touching]
- ["self._echo_share > _LIVELY", "False", test_a_lidar_that_falls_wholly_silent_is_covered_or_dead]
- ["min(reach, self.no_echo_range)", "reach", test_the_range_of_silence_can_be_pinned]
- ["(self.lossy or guessed)", "self.lossy", test_the_spelling_is_learnt_and_trusted_as_far_as_the_lidar_is_seen_to_echo]
- ["if not self.lossy:", "if True:", test_lost_beams_open_no_wall_and_leave_room_to_drive]
- ["within & ~poor & ", "", test_silence_is_not_trusted_at_ranges_where_most_echoes_are_lost]
- ["min(scan.range_min, _LARGEST_CODE)", "scan.range_min", test_a_range_under_the_minimum_that_may_be_real_is_no_spelling]
- ["runs >= _SEPARATE_RUNS", "runs", test_something_that_covers_part_of_a_lidar_teaches_it_nothing]
- [" and count > 100 * self._infinite", "", test_a_lidar_that_writes_infinity_has_no_other_spelling]
- ["if self._settings.learns_no_echo:", "if True:", test_an_empty_list_pins_that_there_is_no_other_spelling]

rtdd_perception/rtdd_perception/readings/specks.py:
- [" & (between * ranges < self._width)", "", test_a_lone_return_counts_at_once_where_the_smallest_obstacle_would_give_only_one]
- ["np.minimum(preceding(ranges), following(ranges))", "preceding(ranges)", test_both_of_two_neighbouring_returns_are_kept]
- ["came_back |= ", "came_back &= ", test_a_lone_return_that_comes_back_is_a_thin_post_even_if_beams_then_pass_it]
- ["maxlen=_LOOKS", "maxlen=1", test_a_lone_return_that_comes_back_is_a_thin_post_even_if_beams_then_pass_it]
- [" & (ranges > 0) & (behind", " & (behind", test_plus_infinity_is_free_and_minus_infinity_is_touching]
- ["max(abs(before), abs(after)) < 2 * noise and ", "", test_smoothing_does_not_blend_an_edge_with_what_is_behind_it]

rtdd_perception/rtdd_perception/readings/intake.py:
- ["NOISE_DEVIATIONS * noise", "0", test_range_noise_is_covered]
- [" + settings.range_error", "", test_systematic_range_error_is_covered]
- ["Error(bound.position, bound.heading)", "Error(0.0, bound.heading)", test_pose_error_is_covered]
- ["Error(bound.position, bound.heading)", "Error(bound.position, 0.0)", test_pose_error_is_covered]
- ["Error(speed * time_error, yaw_rate * time_error)", "Error(0.0, 0.0)", test_a_stamp_after_the_last_beam_is_corrected_or_covered]
- ["max(_UNTESTED_DELAY - self.delay, 0.0)", "0.0", test_until_motion_has_tested_the_stamps_the_worst_case_allows_for_late_ones]
- ["ring).max() < self.settings.smallest_width", "ring).max() < 9", test_no_beam_shows_that_space_within_the_minimum_range_is_free]
- ["error += _EXTRAPOLATION_ERROR", "pass", test_a_pose_that_is_extrapolated_or_swung_on_a_lever_is_less_certain]
- ["error.spread * lever", "0.0", test_a_pose_that_is_extrapolated_or_swung_on_a_lever_is_less_certain]
- ["self._refuse_frozen(reading, path)", "pass", test_a_stuck_driver_is_noticed_once_the_robot_moves]
- ["transforms.lookup(GROUND_FRAME, self._base).translation[2]", "0.0", test_the_height_band_counts_from_the_ground_under_a_raised_base_frame]

rtdd_perception/rtdd_perception/readings/view.py:
- ["np.maximum(ranges - noise, 0.0)", "ranges", test_range_noise_is_covered]
- ["error + OUTLINE_TOLERANCE + Error(0.0, polar.BIN)", "error", test_the_outline_of_free_space_keeps_the_pose_error_from_every_return]
- ["polar.block(free, nearest.T, clear.at(distances[hit]))", "pass", test_it_keeps_that_error_from_a_return_right_beside_the_lidar_too]
- ["stamp + beams.times if", "stamp + 0 * beams.times if", test_each_beam_is_corrected_for_motion]
- ["min(beams.reach, smallest_width / beams.step)", "beams.reach", test_space_between_sparse_beams_is_free_only_while_too_narrow_to_hide_in]
- ["(steps < beams.lost_run + 1.5) & ", "", test_only_runs_of_lost_beams_that_chance_explains_are_bridged]
- ["~between[order]", "True", test_a_return_between_a_nearer_and_a_further_one_is_dropped_but_ends_the_free_space]
- ["np.minimum(earliest, np.minimum(preceding(earliest), following(earliest)))", "earliest", test_no_direction_is_taken_to_have_been_looked_at_later_than_it_was]
- ["float(path.times[0]) - path.time_error", "float(path.times[0])", test_a_view_lasts_as_long_as_its_stamp_may_be_wrong]
- ["clear.spread + 2 * clear.fixed + 2 * polar.BIN", "0.0", test_a_blind_sector_is_no_smaller_than_it_is_and_lost_beams_are_none]

rtdd_perception/rtdd_perception/polar.py:
- ["length = widths[i] / gap", "pass", test_the_wedge_between_two_beams_is_free_only_while_it_is_narrower_than_an_obstacle]
- ["min(distances[i], distances[j])", "distances[i]", test_a_wedge_ends_with_the_shorter_of_its_beams]
- ["(1 - gap - spread)", "(1 - spread)", test_a_square_corner_may_poke_in_between_two_beams]
- ["(1 - gap - spread) - error", "(1 - gap)", test_a_misplaced_beam_shortens_the_range_and_widens_each_shadow_and_gap]
- ["first - slack, last + slack", "first, last", test_a_misplaced_beam_shortens_the_range_and_widens_each_shadow_and_gap]
- ["min(first, side - slack), max(last, side + slack)", "first, last", test_a_misplaced_beam_shortens_the_range_and_widens_each_shadow_and_gap]
- ["along - depth", "along", test_ranges_stop_at_the_near_side_of_each_disc]
- ["free[:] = NEAREST", "pass", test_ranges_stop_at_the_near_side_of_each_disc]
- ["math.ceil(math.asin(radius / distance) / BIN)", "0", test_a_disc_is_inside_only_if_all_of_it_is]
- ["fixed + spread * ranges[b]", "3 * (fixed + spread * ranges[b])", test_an_outline_keeps_within_its_tolerance_of_the_ranges]

rtdd_perception/rtdd_perception/space/minimum_range.py:
- ["silent[bins].any() or ", "", test_so_does_one_that_edges_in]
- [" or last.step * distances[left].sum() > self._width / 3", "", test_so_does_one_that_steps_in_sideways_between_two_scans]
- ["silent_within + advance", "silent_within", test_so_does_one_that_steps_in_sideways_between_two_scans]
- ["> 2 * (radius + self._width)", "> radius", test_where_silence_is_normal_the_doubt_ends_once_the_robot_has_left_the_place]
- ["math.inf if may_touch else LONGEST_WAIT", "LONGEST_WAIT", test_only_a_robot_that_cannot_creep_away_stops_waiting]

rtdd_perception/rtdd_perception/space/blind_contact.py:
- ["        if touched:", "        if False:", test_what_touched_the_body_and_went_out_of_sight_keeps_the_robot_slow]
- ["math.inf if may_touch else LONGEST_WAIT", "LONGEST_WAIT", test_what_touched_the_body_and_went_out_of_sight_keeps_the_robot_slow]
- ["centre) > self._length", "centre) > self._length / 2", test_it_may_be_fast_again_once_it_has_moved_its_own_length]

rtdd_perception/rtdd_perception/space/returns.py:
- ["distance > silent_within + radius", "distance > 0", test_silence_does_not_clear_a_return_inside_a_minimum_range_that_needs_no_setting]
- ["beyond > -radius", "not beyond < -radius", test_what_comes_to_stand_in_remembered_space_is_kept_when_the_robot_turns_away]
- [" and distance > nearest", "", test_a_post_that_vanishes_into_the_minimum_range_is_still_there]
- ["view.beams.crosses(bearings, distances[reached], heights)", "True", test_a_low_box_that_drops_out_of_view_is_still_there]
- ["unseen_for < SILENT_TIME", "unseen_for < 0", test_something_that_stops_echoing_is_kept_for_a_while]
- ["unseen_for < _THIN_TIME", "unseen_for < 0", test_a_lone_return_that_comes_back_is_a_thin_post_even_if_beams_then_pass_it]
- ['gaps < self.kept["radius"] + _SPACING', "gaps < 9", test_what_comes_to_stand_in_remembered_space_is_kept_when_the_robot_turns_away]
- ["keep_out(view.error).at(view.distances)", "np.full(len(since), 0.005)", test_what_comes_to_stand_in_remembered_space_is_kept_when_the_robot_turns_away]
- ["i == 0 or starts", "starts", test_a_lidar_with_something_too_close_all_round_holds_the_robot]
- ['reached[i] &= old[i]["seen"] < looked[old[i]["sensor"]]', "pass", test_what_one_lidar_sees_is_there_although_the_others_beams_pass_it]

rtdd_perception/rtdd_perception/space/seen_space.py:
- ["radius = math.sqrt(0.5)", "radius = 0.01", test_only_cells_that_are_wholly_seen_are_remembered]
- ["view.beams.nearest / self.cell", "0.0", test_only_cells_that_are_wholly_seen_are_remembered]
- ["self._marks, self._middle = moved, middle", "self._middle = middle", test_marks_stay_where_they_are_as_the_grid_moves_and_those_that_fall_off_are_forgotten]

rtdd_perception/rtdd_perception/space/free_space.py:
- ["1.02 * self._speed * elapsed + _TIDY", "_TIDY", test_space_recently_seen_free_is_remembered_and_then_forgotten]
- ["elapsed + _TIDY", "elapsed", test_free_space_shrinks_at_the_speed_bound_however_its_outline_is_tidied]
- ["0 <= ready[0] - elapsed", "ready[0] - elapsed", test_memory_that_was_shrunk_ahead_of_time_is_used_only_for_an_update_on_time]
- ["self._ready = self._ready, None", "self._ready = self._ready, self._ready", test_memory_that_was_shrunk_ahead_of_time_is_used_only_for_an_update_on_time]
- ["if intruders.any():", "if False:", test_a_return_inside_the_memory_cuts_it_back_and_casts_a_shadow]
- ["in shapely.get_rings(shape)", "in shapely.get_rings(shape)[:1]", test_holes_in_free_space_are_regions_and_only_the_part_round_the_robot_is_open]
- ["advance + halves", "advance + 0 * halves", test_the_whole_of_each_piece_of_a_frontier_advances]
- [" | (begins[1:] != begins[:-1])", "", test_pieces_that_were_seen_at_different_times_grow_each_from_its_own]
- ["growth=speed", "growth=0.7 * speed", test_any_motion_within_the_bound_is_contained]
- ["walls.openings[:, :2] - sensor) < sensed_range", "walls.openings[:, :2] - sensor) < 0", test_something_may_come_out_of_a_narrow_gap_in_a_mapped_wall]

rtdd_perception/rtdd_perception/space/surroundings.py:
- ["walls) | wary", "walls)", test_whether_something_may_come_out_of_a_blind_sector]
- ["worst_case += all_but(rings, begin)", "pass", test_space_stays_open_after_it_passes_into_the_blind_sector]
- ["np.where(watched, self._speed, 0.0)", "np.where(watched, 0.7 * self._speed, 0.0)", test_the_other_modes_contain_it_in_their_worst_case]
- ["np.where(watched, self._speed, 0.0)", "np.where(watched, 0.0, 0.0)", test_two_things_that_pass_each_other_are_not_one_slow_thing]
- ["np.where(watched, self._speed, 0.0)", "np.where(watched, 9.0, 0.0)", test_containment_fails_if_obstacles_outrun_the_bound]
- ["worst_case + too_near", "worst_case", test_a_leg_inside_the_minimum_range_keeps_the_robot_slow]
- ["view = self._blocked(view, sensor)", "pass", test_something_that_stops_echoing_is_kept_for_a_while]
- ["self._frontier.block(view.origin, view.bridged, advance)", "view.bridged", test_something_that_was_seen_and_then_loses_all_its_echoes_is_not_bridged_over]
- ["if not self._seen.is_marked(np.vstack([under, self._centre])).all():", "if True:", test_the_collar_does_not_travel_with_the_robot]
- ["hidden, collar = np.zeros_like(near), self._collar", "hidden, collar = np.zeros_like(near), 0.3", test_only_a_thin_collar_of_the_blind_sector_is_clear_at_the_start]
- ["(hidden & (gaps < collar))", "(gaps < collar)", test_no_beam_shows_that_space_within_the_minimum_range_is_free]
- ["shape = shapely.difference(shape, too_near)", "pass", test_no_beam_shows_that_space_within_the_minimum_range_is_free]
- ["now - self._went_in_at < _WENT_IN_TIME", "False", test_a_blind_sector_is_shut_for_a_while_after_something_was_seen_to_go_in]
- ["self.returns.block(centre, ranges)", "ranges", test_what_comes_to_stand_in_remembered_space_is_kept_when_the_robot_turns_away]
- ["newest.looked_at(frontier.middles)", "np.full(len(frontier.pieces), newest.end)", test_the_worst_case_grows_from_the_time_of_each_beam_not_of_the_last]
- ["self._free.update(outlines, self._elapsed(views),", "self._free.update(outlines, 0.0,", test_space_recently_seen_free_is_remembered_and_then_forgotten]
- [" + _SKEW * (end - begin)", "", test_memory_shrinks_for_longer_than_a_period_when_a_sweep_is_slow]
- [" - math.dist(view.origin, newest.origin)", "", test_the_range_of_two_lidars_holds_from_either]
- ["if len(views) > 1:\n            views", "if False:\n            views", test_what_one_lidar_sees_is_there_although_the_others_beams_pass_it]
- [" * (not wary)", "", test_any_motion_within_the_bound_is_contained]
- ["min(self._range, reach - rim)", "self._range", test_a_short_range_is_passed_on_to_the_planner]

rtdd_perception/rtdd_perception/space/walls.py:
- ["backed[i] = False", "pass", test_what_plugs_a_narrow_gap_in_a_mapped_wall_is_no_part_of_it]
- ["(errors + map_error) / walls.resolution", "(errors + 0.3) / walls.resolution", test_a_wall_may_be_as_far_from_its_cells_as_map_error_allows]
- ["if found_solid and found_free:", "if found_solid:", test_someone_standing_in_unexplored_cells_is_not_taken_for_the_map]
- ["joined &= ~sudden", "pass", test_a_gap_of_the_smallest_width_shows_in_the_stride_of_the_beams]
- ["~_unbroken(walls, *stretches, smallest_width)", "False", test_a_gap_of_the_smallest_width_shows_in_the_stride_of_the_beams]
- ["along[i] and _at_surface(solid, x, y, tolerances[i])", "along[i]", test_returns_in_line_are_no_wall_across_a_doorway_that_the_map_shows]
- ["narrow = (spans >= _FITS * smallest_width)", "narrow = (spans >= 5 * smallest_width)", test_something_may_come_out_of_a_narrow_gap_in_a_mapped_wall]

rtdd_perception/rtdd_perception/forecast.py:
- ["regions + worst_case, []", "regions, []", test_any_motion_within_the_bound_is_contained]
- ["regions += motion.regions(track, begin, view.end, track in gone_in)", "pass", test_a_mover_may_swerve_by_a_third_of_its_speed_and_by_more_in_the_worst_case]
- [" - self._speed * (stamp - begin)", "", test_the_sensed_range_is_as_of_the_stamp_however_old_the_beams_are]
- ["growth * space.watched", "0 * growth", test_more_may_come_out_of_a_movers_shadow]

rtdd_perception/rtdd_perception/predictor.py:
- ["> lidar.intake.settings.max_age:", "> 99:", test_one_silent_lidar_of_two_withdraws_the_prediction]
- ["walls_of(known_map, self._robot.perception)", "known_map", test_unknown_cells_are_walls_only_on_a_map_that_is_declared_finished]

rtdd_perception/rtdd_perception/readings/stamps.py:
- ["if not _shows_structure(beams):", "if False:", test_walkers_who_seem_to_stand_while_the_robot_speeds_up_show_no_delay]
- ["**2 and not self._suspect", "**2", test_posts_show_a_delay_in_time_and_the_stamps_are_in_doubt_until_then]
