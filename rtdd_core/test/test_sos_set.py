"""The discretised check against dense, exact geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from rtdd_core.errors import InputError
from rtdd_core.frs import set_file, sos_points, sos_set
from rtdd_core.frs.reachable import Cost
from rtdd_core.frs.rollout import ClosedLoop, random_cases
from rtdd_core.frs.sos_cells import FAR, Cells
from rtdd_core.frs.sos_points import Discretisation, point_spacing, sample_boundaries
from rtdd_core.frs.sos_set import SosSet, load_sos
from rtdd_core.plan import Plan, Start
from rtdd_core.robot import CONTROL_PERIOD, load_robot
from rtdd_core.world.geometry import Footprint, transform_points
from rtdd_core.world.prediction import Prediction, Region, pack

RADIUS = 0.38
CUP = np.array([(1, 1), (-1, 1), (-1, 0.9), (0.9, 0.9), (0.9, -0.9), (-1, -0.9), (-1, -1), (1, -1)])
SQUARE = np.array([(1.0, 1), (-1, 1), (-1, -1), (1, -1)])


def exact_set():
    """A set with no slack: the Segway's disc on its desired trajectory for k1 = 0."""
    path = np.zeros((1, 3, 3, 3, 2))
    path[0, :, 0] = np.array([[0.25, 0.25, 0], [0.875, 0.25, -0.125], [1, 0, 0]])[..., None]
    cells = Cells(
        k_box=np.array([[0, 1, 1.5, 1]]),
        stop_time=np.array([0.2]),
        path=path,
        riding=np.array([True]),
        x_box=np.array([[0.0, 0, 1, 1]]),
        v=np.tile([-(RADIUS**2), 1.0, 1.0], (1, 3, 1)),
        level=np.zeros((1, 3)),
        exponents=np.array([[0, 0, 0, 0, 0], [0, 2, 0, 0, 0], [0, 0, 2, 0, 0]]),
        path_exponents=np.array([[0, 0, 0, 0], [0, 1, 0, 0]]),
    )
    return SosSet(load_robot("segway", "paper"), cells, body_speed=2.0)


def check(frs, k, *regions, pose=(0, 0, 0), valid_until=math.inf):
    """`k` may be followed by the turn and speed in which it starts; by default they equal k."""
    prediction = Prediction(0.0, valid_until, (0, 0), 1e3, 0.0, regions)
    return frs.not_at_fault(prediction, Start(0.0, np.array([*pose, *k[-2:]], dtype=float)))


def allowed(frs, k, *regions, **options):
    return bool(check(frs, k, *regions, **options).allows(np.array([k[:2]]))[0])


def allowed_by_points_alone(frs, k, region):
    safe = check(frs, k, region)
    safe._scene = tuple(pack([]))
    return bool(safe.allows(np.array([k]))[0])


def random_region(rng, place, time, size):
    """A thin, concave, enclosing or self-crossing region that is near `place` at `time`."""
    kind = rng.integers(7)
    shape = [
        np.zeros((1, 2)),
        np.array([(-1.0, 0), (1, 0)]),
        SQUARE * (1, 0.002),
        CUP,
        SQUARE * 3,
        rng.uniform(-1, 1, (6, 2)),
        CUP * 3,
    ][kind]
    shape = shape[:: rng.choice([1, -1])]
    centre = place + rng.normal(0, size, 2)
    vertices = transform_points((*centre, rng.uniform(0, 7)), shape * size * rng.uniform(0.3, 2))
    velocity = rng.normal(0, rng.choice([0, 1, 12]), 2)
    brief = rng.random() < 0.3
    begin = time if brief else -0.5
    return Region(
        vertices - velocity * (time - begin),
        begin,
        time + 0.004 if brief else math.inf,
        tuple(velocity),
        radius=rng.choice([0, 0.2]),
        growth=rng.choice([0, 0, 0.3]),
        inverted=bool(kind == 4 and rng.random() < 0.5),
        closed=bool(kind not in (3, 5) or rng.random() < 0.6),
    )


