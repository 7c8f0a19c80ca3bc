"""`tracked` without a map: structure, people, occlusion, misses and blind corners."""

import math

import numpy as np
import pytest
from perception_rig import (
    Rig,
    box,
    clearance,
    covers,
    disc,
    exposed,
    is_free,
    map_of,
    robot_with,
    room,
    worst,
)

from rtdd_core.world.transforms import Transform
from rtdd_perception.movers.motion import Motion
from rtdd_perception.movers.objects import Detection
from rtdd_perception.movers.tracking import Tracker
from rtdd_perception.settings import Settings


def movers(prediction):
    """Rows of x, y, vx, vy."""
    return prediction.scene.movers[:, 2:6]


def legs(x, y, t):
    swing = 0.25 * math.sin(math.tau * 0.9 * t)
    return [disc(x - 0.1, y + swing, 0.06), disc(x + 0.1, y - swing, 0.06)]


@pytest.mark.parametrize("sweep", [0.0, 0.12])
def test_walls_stay_static_while_the_robot_drives_and_turns(sweep):
    rig = Rig(pose=lambda t: (math.sin(1.5 * t), -math.cos(1.5 * t), 1.5 * t), sweep=sweep)
    rig.run(1.0)
    while rig.time < 3:
        prediction = rig.step()
        assert len(movers(prediction)) == 0
        assert is_free(
            prediction, prediction.sensor[0], math.copysign(3.7, prediction.sensor[1]), 0.8
        )
    assert rig.predictor.misses == 0


def test_walls_stay_in_the_scene_while_a_sparse_lidar_turns():
    rig = Rig(pose=lambda t: (0.0, 0.0, 0.8 * math.sin(2 * t)), beams=360)
    rig.run(0.3)
    assert all(len(rig.step().scene.structure) > 300 for _ in range(10))


def test_a_wall_seen_at_a_grazing_angle_is_one_static_wall():
    rig = Rig(lambda t: [room(30, 0.6)], lambda t: (2 * t, 0.0, 0.0), beams=1440)
    prediction = rig.run(2.0)
    assert len(movers(prediction)) == 0
    assert is_free(prediction, 6.0, 0.0, after=1.0)


def test_a_long_thing_that_moves_is_not_structure():
    def lorry(t):
        return box(3.5 - 0.6 * t, 0, 0.5, 4.0)

    prediction = Rig(lambda t: [room(), lorry(t)]).run(1.5)
    assert covers(prediction, lorry(2.5), 2.5)


def test_a_box_sliding_along_a_wall_stays_a_mover():
    def slider(t):
        return box(-1.0 + 0.3 * t, 2.0 + min(0.1 + 0.9 * t, 1.75), 0.5)

    prediction = Rig(lambda t: [room(), slider(t)]).run(5.0)
    assert covers(prediction, slider(6.0), 6.0)
    assert covers(worst(prediction), box(0.5, 3.75 - 0.55, 0.5), 6.0)
    assert is_free(prediction, -2.5, 3.7, after=1.0)


def test_a_localisation_jump_gives_walls_no_velocity():
    rig = Rig(lambda t: [room(5, 1)])
    rig.transforms.add("map", "odom", 0.0, Transform())
    before = clearance(rig.run(1.0), (0, 0), 2.0)
    rig.transforms.add("map", "odom", 1.05, Transform.planar(1.0, 0.0, math.radians(20)))
    after = rig.run(1.3)
    assert len(movers(after)) == 0 and not after.notes
    assert clearance(after, (0, 0), 2.3) == pytest.approx(before, abs=0.03)


def test_two_legs_are_one_person_with_a_body_and_a_velocity():
    rig = Rig(lambda t: [room(), *legs(2.5, -3 + 1.3 * t, t)], speed=2.5, beams=1440)
    rig.run(1.0)
    errors = []
    while rig.time < 4:
        prediction = rig.step()
        ((x, y, vx, vy),) = movers(prediction)
        errors.append(math.hypot(vx, vy - 1.3))
        assert math.dist((x, y), (2.5, -3 + 1.3 * prediction.stamp)) < 0.25
        for time in prediction.stamp + np.array([0.3, 1.0]):
            assert covers(prediction, disc(2.5, -3 + 1.3 * time, 0.25), time)
    assert np.mean(errors) < 0.3


