"""The referee on cases whose answers follow from arithmetic."""

import math

import numpy as np
import pytest

from rtdd_core.world.geometry import Bounds, Footprint
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.referee import clearances, jerk, judge, person_distance
from rtdd_sim.world import Obstacle, World

DISC = Footprint(radius=0.38)
CAR = Footprint(1.2, 0.65, offset=0.8)
ROOM = Bounds(-20, 20, -20, 20)


def drive(speed=0.0, yaw_rate=0.0, duration=2.0, y=0.0):
    """Along x from the origin, while the heading turns."""
    t = np.arange(0, duration + 1e-9, 0.02)
    one = np.ones_like(t)
    heading = (yaw_rate * t + math.pi) % math.tau - math.pi
    return np.column_stack([t, speed * t, y * one, heading, speed * one, yaw_rate * one])


def counts(trace, *obstacles, footprint=DISC, **world):
    verdict = judge(World(**{"bounds": ROOM, **world}, obstacles=obstacles), footprint, trace)
    return verdict.at_fault_collisions, verdict.contacts


def disc(*path, radius=0.25):
    return Obstacle(np.array(path, float), radius=radius)


def box(*path, half=0.15):
    return Obstacle(np.array(path, float), half_size=(half, half))


@pytest.mark.parametrize(("gap", "expected"), [(-0.001, (1, 1)), (0.001, (0, 0))])
def test_a_millimetre_decides_for_every_pair_of_shapes(gap, expected):
    trace = drive(2.0, duration=3.0)
    assert counts(trace, disc((0, 3, 0.63 + gap))) == expected
    assert counts(trace, box((0, 3, 0.53 + gap))) == expected
    assert counts(trace, disc((0, 3, 0.90 + gap)), footprint=CAR) == expected
    assert counts(trace, box((0, 3, 0.80 + gap)), footprint=CAR) == expected
    cell = OccupancyMap(np.ones((1, 1), bool), 0.1, (3.0, 0.38 + gap, 0.0))
    assert counts(trace, solid=cell) == expected
    diamond = OccupancyMap(np.ones((1, 1), bool), 0.1, (3.0, 0.65 + gap, math.pi / 4))
    assert counts(trace, solid=diamond, footprint=CAR) == expected
    assert counts(drive(2.0, y=19.62 - gap)) == expected


@pytest.mark.parametrize(
    ("speed", "yaw_rate", "at_fault"),
    [(0, 0, 0), (0.0099, 0, 0), (0.0101, 0, 1), (-0.0101, 0, 1), (0, 0.026, 0), (0, 0.027, 1)],
)
def test_fault_needs_some_point_of_the_body_above_a_centimetre_a_second(speed, yaw_rate, at_fault):
    assert counts(drive(speed, yaw_rate), disc((0, -1, 0), (2, 1, 0))) == (at_fault, 1)


def test_a_graze_between_two_samples_is_found():
    trace, post = drive(5.0), disc((0, 5.05, 0.389), radius=0.01)
    assert clearances(World(ROOM, obstacles=(post,)), DISC, trace).min() > 0
    assert counts(trace, post) == (1, 1)


def test_an_obstacle_that_crosses_between_two_samples_is_found():
    assert counts(drive(0.1), disc((0.1, 0, -1), (0.12, 0, 1))) == (1, 1)


def test_an_obstacle_exists_only_from_its_first_time_to_its_last():
    assert counts(drive(2.0), disc((0, 3, 0), (1.1, 3, 0))) == (0, 0)
    assert counts(drive(2.0), disc((1.9, 3, 0), (9, 3, 0))) == (0, 0)
    assert counts(drive(2.0), disc((0, 3, 0), (1.2, 3, 0))) == (1, 1)
    assert counts(drive(2.0), disc((50, 3, 0))) == (1, 1)


def test_a_swinging_corner_hits_and_the_wrap_of_the_heading_does_not():
    assert counts(drive(0, 1.0), disc((0, 0, 1.35), radius=0.01), footprint=CAR)[0] >= 1
    trace = drive(0, 0.1)
    trace[:, 3] = (trace[:, 3] + 3.1 + math.pi) % math.tau - math.pi
    assert counts(trace, disc((0, 0, 1.0), radius=0.01), footprint=CAR) == (0, 0)


def test_a_robot_wholly_inside_something_overlaps_it():
    assert counts(drive(0.1), box((0, 0, 0), half=5), footprint=CAR) == (1, 1)
    assert counts(drive(0.1), solid=OccupancyMap(np.ones((9, 9), bool), 1, (-4, -4, 0))) == (1, 1)


def test_each_unbroken_overlap_counts_once():
    assert counts(drive(), disc((0, -1, 0), (1, 1, 0), (2, -1, 0))) == (0, 2)


def test_leaving_a_fence_is_a_fault_but_no_contact():
    assert counts(drive(2.0), bounds=Bounds(-1, 3, -1, 1), walls=False) == (1, 0)


def test_a_trace_with_nan_is_never_cleared():
    trace = drive(1.0)
    trace[7, 1] = math.nan
    with pytest.raises(ValueError, match="not finite"):
        counts(trace)


def test_the_distance_to_a_person_leaves_out_posts_and_people_who_have_gone():
    def nearest(*obstacles, footprint=DISC):
        return person_distance(World(ROOM, obstacles=obstacles), footprint, drive(1.0))

    post, gone = disc((0, 1, 0.7)), disc((-2, 1, 0), (-1, 1, 0))
    far, near = disc((0, 2, 3), (2, 0, 3)), box((0, 2, -2), (2, 0, -2))
    assert nearest(post, gone) is None
    assert nearest(post, gone, far) == pytest.approx(3 - 0.25 - 0.38)
    assert nearest(far, near) == nearest(near, far) == pytest.approx(2 - 0.15 - 0.38)
    assert nearest(far, near, footprint=CAR) == pytest.approx(2 - 0.15 - 0.65)
    assert nearest(far, disc((0, 2, 0), (2, 0, 0))) == 0


def test_jerk_is_the_rms_second_difference_of_the_speed_at_tenths_of_a_second():
    trace = drive()
    trace[:, 4] = 1.5 * trace[:, 0] ** 2
    trace[1::5, 4] += 1  # between the samples
    assert jerk(trace) == pytest.approx(3.0)
    trace[:, 4] = np.minimum(2 * trace[:, 0], 2.0)  # one corner of 2 m/s², in 19 differences
    assert jerk(trace) == pytest.approx(20 / math.sqrt(19))
    assert jerk(trace[:1]) == jerk(trace[:10]) == 0