def clearance(region, times, poses, footprint):
    """The least exact distance from the body, at each of `times`, to the region."""
    live = (region.begin <= times) & (times <= region.end)
    ages, poses = times[live] - region.begin, poses[live]
    corners = (footprint.corners @ (1, 1j)) * np.exp(1j * poses[:, 2:3])
    corners += (poses[:, :2] - np.outer(ages, region.velocity)) @ np.array([[1], [1j]])
    points = np.stack([corners.real, corners.imag], axis=-1)
    bodies = shapely.points(points[:, 0]) if footprint.radius else shapely.polygons(points)
    ring = np.vstack(
        [region.vertices, region.vertices[:1] if region.closed else region.vertices[-1:]]
    )
    gaps = shapely.distance(bodies, shapely.LineString(ring))
    if region.closed and len(region.vertices) > 2:
        inside = shapely.intersects(shapely.make_valid(shapely.Polygon(ring)), bodies)
        gaps[inside != region.inverted] = -1.0
    return (gaps - region.radius - region.growth * ages - footprint.radius).min(initial=math.inf)


def largest_accepted(frs, k, region):
    """The region, grown until the check is about to refuse it; None if it is refused as it is."""
    if not allowed(frs, k, region):
        return None
    for step in 2.0 ** -np.arange(7):
        grown = replace(region, radius=region.radius + step)
        region = grown if allowed(frs, k, grown) else region
    return region


def least_accepted_clearance(frs):
    rng, gaps = np.random.default_rng(3), []
    while len(gaps) < 80:
        k, when = (0.0, rng.uniform(0, 2)), rng.uniform(0, 1.5)
        region = random_region(rng, frs.trajectories.local_pose(k, when)[:2], when, 1.0)
        if region := largest_accepted(frs, k, region):
            times = np.append(np.arange(0, 1.7, 0.004), when)
            poses = np.array([frs.trajectories.local_pose(k, t) for t in times])
            gaps.append(clearance(region, times, poses, frs.robot.footprint))
    return min(gaps)


def test_whatever_a_set_with_no_slack_accepts_is_clear(monkeypatch):
    assert 0 < least_accepted_clearance(exact_set()) < 0.2
    monkeypatch.setattr(
        Discretisation, "buffered", lambda _, motion: motion + 0.01 * (np.arange(8) == 4)
    )
    assert least_accepted_clearance(exact_set()) < 0


@pytest.mark.parametrize("name", ["segway", "ev"])
def test_whatever_a_shipped_set_accepts_is_clear_for_the_high_fidelity_model(name):
    frs = load_sos(load_robot(name, "paper"))
    rng, accepted, body = np.random.default_rng(5), 0, frs.robot.footprint
    plans, runs = ClosedLoop(frs.robot).run(
        random_cases(rng, 250, extreme=0.8) * 0.999, frs.horizon
    )
    clock = np.arange(runs.shape[1]) * CONTROL_PERIOD
    for plan, run in zip(plans, runs, strict=True):
        moving = clock[run[:, 5] > 0.01].max(initial=0.0)
        when = rng.uniform(0, moving)
        times = np.append(np.arange(0, moving, 0.005), when)
        poses = np.column_stack([np.interp(times, clock, column) for column in run.T[:3]])
        region = random_region(rng, poses[-1, :2], when, 0.7 + 1.2 * body.reach)
        if region := largest_accepted(frs, plan, region):
            accepted += 1
            assert clearance(region, times, poses, body) > 0
    assert accepted > 25


def deepest_between_points(footprint, spacing):
    """How far a body that holds no point gets into the buffer round random still regions."""
    rng, deepest, points = np.random.default_rng(1), 0.0, np.empty((5000, 2))
    for _ in range(25):
        region = replace(random_region(rng, (0, 0), 0.0, 1.0), begin=0.0, end=0.0, radius=0.3)
        boxes = np.array([[0, 0, 99.0, 99]] * 2)
        count = sample_boundaries(
            tuple(pack([region])), np.array([0.0, 9]), spacing, boxes, points
        )[1]
        near = points[rng.integers(count, size=400)] + rng.normal(
            0, 0.6 * footprint.reach, (400, 2)
        )
        poses = np.column_stack([near, rng.uniform(0, 7, 400)])
        seen = (points[:count] @ (1, 1j) - (near @ (1, 1j))[:, None]) * np.exp(-1j * poses[:, 2:])
        along = np.maximum(np.abs(seen.real) - footprint.half_length, 0)
        across = np.maximum(np.abs(seen.imag) - footprint.half_width, 0)
        for pose in poses[(np.hypot(along, across) > footprint.radius).all(axis=1)]:
            depth = -clearance(region, np.zeros(1), pose[None], footprint)
            if (
                depth > deepest
                and clearance(region, np.zeros(1), pose[None], Footprint(radius=1e-9)) > 0
            ):
                deepest = depth
    return deepest


