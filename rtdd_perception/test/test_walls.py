"""Only the map's walls stay put, and only where nothing fits between them."""

from dataclasses import replace

import numpy as np
import pytest
from perception_rig import Rig, box, clearance, disc, exposed, map_of, robot_with, room, worst

from rtdd_perception.readings.intake import Intake
from rtdd_perception.space.walls import on_walls

CORRIDOR = room(5, 1)


def room_left(known_map, world=(CORRIDOR,), **settings):
    """How near the worst case has come to the robot after 0.8 s."""
    rig = Rig(lambda t: list(world), known_map=known_map, robot=robot_with(**settings))
    return clearance(worst(rig.run(0.2)), (0, 0), 1.0)[0]


@pytest.mark.parametrize("mode", ["tracked", "crowd"])
@pytest.mark.parametrize("width", [0.15, 0.2, 0.3, 0.45])
@pytest.mark.parametrize("before", [0.4, 0.8, 1.5, 2.5])
def test_something_may_come_out_of_a_narrow_gap_in_a_mapped_wall(mode, width, before):
    walls = [room(5, 3), box(-2.5, 1.5, 5.0, 1.4), box(2.5 + width, 1.5, 5.0, 1.4)]
    rig = Rig(lambda t: walls, lambda t: (-before, 0.0, 0.0), mode, known_map=map_of(walls))
    prediction = worst(rig.run(0.2))
    # Something 0.1 m square hides against the near side, just behind the line of sight.
    front = 0.8 + 0.1 * 0.8 / before
    assert not exposed(prediction, (0.1, front - 0.6), 0.2 + 0.6)[0]
    assert exposed(prediction, (-before - 1.0, 0.5), 0.2 + 0.6)[0]


@pytest.mark.parametrize("beams", [360, 1440])
@pytest.mark.parametrize("before", [0.0, 0.8])
@pytest.mark.parametrize("width", [0.15, 0.2])
@pytest.mark.parametrize("proud", [-0.02, 0.0, 0.03])
def test_what_plugs_a_narrow_gap_in_a_mapped_wall_is_no_part_of_it(beams, before, width, proud):
    walls = [room(5, 3), box(-2.5, 1.5, 5.0, 1.4), box(2.5 + width, 1.5, 5.0, 1.4)]
    plug, known_map = box(width / 2, 0.9 - proud, width - 0.02, 0.2), map_of(walls)
    rig = Rig(lambda t: [*walls, plug], lambda t: (-before, 0, 0), known_map=known_map, beams=beams)
    prediction = worst(rig.run(0.2))
    assert not exposed(prediction, (width / 2, 0.8 - proud - 0.58), 0.2 + 0.6)[0]
    assert exposed(prediction, (-1.8, 0.5), 0.2 + 0.6)[0]


@pytest.mark.parametrize("before", [1.5, 2.5, 3.0])
def test_a_gap_of_the_smallest_width_shows_in_the_stride_of_the_beams(before):
    walls = [room(5, 3), box(-2.5, 1.5, 5.0, 1.4), box(2.6, 1.5, 5.0, 1.4)]
    known_map, reached = map_of(walls), (0.07, 0.8 + 0.1 * 0.8 / before - 0.58)
    for seed in range(4):
        rig = Rig(
            lambda t: walls, lambda t: (-before, 0, 0), known_map=known_map, beams=1440, seed=seed
        )
        assert not exposed(worst(rig.run(0.2)), reached, 0.2 + 0.6)[0]


def test_noise_opens_no_gap_in_a_flat_wall_seen_at_a_slant():
    walls = [room(9, 1.2)]
    rig = Rig(lambda t: walls, known_map=map_of(walls, half=10.0), beams=1440)
    beside = [(x, 0.9) for x in np.arange(-4.5, 4.6, 0.25)]
    for time in np.arange(0.2, 2.0, 0.1):
        assert exposed(worst(rig.run(time)), beside, time + 0.5).all()


def test_unknown_cells_are_walls_only_on_a_map_that_is_declared_finished():
    surveyed = map_of([CORRIDOR])
    unknown = replace(surveyed, occupied=np.zeros_like(surveyed.solid))
    assert room_left(surveyed) > 0.88
    assert room_left(unknown) < 0.2
    assert room_left(unknown, map_finished=True) > 0.88


def test_a_wall_may_be_as_far_from_its_cells_as_map_error_allows():
    shifted = map_of([room(5, 1.15)])
    assert room_left(shifted) < 0.2
    assert room_left(shifted, map_error=0.15) > 0.88


def test_someone_who_leans_on_a_mapped_wall_is_no_part_of_it():
    assert room_left(map_of([CORRIDOR]), [CORRIDOR, disc(0.0, 0.9, 0.1)]) < 0.1


def test_a_queue_that_stands_like_a_wall_may_still_step_out():
    queue = [disc(x, 1.2, 0.2) for x in np.arange(-3, 3, 0.38)]
    rig = Rig(lambda t: [room(), *queue], known_map=map_of([room()]), beams=360)
    assert clearance(worst(rig.run(4.0)), (0, 0), 5.0)[0] <= 0.05


def test_a_new_map_takes_effect_with_the_next_reading():
    rig = Rig(lambda t: [CORRIDOR])
    for known_map, stays_put in ((map_of([CORRIDOR]), True), (None, False)):
        rig.predictor.set_map(known_map)
        prediction = worst(rig.step())
        assert (clearance(prediction, (0, 0), prediction.stamp + 0.8)[0] > 0.8) == stays_put
        assert bool(prediction.scene.mapped) == stays_put


def test_returns_in_line_are_no_wall_across_a_doorway_that_the_map_shows():
    """Far along a corridor, two beams step from one jamb to the other as they do along the wall."""
    walls = [box(0, -0.9, 12, 0.2), box(-1.7, 0.5, 8.0, 0.2), box(3.8, 0.5, 2.0, 0.2)]
    rig = Rig(lambda t: [walls[0], box(0, 0.5, 12, 0.2)], beams=180)
    view = Intake(rig.robot, rig.predictor.settings, "odom", "base_link").view(
        rig.scan(0.0), rig.transforms
    )
    covers = on_walls(view, map_of(walls), 0.03, 0.1)[1].covers
    upper = np.sort(covers[covers[:, 1] > 0][:, [0, 2]], axis=1)
    assert upper.max() > 2.8 and not ((upper[:, 0] < 2.4) & (upper[:, 1] > 2.7)).any()
