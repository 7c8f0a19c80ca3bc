"""Dust and mixed pixels, and the real things that look like them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from perception_rig import Rig, beams_where, box, clearance, covers, disc, is_free, room, worst


def straight_ahead(distance, beams=1):
    """Alters scans: shortens this many beams."""
    return beams_where(
        lambda s: np.abs(s.bearings / s.angle_increment - 0.25) < beams / 2, distance
    )


def test_dust_is_no_obstacle_and_no_broken_assumption():
    random = np.random.default_rng(0)

    def dusty(scan):
        ranges = scan.ranges.copy()
        ranges[random.integers(len(ranges))] = random.uniform(0.45, 1.0)
        return replace(scan, ranges=ranges)

    rig = Rig()
    while rig.time < 1.5:
        prediction = rig.step(dusty)
        assert clearance(worst(prediction), (0, 0), prediction.stamp)[0] > 3
    assert rig.predictor.misses == 0


def test_a_lone_return_that_comes_back_is_a_thin_post_even_if_beams_then_pass_it():
    rig = Rig(mode="crowd")
    rig.run(0.3)
    assert is_free(rig.step(straight_ahead(1.0)), 1.0, 0.0)
    rig.step()
    assert not is_free(rig.step(straight_ahead(1.0)), 1.0, 0.0)
    assert not is_free(rig.run(1.0), 1.0, 0.0)
    assert is_free(rig.run(2.0), 1.0, 0.0)


def test_two_neighbouring_returns_are_never_dust():
    assert not is_free(Rig().step(straight_ahead(1.0, beams=2)), 1.0, 0.0)


def test_a_lone_return_counts_at_once_where_the_smallest_obstacle_would_give_only_one():
    def free_at(distance):
        prediction = Rig(beams=180, speed=0.0).step(straight_ahead(distance))
        return bool(np.hypot(*prediction.scene.structure.T).min() > 3)

    assert free_at(1.0) and not free_at(2.0)


def test_a_thin_post_is_held_while_the_robot_drives_at_it():
    post = disc(2.0, 0.0, 0.012)
    rig = Rig(lambda t: [room(), post], lambda t: (t, 0.1, 0.3 * t), "crowd")
    rig.run(0.2)
    while rig.time < 1.5:
        assert covers(rig.step(), post, rig.time)


def test_smoothing_does_not_blend_an_edge_with_what_is_behind_it():
    post = box(0.8, 0.0, 0.1)
    prediction = Rig(lambda t: [room(), post], beams=1440, speed=0.0).step()
    assert covers(prediction, post, 0.0)
    assert all(x < 0.8 or x > 4.9 for x, y in prediction.scene.structure if x > 0 and abs(y) < 1)


CRATE = box(1.5, 0.0, 0.5)


def among_mixed_pixels(seed):
    """Predictions while the robot sidles past a crate."""
    random = np.random.default_rng(seed)

    def blended(scan):
        ranges = scan.ranges.copy()
        for shift in (-1, 1):
            nearer = np.roll(scan.ranges, shift)
            edge = scan.ranges - nearer > 0.3
            ranges[edge] -= (scan.ranges - nearer)[edge] * random.uniform(0.2, 0.8, edge.sum())
        return replace(scan, ranges=ranges)

    rig = Rig(lambda t: [room(), CRATE], lambda t: (0.0, 0.3 * math.sin(t), 0.0), seed=seed)
    return [rig.step(blended) for _ in range(20)]


@pytest.mark.parametrize("seed", range(2))
def test_mixed_pixels_are_only_part_of_an_edges_shadow(seed):
    for prediction in among_mixed_pixels(seed):
        assert covers(prediction, CRATE, prediction.stamp)
        assert not prediction.scene.movers[:, 4:6].any() and not prediction.notes
        assert prediction.stamp < 1 or not len(prediction.scene.movers)
        x, y = prediction.scene.structure.T
        assert not ((x > 1.9) & (x < 4.8) & (np.abs(y) < 3.8)).any()
        assert is_free(prediction, 3.0, 1.0, after=1.0)
