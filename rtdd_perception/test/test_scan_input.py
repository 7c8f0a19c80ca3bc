"""What real drivers send: odd values, orders, mountings, stamps and silences."""

import math
from dataclasses import replace

import numpy as np
import pytest
from perception_rig import Rig, box, clearance, covers, disc, is_free, robot_with, room, worst

from rtdd_core.errors import InputError
from rtdd_core.world.sensing import Scan
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_perception.predictor import MAX_LIDARS, Predictor

FURNISHED = [room(), box(2.0, 1.0, 0.5)]
PROBES = np.random.default_rng(0).uniform(-3, 3, (60, 2))


def ahead(value):
    """Overwrites the beams within 0.3 rad of straight ahead."""
    return lambda scan: replace(
        scan, ranges=np.where(np.abs(scan.bearings) < 0.3, np.float32(value), scan.ranges)
    )


@pytest.mark.parametrize("value", [0.0, math.nan, 0.001, 65.533, -3.0])
def test_invalid_beams_are_neither_hits_nor_free(value):
    prediction = Rig(speed=0.0).step(ahead(value))
    assert not is_free(prediction, 2.0, 0.0)
    assert is_free(prediction, -0.1, 0.0)
    assert np.hypot(*prediction.scene.structure.T).min() > 3.9


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("zero", 0.0),
        ("nan", math.nan),
        (0.001, 0.001),
        ("below_minimum", 0.01),
        ("above_maximum", 11),
    ],
)
def test_a_declared_no_echo_value_is_free_space(code, value):
    assert is_free(Rig(robot=robot_with(no_echo=code)).step(ahead(value)), 3.0, 0.0)


def test_other_error_codes_stay_unknown():
    assert not is_free(Rig(robot=robot_with(no_echo=[0.001])).step(ahead(0.002)), 3.0, 0.0)


def test_a_scan_of_nothing_but_nan_is_a_fault_until_a_good_one_comes():
    rig = Rig()
    rig.step()
    blank = rig.step(lambda scan: replace(scan, ranges=scan.ranges * np.nan))
    assert "0 of its 720 beams" in blank.fault
    assert not rig.step().problem()
    assert (rig.predictor.used, rig.predictor.dropped) == (2, {"unusable": 1})


def test_plus_infinity_is_free_and_minus_infinity_is_touching():
    rig = Rig(lambda t: [], beams=200)
    assert clearance(rig.run(0.5), (0, 0), 0.5)[0] > 2.5
    one = rig.step(lambda scan: replace(scan, ranges=np.r_[-np.inf, scan.ranges[1:]]))
    assert clearance(one, (0, 0), one.stamp)[0] < 0.01


def test_a_lidar_with_something_too_close_all_round_holds_the_robot():
    rig = Rig()
    rig.run(0.5)
    prediction = rig.run(5.0, lambda scan: replace(scan, ranges=scan.ranges * 0 - np.inf))
    assert clearance(prediction, (0, 0), prediction.stamp)[0] < 0.01


def test_range_max_itself_is_not_a_wall():
    prediction = Rig(speed=0.0).step(lambda scan: replace(scan, ranges=scan.ranges * 0 + 10))
    assert len(prediction.scene.structure) == 0 and is_free(prediction, 2.0, 0.0)


def same_as_plain(alter, rig=None, tolerance=1e-6):
    plain = Rig(lambda t: FURNISHED, noise=0.0).step()
    other = (rig or Rig(lambda t: FURNISHED, noise=0.0)).step(alter)
    expected = np.maximum(clearance(plain, PROBES, 0.2), 0)
    assert np.maximum(clearance(other, PROBES, 0.2), 0) == pytest.approx(expected, abs=tolerance)
    return other


def reverse(scan):
    last, step = scan.bearings[-1], -scan.angle_increment
    return replace(scan, angle_min=last, angle_increment=step, ranges=scan.ranges[::-1])


def test_a_reversed_scan_gives_the_same_obstacles():
    assert not same_as_plain(reverse, tolerance=0.03).notes


def test_an_end_angle_that_disagrees_is_ignored_with_one_warning():
    prediction = same_as_plain(
        lambda scan: replace(reverse(scan), angle_max=math.pi), tolerance=0.03
    )
    assert [note for note in prediction.notes if "angle_max" in note] == list(prediction.notes)
    assert len(prediction.notes) == 1


