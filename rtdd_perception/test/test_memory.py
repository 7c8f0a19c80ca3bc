"""The two memories of free space: what was ever seen free, and what nothing can have reached."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from rtdd_perception import polar
from rtdd_perception.space.free_space import FreeSpace, Frontier, all_but, rings_round
from rtdd_perception.space.seen_space import SeenSpace

SQUARE = np.array([(2.0, 2), (-2, 2), (-2, -2), (2, -2)])
NO_RETURNS = np.zeros((0, 2)), np.zeros(0)


def seen(free, nearest=0.0):
    space, beams = SeenSpace(0.4), SimpleNamespace(nearest=nearest)
    space.observe(SimpleNamespace(origin=np.zeros(2), free=np.full(polar.BINS, free), beams=beams))
    return space


def test_only_cells_that_are_wholly_seen_are_remembered():
    space, place = seen(1.0, nearest=0.3), np.array([0.6, 0.1])
    ends = np.hypot(*(place + space.ranges(place)[:, None] * polar.DIRECTIONS).T)
    assert 0.3 <= ends.min() < 0.33 and 0.97 < ends.max() <= 1.0


def test_marks_stay_where_they_are_as_the_grid_moves_and_those_that_fall_off_are_forgotten():
    space, place = seen(1.0), np.array([0.6, 0.1])
    before = space.ranges(place)
    space.move_to(np.array([0.9, -0.7]))
    assert space.ranges(place) == pytest.approx(before)
    space.move_to(np.array([9.0, 0.0]))
    space.move_to(np.zeros(2))
    assert space.ranges(place).max() == polar.NEAREST


def remembering(outline):
    space = FreeSpace(1.5)
    space.update([outline], 0.0, *NO_RETURNS)
    return space


@pytest.mark.parametrize("seed", range(5))
def test_free_space_shrinks_at_the_speed_bound_however_its_outline_is_tidied(seed):
    ranges = 2 + 0.012 * np.random.default_rng(seed).normal(size=180).cumsum()
    outline = ranges[:, None] * polar.DIRECTIONS[::8]
    space = remembering(outline)
    space.update([], 0.1, *NO_RETURNS)
    assert 0.15 <= space.shape.distance(shapely.LinearRing(outline)) < 0.18


@pytest.mark.parametrize("elapsed", [0.05, 0.099, 0.1, 0.101, 0.2])
def test_memory_that_was_shrunk_ahead_of_time_is_used_only_for_an_update_on_time(elapsed):
    space = FreeSpace(1.5)
    for _ in range(2):
        space.update([SQUARE], 0.1, *NO_RETURNS)
    space.get_ready()
    for total in (elapsed, 2 * elapsed):  # the second finds nothing ready
        space.update([], elapsed, *NO_RETURNS)
        assert 0 < 2 - space.shape.bounds[2] - 1.5 * total < 0.04 * total / elapsed


def test_a_return_inside_the_memory_cuts_it_back_and_casts_a_shadow():
    space, returns = remembering(SQUARE), np.array([(1.0, 0.0), (1.95, 0.0)])
    assert space.update([SQUARE / 10], 0.1, returns, np.full(2, 0.1)).tolist() == [True, False]
    inside = shapely.contains_xy(space.shape, [(0.85, 0), (0.95, 0), (1.5, 0), (-1.5, 0)])
    assert inside.tolist() == [True, False, False, True]


def test_holes_in_free_space_are_regions_and_only_the_part_round_the_robot_is_open():
    island = shapely.Polygon(SQUARE + 9)
    shape = shapely.MultiPolygon([island, shapely.Polygon(SQUARE, [SQUARE / 10 + 1])])
    outside, hole = all_but(rings_round(shape, np.zeros(2)), 0.0)
    assert outside.inverted and np.abs(outside.vertices).max() == 2
    assert not hole.inverted and hole.vertices.mean(axis=0) == pytest.approx((1, 1))


def test_the_whole_of_each_piece_of_a_frontier_advances():
    frontier = Frontier(np.array([[2.0, -0.2, 2.0, 0.2, 0]]))
    ranges = frontier.block(np.zeros(2), np.full(polar.BINS, 5.0), 0.3)
    ends = shapely.multipoints(ranges[:, None] * polar.DIRECTIONS)
    assert 0.3 - 1e-9 <= ends.distance(shapely.LineString([(2, -0.2), (2, 0.2)])) < 0.35


def test_pieces_that_were_seen_at_different_times_grow_each_from_its_own():
    frontier = Frontier(np.array([[x, 1, x + 1, 1, 0] for x in range(3)], float))
    regions = frontier.regions(np.ones(3), np.array([0.2, 0.2, 0.1]))
    assert [(r.begin, r.vertices[:, 0].tolist()) for r in regions] == [(0.2, [0, 2]), (0.1, [2, 3])]