def test_tracking_leaves_more_room_than_the_worst_case():
    def room_behind(mode):
        rig = Rig(lambda t: [disc(1.0 + 1.5 * t, 0, 0.25)], mode=mode, speed=2.5)
        return clearance(rig.run(1.2), (0, 0), 2.0)[0]

    assert room_behind("tracked") > room_behind("worst-case") + 0.9


@pytest.mark.parametrize("direction", [(0, 1), (1, 0), (0, -1), (-1, 0)])
def test_a_mover_may_swerve_by_a_third_of_its_speed_and_by_more_in_the_worst_case(direction):
    prediction = Rig(lambda t: [disc(2.5, -2 + 1.5 * t, 0.25)], speed=2.5).run(1.5)
    steady, direction = np.array([2.5, 1.75]), np.array(direction)
    assert covers(prediction, disc(*(steady + 0.5 * direction), 0.25), 2.5)
    assert covers(worst(prediction), disc(*(steady + 0.9 * direction), 0.25), 2.5)


def test_an_instant_reversal_is_contained_when_the_speed_bound_is_low():
    prediction = Rig(lambda t: [box(1.0 + t, 0.5, 0.3)], speed=1.0).run(1.5)
    assert covers(worst(prediction), box(1.3, 0.5, 0.3), 2.7)


def test_something_slow_and_steady_is_predicted_to_stay_so_but_may_turn_at_once():
    def crawler(**settings):
        robot = robot_with(**settings)
        return Rig(lambda t: [box(2.0, -1 + 0.3 * t, 0.3)], robot=robot, beams=1440).run(4.0)

    prediction = crawler()
    assert not exposed(prediction, box(2.0, 0.5, 0.3).exterior.coords, 5.0).any()
    assert covers(worst(prediction), box(2.0 - 0.55, 0.2, 0.3), 5.0)
    assert is_free(prediction, 1.0, 0.2, after=1.0)
    assert prediction.scene.movers[0, 7] < 0.6 < crawler(speed_margin=1.0).scene.movers[0, 7]


def test_someone_standing_may_start_to_walk():
    rig = Rig(lambda t: [room(), disc(1.0, 2.0, 0.25)], lambda t: (-4 + 0.8 * t, 0.0, 0.0))
    prediction = rig.run(6.0)
    assert covers(worst(prediction), disc(1.0, 1.0, 0.25), 7.0)
    assert is_free(prediction, 1.0, 1.5, after=1.0)


def test_a_hidden_walker_who_turns_round_stays_covered():
    def walker(t):
        return disc(3.2, -2.0 + min(t, 4.0 - t), 0.2)

    rig = Rig(lambda t: [room(), box(2.0, 0, 0.6, 1.2), walker(t)])
    while rig.time < 3.5:
        prediction = worst(rig.step())
        for time in prediction.stamp + np.array([0.0, 0.5, 1.0]):
            assert not exposed(prediction, walker(time).exterior.coords, time).any()
    assert rig.predictor.misses == 0


def test_a_track_survives_occlusion_with_its_velocity():
    rig = Rig(lambda t: [room(), box(2.0, 0, 0.6), disc(3.2, -2.0 + t, 0.2)], speed=2.0)
    for time in (2.0, 2.9):
        found = movers(rig.run(time))
        walker = found[np.argmin(np.hypot(found[:, 0] - 3.2, found[:, 1] + 2 - time))]
        assert walker == pytest.approx([3.2, time - 2.0, 0.0, 1.0], abs=0.4)


