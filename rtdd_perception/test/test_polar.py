"""Free ranges by direction, against plain geometry."""

import math

import numpy as np
import pytest
import shapely

from rtdd_perception import polar

STEP = math.radians(2)
HEADINGS = np.arange(180) * STEP


def swept(ranges, width=9.0, error=0.0, spread=0.0, beams=slice(None)):
    headings = HEADINGS[beams]
    origins, widths = np.zeros((len(headings), 2)), np.full(len(headings), width)
    return polar.swept_ranges(origins, headings, ranges[beams], widths, error, spread)


def towards(free, heading):
    return free[round(heading / polar.BIN) % polar.BINS]


def test_the_wedge_between_two_beams_is_free_only_while_it_is_narrower_than_an_obstacle():
    assert 2.7 < swept(np.full(180, 9.0), width=0.1).max() < 0.1 / STEP


def test_a_square_corner_may_poke_in_between_two_beams():
    assert 2.8 < swept(np.full(180, 3.0)).max() < 3.0 - 3.0 * STEP / 2


@pytest.mark.parametrize(("error", "spread"), [(0.3, 0.0), (0.0, 0.1)])
def test_a_misplaced_beam_shortens_the_range_and_widens_each_shadow_and_gap(error, spread):
    assert swept(np.full(180, 3.0), 9.0, error, spread).max() < 2.7
    beside = HEADINGS[50] + 0.09
    shadowed = np.where(np.abs(np.arange(180) - 45) <= 5, 3.0, 9.0)
    assert (
        towards(swept(shadowed, 9.0, error, spread), beside)
        < 3.0
        < towards(swept(shadowed), beside)
    )
    gapped = {"ranges": np.full(180, 9.0), "width": 1.0, "beams": np.r_[:40, 50:180]}
    assert (
        towards(swept(error=error, spread=spread, **gapped), beside)
        < 3.0
        < towards(swept(**gapped), beside)
    )


def test_a_wedge_ends_with_the_shorter_of_its_beams():
    free = swept(np.where(np.arange(180) == 45, 1.0, 5.0))
    assert all(towards(free, HEADINGS[45] + side * 0.8 * STEP) < 1.0 for side in (-1, 1))


def test_ranges_stop_at_the_near_side_of_each_disc():
    free, centre = np.full(polar.BINS, 5.0), np.array([1.0, -1.0])
    polar.block(free, centre[None], np.array([0.3]))
    rays = shapely.linestrings(
        np.stack([0 * polar.DIRECTIONS, free[:, None] * polar.DIRECTIONS], 1)
    )
    assert shapely.distance(rays, shapely.Point(centre)).min() == pytest.approx(0.3)
    polar.block(free, np.array([[0.1, 0.0]]), np.array([0.3]))
    assert (free == polar.NEAREST).all()


def test_a_disc_is_inside_only_if_all_of_it_is():
    free = np.full(polar.BINS, 3.0)
    free[0] = 1.0
    centres = np.array([(0.5, 0), (0.9, 0), (2, 0.15), (2, 0.25), (0, 2.85), (0, 2.75)])
    inside = polar.inside(centres, np.full(6, 0.2), np.zeros(2), free)
    assert inside.tolist() == [True, False, False, True, False, True]


def test_an_outline_keeps_within_its_tolerance_of_the_ranges():
    ranges = np.random.default_rng(0).uniform(1, 1.15, 90).repeat(16)
    outline = shapely.LinearRing(polar.outline(np.zeros(2), ranges))
    off = shapely.distance(outline, shapely.points(ranges[:, None] * polar.DIRECTIONS))
    assert (off <= polar.OUTLINE_TOLERANCE.at(ranges)).all() and len(outline.coords) < 200