@pytest.mark.parametrize("footprint", [Footprint(radius=RADIUS), Footprint(0.5, 0.25)])
def test_no_body_gets_more_than_b_past_the_points(footprint):
    spacing = point_spacing(footprint, 0.1)
    assert 0.04 < deepest_between_points(footprint, spacing) <= 0.1
    assert deepest_between_points(footprint, 2 * spacing) > 0.1


def test_a_circle_is_spaced_by_its_radius_not_its_diameter():
    disc = Footprint(radius=RADIUS)
    assert point_spacing(disc, 0.1) == pytest.approx(0.514, abs=1e-3)
    by_diameter = point_spacing(Footprint(radius=2 * RADIUS), 0.1)
    assert deepest_between_points(disc, by_diameter) > 0.15


@pytest.mark.parametrize("inverted", [False, True])
def test_a_robot_wholly_inside_a_prediction_is_refused(inverted):
    frs = exact_set()
    region = Region(SQUARE * 5 + 20 * inverted, begin=1.0, inverted=inverted)
    assert not allowed(frs, (0, 1), region)
    assert allowed_by_points_alone(frs, (0, 1), region)


def test_a_fast_obstacle_cannot_cross_between_two_sample_times(monkeypatch):
    frs = exact_set()
    between = 10.5 * frs.discretisation.step
    bullet = Region(np.array([[0.0, -40 * between]]), 0.0, velocity=(0, 40))
    assert not allowed(frs, (0, 0), bullet)
    grow = np.array([0, 0, 0, 0, 0.2, 0, 0, 0])
    monkeypatch.setattr(Discretisation, "buffered", lambda _, motion: motion + grow)
    assert allowed_by_points_alone(frs, (0, 0), bullet)


def test_the_temporal_buffer_covers_the_growth_of_a_prediction():
    disc = exact_set().discretisation
    still, growing = (pack([Region(SQUARE, 0.0, growth=rate)]).motion for rate in (0, 10))
    assert disc.buffered(still)[0, 4] == pytest.approx(0.2)
    assert disc.buffered(growing)[0, 4] == pytest.approx(0.1 + (2 + 10) * disc.step / 2)


def test_the_time_step_covers_the_fastest_corner_of_a_turning_body():
    frs = load_sos(load_robot("ev", "paper"))
    run = ClosedLoop(frs.robot).run(np.array([[1.0, 1] + [0] * 18]), 0.4)[1][0]
    corners = np.array([frs.robot.footprint.outline(state) for state in run])
    fastest = np.linalg.norm(np.diff(corners, axis=0), axis=-1).max() / CONTROL_PERIOD
    assert fastest > 1.3 * frs.robot.limits.max_speed
    assert (fastest + frs.robot.obstacle_max_speed) * frs.discretisation.step <= 2 * 0.1
    assert frs.discretisation.times[-1] == frs.horizon


def test_v_is_not_evaluated_outside_its_domain():
    frs = exact_set()
    cells = frs.cells._replace(  # the same disc, but v falls below zero again far away
        v=np.tile([-(RADIUS**2), 1.0, 1.0, -0.2], (1, 3, 1)),
        exponents=np.vstack([frs.cells.exponents, [0, 0, 4, 0, 0]]),
    )
    points = np.array([[[0, 0.2], [0, 0.5], [0, 3.0]]])
    inside, outside, far = replace(frs, cells=cells).place(
        (0, 0), np.zeros(2), np.zeros(1), points
    )[0][0]
    assert inside < 0 < outside < far == FAR


def test_points_that_were_culled_are_never_taken_for_free_space(monkeypatch):
    monkeypatch.setattr(sos_set, "_CULLING_SLACK", -0.7)
    assert not allowed(exact_set(), (0, 1))