def test_the_beam_count_may_vary_and_may_repeat_a_direction():
    rig = Rig(lambda t: FURNISHED)
    for rig.beams in (918, 1073, 719):
        assert covers(rig.step(), FURNISHED[1], rig.time)
    both_ends = rig.step(lambda scan: replace(scan, ranges=np.append(scan.ranges, scan.ranges[0])))
    assert is_free(both_ends, -2.0, 0.0) and not both_ends.notes
    assert rig.predictor.used == 4


def test_a_lidar_may_be_turned_and_upside_down():
    rig = Rig(lambda t: FURNISHED, noise=0.0, mount=(0.0, 0.0, math.pi / 2))
    upside_down = Transform.from_euler(0, 0, 0.3, math.pi, 0, math.pi / 2)
    rig.transforms.add_static("base_link", "laser", upside_down)
    same_as_plain(
        lambda scan: replace(
            scan, angle_min=-scan.angle_min, angle_increment=-scan.angle_increment
        ),
        rig,
        tolerance=0.03,
    )


def test_an_offset_lidar_places_returns_where_they_are():
    rig = Rig(lambda t: FURNISHED, lambda t: (0.5, -1.0, 2.0), mount=(0.3, 0.1, -1.0), speed=0.0)
    prediction = rig.step()
    assert covers(prediction, FURNISHED[1], 0.0) and is_free(prediction, 1.6, 0.6)


def test_the_floor_seen_by_a_tilted_lidar_is_no_obstacle_and_ends_the_free_space():
    rig = Rig(lambda t: [], speed=0.0)
    rig.transforms.add_static("base_link", "laser", Transform.from_euler(0, 0, 0.3, 0, 0.1, 0))

    def floor(scan):
        down = np.sin(0.1) * np.cos(scan.bearings)
        return replace(scan, ranges=np.where(down > 0.03, 0.3 / down, np.inf))

    prediction = rig.step(floor)
    assert len(prediction.scene.structure) == 0
    assert is_free(prediction, 2.4, 0.0) and not is_free(prediction, 3.1, 0.0)


def wall_error(alter, **settings):
    """How far returns lie from the walls, and how far free space enters them, in a fast turn."""
    options = {"pose": lambda t: (0.0, 0.0, 1.5 * t), "sweep": 0.12, "speed": 0.0}
    rig = Rig(lambda t: [room(4, 2)], robot=robot_with(**settings), **options)
    rig.scan(-0.12), rig.scan(0.6)
    rig.predictor.observe(alter(rig.scan(0.0)))
    for time in (0.12, 0.24, 0.36, 0.48):
        rig.predictor.observe(alter(rig.scan(time)))
        prediction = rig.predictor.predict(time + 0.12)
    walls = [(x, y) for x in np.linspace(-4, 4, 40) for y in (-2, 2)]
    x, y = np.abs(prediction.scene.structure).T
    return np.abs(np.maximum(x - 4, y - 2)).max(), clearance(prediction, walls, 0.6).max()


def test_each_beam_is_corrected_for_motion():
    smear, intrusion = wall_error(lambda scan: scan)
    assert smear < 0.06 and intrusion <= 0
    assert wall_error(lambda scan: replace(scan, time_increment=0.0))[1] > 0.1


def test_a_stated_sweep_time_replaces_a_wrong_time_increment():
    assert wall_error(lambda scan: replace(scan, time_increment=1e-7), sweep_time=0.12)[0] < 0.06


def test_a_stamp_after_the_last_beam_is_corrected_or_covered():
    def late(scan):
        return replace(scan, stamp=scan.stamp + 0.12)

    assert wall_error(late)[1] > 0.1
    assert wall_error(late, stamp_at="last")[0] < 0.06
    assert wall_error(late, stamp_error=0.12)[1] <= 0


POSTS = [
    disc(0.15 * math.cos(a), 0.15 * math.sin(a), 0.012) for a in np.radians([45, 135, 225, 315])
]


def test_posts_of_the_body_are_dropped_and_hide_what_is_behind_them():
    prediction = Rig(lambda t: [room(), *POSTS, disc(0.5, 0, 0.05)], speed=0.0).run(1.0)
    nearest = np.hypot(*prediction.scene.structure.T).min()
    assert nearest == pytest.approx(0.45, abs=0.04)
    assert is_free(prediction, 0.106, 0.106) and not is_free(prediction, 2.0, 2.0)
    assert not is_free(prediction, 0.45, 0.0)


def test_thin_posts_leave_room_to_drive():
    thin = [post.buffer(-0.007) for post in POSTS]
    prediction = Rig(lambda t: [room(), *thin]).run(0.5)
    assert clearance(worst(prediction), (0.1, 0.0), 1.1)[0] > 0.42