def test_a_track_keeps_its_size_when_only_its_edge_is_seen_going_out_of_sight():
    tracker = Tracker(1.5)
    for tick, (width, cut) in enumerate([(1.0, False)] * 4 + [(0.6, True), (0.2, True)]):
        seen = Detection(0.1 * tick, 0.0, width, np.zeros(12), 0.05, 0, cut, True, False)
        tracker.update([seen], 0.1 * tick)
    far_end, sensor = np.array([[0.5 + 1.0 + 0.4, 0.0]]), np.array([0.5, -3.0])
    assert Motion(Settings(), 1.5, 0.9).of_frontier(far_end, sensor, tracker.tracks)[0] > 0


def test_tracks_survive_merging_and_splitting():
    def pair(t):
        return [disc(3.0, -2.0 + t, 0.25), disc(3.3, 2.0 - t, 0.25)]

    rig = Rig(lambda t: [room(), *pair(t)], speed=2.0)
    while rig.time < 3.2:
        prediction = rig.step()
        time = prediction.stamp + 0.8
        assert all(covers(worst(prediction), body, time) for body in pair(time))
    found = movers(prediction)
    assert found[np.argsort(found[:, 1])][[0, -1], 3] == pytest.approx([-1.0, 1.0], abs=0.25)


def test_a_miss_is_reported_and_the_worst_case_still_holds():
    def swerver(t):
        return disc(4.0 - 2.4 * max(t - 1.5, 0), -2 + 1.5 * min(t, 1.5), 0.25)

    rig = Rig(lambda t: [swerver(t)], speed=2.5)
    before = rig.run(1.5)
    assert covers(worst(before), swerver(2.0), 2.0)
    assert not before.notes and not covers(before, swerver(2.0), 2.0)
    after = rig.run(1.8)
    assert after.notes[0].startswith("broken assumption") and rig.predictor.misses > 0
    x, y = swerver(1.8).centroid.coords[0]
    assert all(
        covers(worst(after), disc(x + dx, y + dy, 0.25), 2.3) for dx, dy in [(-1.25, 0), (0, -1.25)]
    )


def test_something_faster_than_the_speed_bound_is_still_followed():
    prediction = Rig(lambda t: [disc(3.0, -3 + 2.0 * t, 0.25)], speed=1.0).run(1.5)
    assert covers(prediction, disc(3.0, 2.0, 0.25), 2.5)


DOORWAY = [room(), box(1.0, 2.25, 0.2, 3.5), box(1.0, -2.25, 0.2, 3.5)]


def test_a_blind_corner_grows_only_in_the_worst_case():
    prediction = Rig(lambda t: DOORWAY, lambda t: (-2 + t, 0.0, 0.0)).run(2.0)
    assert is_free(prediction, 1.4, 0.0, after=1.0)
    assert covers(worst(prediction), disc(1.4, 0.0, 0.2), 3.0)


def test_someone_who_has_just_gone_out_of_sight_may_come_back():
    def walker(t):
        return disc(1.5, -0.6 + min(0.9 * t, 2.7), 0.2)

    prediction = Rig(lambda t: [*DOORWAY, walker(t)], lambda t: (0.6, 0.0, 0.0)).run(3.5)
    empty = Rig(lambda t: DOORWAY, lambda t: (0.6, 0.0, 0.0)).run(3.5)
    assert clearance(prediction, (0.8, 0.0), 4.4) < clearance(empty, (0.8, 0.0), 4.4) - 0.04
    assert clearance(worst(prediction), (0.8, 0.0), 4.4)[0] < 0.38


@pytest.mark.parametrize("width", [0.1, 0.5])
def test_a_mapped_pillar_is_predicted_to_hide_nobody_but_may_in_the_worst_case(width):
    shapes = [room(3, 3), box(1.5, 0.0, width)]
    prediction = Rig(lambda t: shapes, known_map=map_of(shapes)).step()
    assert clearance(prediction, (1.5, 0.8), 1.0)[0] > 0.35
    assert clearance(worst(prediction), (1.5, 0.8), 1.0)[0] < 0