def test_too_many_points_forbid_everything(monkeypatch):
    wall = Region(np.array([[-9, 1.0], [9, 1]]), 0.0)
    assert allowed(exact_set(), (0, 1), wall)
    monkeypatch.setattr(sos_set, "MAX_POINTS", 50)
    assert not allowed(exact_set(), (0, 1), wall)


def test_k_must_be_admissible_and_rest_while_the_prediction_holds():
    frs = exact_set()
    ks = np.array([(0, 1), (0, 1.5), (0, 1.6), (0.6, 1), (math.nan, 1)])
    assert check(frs, (0, 1)).allows(ks).tolist() == [True, True, False, False, False]
    assert not allowed(frs, (0, 1), valid_until=1.6)
    assert not check(frs, (0, 9)).allows(ks).any()


def test_a_check_may_end_early_but_covers_the_time_that_it_is_given():
    frs, ks = exact_set(), np.array([[0, 1.0]] * 4 + [[0, 2.0]])
    for begin in np.linspace(0.4, 0.4 + frs.discretisation.step, 7):
        late = check(frs, (0, 1), Region(np.array([[0.5, 0.0]]), begin))
        until = np.array([0, 0.25, begin + 1e-3, math.nan, 0])
        assert late.allows(ks, until).tolist() == [True, True, False, False, False]


def fastest_before_a_post(expired=lambda: False):
    frs, pose = exact_set(), (3.0, -2.0, 1.0)
    post = Region(transform_points(pose, np.array([[1.7, 0.0]])), 0.0)
    safe = check(frs, (0, 1), post, pose=pose)
    cost = Cost(lambda ks: ks[:, 0] ** 2 - ks[:, 1])
    return safe, safe.argmin(cost, frs.robot.window(np.array([0, 0, 0, 0, 1.0])), expired)


def test_the_solve_follows_gradients_to_the_edge_of_the_allowed_set():
    safe, k = fastest_before_a_post()
    assert safe.allows(k[None])[0]
    # The plan covers k2 metres, and the best point of the seeding grid has k2 = 1.
    assert k == pytest.approx((0, 1.7 - RADIUS - 0.2 - sos_points.ARC_EXCESS / 2), abs=0.02)


def test_an_optimiser_that_returns_a_forbidden_k_is_overruled(monkeypatch):
    monkeypatch.setattr(sos_set.SosCheck, "_descend", lambda *_: np.array([0.0, 1.5]))
    assert fastest_before_a_post()[1] == pytest.approx((0, 1))


def test_the_solve_stops_at_the_deadline_with_what_it_has():
    assert fastest_before_a_post(lambda: True)[1] is None
    looks = iter(range(10**6))
    safe, k = fastest_before_a_post(lambda: next(looks) > 22)
    assert k is None or safe.allows(k[None])[0]
    assert next(looks) == 24


def test_a_right_turn_is_the_mirror_image_of_a_left_one():
    frs, start = load_sos(load_robot("ev", "paper")), Start(0.0, np.zeros(5))
    left, right = (
        shapely.Polygon(frs.outline(Plan((k1, 3), start, ""), 1.0)) for k1 in (0.3, -0.3)
    )
    assert left.centroid.y > 0.5
    assert (right.centroid.x, -right.centroid.y) == pytest.approx(left.centroid.coords[0], abs=0.01)


@pytest.mark.parametrize(
    "damage",
    [
        lambda arrays: arrays.pop("v"),
        lambda arrays: arrays.update(level=arrays["level"] * math.nan),
        lambda arrays: arrays.update(path=arrays["path"][:, :2]),
        lambda arrays: arrays.update(exponents=arrays["exponents"] - 1),
        lambda arrays: arrays.update(stop_time=arrays["stop_time"] * 0),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(damage, tmp_path):
    frs = exact_set()
    arrays = {**frs.cells._asdict(), "body_speed": np.array([2.0])}
    path = set_file.write_set(frs.robot, "sos", arrays, {}, tmp_path / "set.npz")
    assert load_sos(frs.robot, path, audited=False).horizon == pytest.approx(1.7)
    damage(arrays)
    set_file.write_set(frs.robot, "sos", arrays, {}, path)
    with pytest.raises(
        InputError, match=r"damaged.*rtdd frs build segway --profile paper --frs sos"
    ):
        load_sos(frs.robot, path, audited=False)