def test_something_that_comes_inside_the_footprint_is_not_the_body():
    def visitor(t):
        return disc(max(1.2 - t, 0.25), 0.0, 0.1)

    rig = Rig(lambda t: [room(), *POSTS, visitor(t)], robot=robot_with(blind_sector="clear"))
    assert covers(rig.run(2.5), visitor(2.5), 2.5)


def test_a_sparse_lidar_also_tells_a_visitor_from_the_body():
    def visitor(t):
        return disc(max(1.0 - t, 0.25), 0.0, 0.1)

    prediction = Rig(lambda t: [room(), visitor(t)], beams=170, speed=0.0).run(1.5)
    assert "blind" not in "".join(prediction.notes)


def test_structure_that_passes_into_a_clear_blind_sector_is_remembered():
    options = {"field_of_view": math.radians(270), "robot": robot_with(blind_sector="clear")}
    prediction = Rig(lambda t: [room(1, 4)], lambda t: (0, 0, min(t, math.pi)), **options).run(5.0)
    assert not is_free(prediction, 1.0, 0.0) and is_free(prediction, 0.8, 0.0, after=1.0)


def test_silence_and_repeats_withdraw_the_prediction_until_fresh_data_comes():
    rig = Rig()
    good = rig.step()
    assert rig.predictor.predict(0.3) is good
    rig.predictor.observe(rig.scan(0.0))
    assert "'laser' is 0.7 s old" in rig.predictor.predict(0.7).fault
    assert rig.predictor.dropped == {"repeated or out of order": 1}
    rig.time = 0.8
    assert not rig.step().problem()


def test_a_stuck_driver_is_noticed_once_the_robot_moves():
    rig = Rig(pose=lambda t: (max(t - 0.15, 0), 0.0, 0.0))
    stuck = rig.scan(0.0).ranges
    faults = [rig.step(lambda scan: replace(scan, ranges=stuck)).fault for _ in range(4)]
    assert [bool(fault) for fault in faults] == [False, False, True, True]


def test_a_missing_transform_names_both_frames_and_is_never_taken_for_identity():
    rig = Rig()
    fault = rig.run(0.5, lambda scan: replace(scan, frame="front")).fault
    assert "'front'" in fault and "'base_link'" in fault
    rig.transforms.add_static("base_link", "front", Transform())
    assert not rig.step(lambda scan: replace(scan, frame="front")).problem()


def test_a_scan_waits_for_its_odometry():
    rig = Rig()
    rig.predictor.observe(replace(rig.scan(0.0), stamp=0.1))
    assert "'base_link' to 'odom'" in rig.predictor.predict(0.1).fault
    rig.scan(0.12)
    assert rig.predictor.predict(0.12).stamp == pytest.approx(0.1)


def test_a_stamp_from_the_future_does_not_block_later_scans():
    rig = Rig()
    rig.step()
    assert "future" in rig.step(lambda scan: replace(scan, stamp=1e9)).fault
    assert not rig.step().problem()


def test_everything_is_forgotten_when_the_clock_jumps_back():
    rig = Rig(lambda t: [room(), disc(2.0, -2.0 + t, 0.25)])
    assert rig.run(2.0).scene.movers[0, 5] > 0.8
    assert "clock" in rig.predictor.predict(0.0).fault
    rig.time = 0.0
    restarted = rig.step()
    assert not restarted.scene.movers[:, 4:6].any() and not restarted.notes


@pytest.mark.parametrize(
    "change",
    [
        {"stamp": math.nan},
        {"angle_min": math.inf},
        {"angle_increment": 0.0},
        {"angle_increment": math.nan},
        {"angle_increment": 5.0},
        {"range_max": 0.0},
        {"range_min": math.nan},
        {"time_increment": math.nan},
        {"time_increment": 3.0},
        {"ranges": np.zeros(0)},
        {"ranges": np.ones(200_000), "angle_increment": 1e-5},
    ],
    ids=str,
)
def test_nonsense_is_a_fault_and_never_an_exception(change):
    rig = Rig()
    rig.step()
    assert "'laser'" in rig.step(lambda scan: replace(scan, **change)).fault
    assert not rig.step().problem()