@pytest.mark.parametrize("before", [0.3, 0.6, 1.0, 2.0])
def test_a_person_hard_against_a_mapped_corner_is_contained(before):
    shapes = [room(), box(-2.0, 2.4, 4.0, 3.2)]
    sight = math.atan2(before, 0.8)
    person = disc(0.26, 0.8 + 0.26 / math.tan(sight / 2), 0.25)
    rig = Rig(lambda t: [*shapes, person], lambda t: (-before, 0.0, 0.0), known_map=map_of(shapes))
    prediction = rig.step()
    assert len(prediction.scene.movers) == 0
    assert covers(worst(prediction), disc(0.26, person.centroid.y - 0.7, 0.25), 0.7)


def test_a_static_world_costs_only_centimetres():
    posts = [disc(0.5, side * 0.45, 0.075) for side in (-1, 1)]
    prediction = Rig(lambda t: [room(), *posts], speed=0.0, beams=1440).run(0.5)
    assert 0.375 - 0.09 < clearance(prediction, (0.5, 0.0), 5.0)[0] < 0.375
    assert len(prediction.scene.structure) > 100


def test_someone_who_stands_where_a_wall_lately_was_does_not_become_structure():
    def world(t):
        return [room(), *[box(3, 0, 0.2, 3)] * bool(t < 2), *[box(3, 0, 0.2, 0.5)] * bool(t > 3)]

    rig = Rig(world)
    rig.run(3.0)
    while rig.time < 4.5:
        prediction = rig.step()
        assert not is_free(worst(prediction), 2.3, 0.0, after=0.8)


def test_two_things_that_pass_each_other_are_not_one_slow_thing():
    def pair(t):
        return [box(3.0, -1.0 + t, 0.5), box(3.0, 1.0 - t, 0.5)]

    prediction = Rig(lambda t: [room(), *pair(t)], speed=1.5).run(1.1)
    assert all(covers(worst(prediction), body, 2.1) for body in pair(2.1))


def test_a_mover_stays_one_when_it_pauses_but_not_for_ever():
    rig = Rig(lambda t: [room(3, 3), disc(1.5, min(t, 1.5) - 1.5, 0.25)], beams=360)
    assert len(movers(rig.run(5.0))) == 1
    assert len(movers(rig.run(10.0))) == 0


def test_more_may_come_out_of_a_movers_shadow():
    prediction = Rig(lambda t: [room(), disc(1.5, 0.5 * t - 1, 0.25)]).run(2.0)
    assert is_free(prediction, 4.0, -1.4) and not is_free(prediction, 4.0, -1.4, after=1.0)


@pytest.mark.parametrize("speed", [0.4, 1.2])
def test_something_that_moves_off_into_its_own_shadow_is_a_mover(speed):
    def cart(t):
        return box(1.5 + speed * max(t - 1.5, 0), 0, 0.6)

    rig = Rig(lambda t: [room(), cart(t)])
    assert len(movers(rig.run(1.5))) == 0
    ((_, _, vx, vy),) = movers(rig.run(3.0))
    assert (vx, vy) == pytest.approx((speed, 0), abs=0.15)


@pytest.mark.parametrize("speed", [0.0, 0.9])
def test_far_from_a_turning_robot_only_what_recedes_is_a_mover(speed):
    def cart(t):
        return box(5.5 + speed * max(t - 2.5, 0), 0, 0.8)

    rig = Rig(lambda t: [room(9.5, 3), cart(t)], lambda t: (0.0, 0.0, 0.8 * t))
    assert len(movers(rig.run(2.5))) == 0
    assert len(movers(rig.run(5.0))) == (speed > 0)


def test_furniture_that_a_mover_uncovers_is_no_mover():
    def walker(t):
        return disc(2.0, 0.8 * max(t - 1.5, 0), 0.25)

    rig = Rig(lambda t: [room(), walker(t), box(2.6, 0, 0.4)])
    rig.run(1.5)
    while rig.time < 3.5:
        assert (movers(rig.step())[:, 0] < 2.3).all()
