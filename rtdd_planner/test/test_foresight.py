"""Guidance foresees what promise 2 will allow."""

import math

import numpy as np
import pytest
from planner_rig import tube_of

from rtdd_core.plan import Start
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate
from rtdd_planner.goal import Goal
from rtdd_planner.guidance.guide import Guide
from rtdd_planner.guidance.local.manners import Acceptance
from rtdd_planner.guidance.scene import frontier_near
from rtdd_planner.safety.promises import Promises

TUBE = tube_of("segway")
ROOM = Bounds(-2, 14, -6, 6)
STILL = np.zeros(5)


def line(*points):
    return Region(np.array(points, float), 0.0, growth=1.0, closed=False)


def people(*places):
    return np.reshape([(0, math.inf, x, y, 0, 0, 0.3, 0) for x, y in places], (-1, 8))


def seen(time=0.0, lines=None, contact_speed=0.3, **scene):
    lines = lines or (line((50, 0), (51, 0)),)
    growing = {"worst_case" if contact_speed else "regions": lines}
    scene = SceneEstimate(**scene)
    options = {"promises": (1, 2), "contact_speed": contact_speed, **growing}
    return Prediction(time, time + 8, (0.0, 0.0), 30.0, 1.0, scene=scene, **options)


def guided(fence=ROOM):
    guide = Guide(TUBE, fence, None)
    guide.set_goal(Goal(12, 0, 0.5, stop=False), STILL)
    return guide


@pytest.mark.parametrize(("contact_speed", "ahead"), [(0.3, 1.9), (0.0, 2.5)])
def test_it_slows_for_a_doorway_while_its_speed_is_still_allowed(contact_speed, ahead):
    def speed(x):
        posts = line((x, 0.8), (2 * x, 1.6)), line((x, -0.8), (2 * x, -1.6))
        prediction, start = seen(0.0, posts, contact_speed), Start(0.0, np.array([0, 0, 0, 0, 1.8]))
        guide, safe = guided(), Promises(TUBE, prediction, start, ROOM, math.inf)
        assert safe.allows(np.array([[0, 1.9]]))[0]
        guide.update(start, prediction)
        return guide.cost(start, prediction, safe).guess[1]

    assert speed(ahead) < 1.8 < speed(8.0)


def test_the_frontier_is_corners_and_broad_sides_but_nothing_of_a_mover():
    shadow, side = line((4, 4), (1, 1)), line((-1, -0.5), (-1, 0.5))
    mover, far = line((2, -0.3), (1.7, 0), (2, 0.3), (4, 0.6)), line((0, -6), (1, -6))
    prediction = seen(0.0, (shadow, side, mover, far), movers=people((2, 0)))
    corner, *others = frontier_near(prediction, 5.0, prediction.scene.named_movers)
    np.testing.assert_allclose(corner, (1, 1))
    np.testing.assert_allclose(others, [(-1, y) for y in np.linspace(0.5, -0.5, 7)], atol=1e-9)


def test_what_seemed_to_stand_is_forgotten_once_it_is_tracked_as_a_mover():
    guide, marks = guided(), np.array([[5.0, 0.0], [5.0, 3.0]])
    here = np.array([[-1.0, -5], [9, -5], [-1, 5]])  # both are out of sight
    guide.observe(Start(0.0, STILL), seen(structure=marks))
    assert (guide.room(marks) < 0).all()
    guide.observe(Start(0.1, STILL), seen(0.1, movers=people((4.7, 0)), visible=here))
    assert (guide.room(marks) > 0).tolist() == [True, False]


def test_the_route_goes_round_a_crowd_whose_predictions_do_not_grow():
    guide, crowd = guided(), people(*((x, y) for x in (5, 6, 7) for y in (-1, 0, 1)))
    for time in np.arange(0, 4, 0.1):
        guide.update(Start(time, STILL), seen(time, movers=crowd))
    assert np.abs(guide.route(STILL)[:, 1]).max() > 2


def test_work_between_steps_solves_the_route_and_takes_the_place_of_work_in_them():
    def routes(between):
        guide, wall = guided(), np.column_stack([np.full(120, 5.0), np.linspace(-3, 3, 120)])
        changes = []
        for time in np.arange(0, 1, 0.1):
            changes.append(guide.update(Start(time, STILL), seen(time, structure=wall)))
            before = guide.cost_to_go(STILL)
            if between:
                guide.work_ahead()
            changes.append(guide.cost_to_go(STILL) - before)
        return sum(changes[::2]), sum(changes[1::2])

    reported, found_between = routes(True)
    assert reported == found_between == pytest.approx(routes(False)[0]) and reported > 0.5


def test_the_shortcut_for_first_moves_agrees_with_the_check():
    prediction = seen(0.0, (line((1.1, 1.05), (2.2, 2.1)),))
    safe = Promises(TUBE, prediction, Start(0.0, np.array([0, 0, 0, 0, 1.0])), ROOM, 1.45)
    ks = np.mgrid[-0.6:0.6:7j, 0.51:1.49:12j].reshape(2, -1).T
    accepted, roomy = Acceptance(safe, prediction.scene.named_movers).graded(ks)
    np.testing.assert_array_equal(accepted, safe.allows(ks))
    assert 0 < roomy.sum() < accepted.sum() < len(ks)