@pytest.mark.parametrize("mode", ["tracked", "worst-case"])
def test_random_scans_give_predictions_that_hold_their_returns(mode):
    random = np.random.default_rng(1)
    rig = Rig(mode=mode, pose=lambda t: (t, 0.0, t), robot=robot_with(blind_sector="clear"))
    for _ in range(25):
        count = int(random.choice([2, 7, 50, 250]))
        ranges = random.uniform(0.5, random.choice([0.6, 4, 12]), count)
        ranges[random.random(count) < 0.1] = random.choice([math.nan, math.inf, 0.0])
        ranges, step = ranges.repeat(2), random.uniform(0.25, math.pi) / count  # so none is dust
        scan = Scan(rig.time, "laser", random.uniform(-3, 3), step, ranges, 0.05, 10.0)
        prediction = rig.step(lambda _, scan=scan: scan)
        if not prediction.fault:
            hit = (ranges > 0) & (ranges < 10)
            ends = scan.stamp + ranges[hit] * np.exp(1j * (scan.stamp + scan.bearings[hit]))
            assert clearance(prediction, np.c_[ends.real, ends.imag][::5], scan.stamp).max() <= 0
    assert rig.predictor.used > 20


def two_lidars():
    mounts = {"front": (0.27, 0.27, math.pi / 4), "rear": (-0.27, -0.27, -3 * math.pi / 4)}
    rig = Rig(lambda t: [*FURNISHED, box(-2.0, -1.0, 0.5)], field_of_view=math.radians(270))
    for frame, mount in mounts.items():
        rig.transforms.add_static("base_link", frame, Transform.planar(*mount, 0.3))
    for tick in range(12):
        frame = ("front", "rear")[tick % 2]
        rig.predictor.observe(rig.scan(tick * 0.05, mounts[frame], frame))
        prediction = rig.predictor.predict(tick * 0.05)
    return rig, mounts, prediction


def test_two_lidars_cover_each_others_blind_sector():
    _, _, prediction = two_lidars()
    assert not prediction.notes
    assert clearance(worst(prediction), (0, 0), 1.0)[0] > 1.0
    assert covers(prediction, box(2.0, 1.0, 0.5), 0.6) and covers(prediction, box(-2, -1, 0.5), 0.6)


@pytest.mark.parametrize("order", [1, -1])
def test_what_one_lidar_sees_is_there_although_the_others_beams_pass_it(order):
    rig, post = Rig(mode="crowd"), disc(2, 0, 0.2)
    rig.transforms.add_static("base_link", "other", Transform.planar(0, 0, 0, 0.3))
    for time in (0.0, 0.1, 0.2):
        for frame, things in (("other", [post]), ("laser", []))[::order]:
            rig.world = lambda t, things=things: [room(), *things]
            rig.predictor.observe(rig.scan(time, frame=frame))
        assert covers(rig.predictor.predict(time), post, time)


def test_one_silent_lidar_of_two_withdraws_the_prediction():
    rig, mounts, _ = two_lidars()
    rig.predictor.observe(rig.scan(1.2, mounts["front"], "front"))
    assert "'rear'" in rig.predictor.predict(1.2).fault


def test_lidars_past_the_limit_are_refused_aloud():
    rig = Rig()
    for index in range(MAX_LIDARS + 1):
        rig.transforms.add_static("base_link", f"laser{index}", Transform())
        rig.predictor.observe(rig.scan(0.0, frame=f"laser{index}"))
    assert "first 8 lidars" in rig.predictor.predict(0.0).notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blind_secter": "clear"}, "did you mean `blind_sector`"),
        ({"blind_sector": True}, "unknown"),
        ({"no_echo": "sometimes"}, "below_minimum"),
        ({"no_echo": [True]}, "below_minimum"),
        ({"smallest_width": 0}, "at least 0.01"),
        ({"height_band": [2, 1]}, "in that order"),
    ],
)
def test_bad_settings_name_the_file_and_the_key(settings, message):
    with pytest.raises(
        InputError, match=f"robot.yaml: perception.{next(iter(settings))}.*{message}"
    ):
        Predictor(robot_with(**settings), "tracked", TransformBuffer())


def test_someone_who_brushes_past_into_a_clear_blind_sector_is_predicted_for_a_while():
    def walker(t):
        return disc(0.5 - 0.5 * t, 0.6, 0.15)

    robot = robot_with(blind_sector="clear")
    rig = Rig(lambda t: [room(), walker(t)], robot=robot, field_of_view=math.radians(270))
    assert not is_free(rig.run(3.0), -1.0, 0.7, after=0.5)
    assert is_free(rig.run(6.5), -1.0, 0.7, after=0.5)
