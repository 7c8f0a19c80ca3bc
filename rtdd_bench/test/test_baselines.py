"""The baselines are worth comparing with: they search correctly, track, and avoid."""

import math
from functools import cache

import numpy as np
import pytest
import shapely

from rtdd_bench.baselines import lattice_graph
from rtdd_bench.baselines.clearance import covering_discs, signed_distances
from rtdd_bench.baselines.expected_scene import ExpectedScene
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds, Footprint
from rtdd_core.world.prediction import Region, SceneEstimate, pack
from rtdd_sim.runner import Settings, simulate
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World


def test_signed_distances_follow_moving_growing_concave_and_inverted_regions():
    ring = np.array([[0.0, 0], [3, 0], [3, 3], [1.5, 1], [0, 3]])
    points = np.random.default_rng(0).uniform(-2, 6, (300, 2))
    moved = shapely.Polygon(ring + np.array([1.0, 0.5]))
    expected = shapely.distance(moved.exterior, shapely.points(points))
    expected[shapely.contains_xy(moved, *points.T)] *= -1
    for inverted, sign in ((False, 1), (True, -1)):
        regions = pack([Region(ring, 1.0, 4.0, (0.5, 0.25), 0.1, 0.2, inverted)])
        found = signed_distances(points, 3.0, regions, 1.0)
        np.testing.assert_allclose(found, np.minimum(sign * expected - 0.5, 1.0), atol=1e-9)
        assert (signed_distances(points, 4.1, regions, 1.0) == 1.0).all()


def test_the_expected_scene_holds_movers_that_do_not_grow_the_structure_and_the_fence():
    movers = np.array([[1, math.inf, 2, 1, 1, 0.5, 0.3, 9], [1, 2, 1, 3, 0, 0, 0.3, 0]])
    wall = np.column_stack([np.linspace(-9, 3, 241), np.full(241, 0.53)])
    scene = SceneEstimate(movers, wall)
    points = np.random.default_rng(0).uniform((-2, -1), (6, 4.5), (2000, 2))
    expected = np.minimum.reduce(
        [
            np.hypot(*(points - (4, 2)).T) - 0.3,
            shapely.distance(shapely.multipoints(wall), shapely.points(points)),
            np.minimum(4 - points[:, 1], 1.0),
        ]
    )
    seen = ExpectedScene(scene, Bounds(-20, 20, -20, 4), np.array([2.0, 2.0]), 4.0, 1.0)
    found, clear = seen.distances(points, 3.0), expected > 0.3
    np.testing.assert_allclose(found[clear], expected[clear], atol=0.04)
    np.testing.assert_allclose(found, expected, atol=0.05)


def test_the_discs_cover_the_body():
    body = Footprint(1.2, 0.65, offset=0.8)
    centres, radius = covering_discs(body)
    discs = shapely.union_all(
        shapely.buffer(shapely.points(centres, 0 * centres), radius + 1e-3, quad_segs=64)
    )
    assert discs.contains(shapely.Polygon(body.corners))
    assert radius < 0.8


def test_lazy_search_chooses_what_checking_every_edge_would(monkeypatch):
    edges = lattice_graph.Primitives(load_robot("segway"))
    with monkeypatch.context() as patch:
        patch.setattr(lattice_graph, "LAYERS", 3)
        graph = lattice_graph.build_graph(edges, edges.rest + 2)
    costs, final = np.hypot(*(graph.poses[:, :2] - (6, 0.3)).T), np.diff(graph.first) == 0
    check = lattice_graph.Check(edges.states, edges.target, edges.brake, np.zeros(1), 0.4, 0.0, 9.0)
    chosen = set()
    for x, y in ((9, 9), (1.7, 0.1), (1.3, -0.2), (2.2, 0.0), (0.3, 0.0)):
        regions = pack([Region(np.array([[x, y]], float), 0.0, radius=0.2)])

        def through(vertex, edge, layer, regions=regions):
            pose, primitive = graph.poses[vertex], graph.primitive[edge]
            penalty = lattice_graph._edge_penalty(pose, primitive, layer, check, regions)
            return penalty + best(graph.child[edge], layer + 1)

        @cache
        def best(vertex, layer, through=through):
            leaving = range(graph.first[vertex], graph.first[vertex + 1])
            return costs[vertex] + min((through(vertex, e, layer) for e in leaving), default=0)

        totals = {graph.primitive[e]: through(0, e, 0) for e in range(graph.first[1])}
        found = lattice_graph.lazy_shortest_path(graph, graph.poses, costs, final, check, regions)
        assert totals.get(found, math.inf) == pytest.approx(min(totals.values()))
        chosen.add(found)
    assert -1 in chosen
    assert len(chosen) >= 3


@pytest.mark.parametrize("planner", ["lattice", "mppi"])
@pytest.mark.parametrize(("robot", "scale"), [("segway", 1.0), ("ev", 3.0)])
def test_a_baseline_swerves_round_an_oncoming_box_at_speed(planner, robot, scale):
    if planner == "mppi":
        pytest.importorskip("pytorch_mppi", reason="needs the extra `mppi`")
    box = Obstacle(np.array([[0, 6 * scale, 0], [9, scale, 0]]), half_size=(0.15 * scale,) * 2)
    world = World(Bounds(-scale, 11 * scale, -2 * scale, 2 * scale), obstacles=(box,))
    scenario = Scenario("swerve", robot, world, (0, 0, 0), (8 * scale, 0, 0.5 * scale), 12, 2.0)
    run = simulate(scenario, Settings("truth", planner=planner, buffer=0.15))
    assert (run.outcome, run.result["contacts"]) == ("goal", 0)
    assert run.result["mean_speed"] > 0.6 * run.robot.limits.max_speed


@pytest.mark.parametrize(("robot", "scale"), [("segway", 1.0), ("ev", 3.0)])
def test_mppi_passes_a_post_and_an_oncoming_box_at_speed_from_lidar(robot, scale):
    pytest.importorskip("pytorch_mppi", reason="needs the extra `mppi`")
    post = Obstacle(np.array([[0, 2.5 * scale, 0]]), radius=0.15 * scale)
    box = Obstacle(np.array([[0, 9 * scale, 0], [12, 5 * scale, 0]]), half_size=(0.15 * scale,) * 2)
    world = World(Bounds(-scale, 11 * scale, -2 * scale, 2 * scale), obstacles=(post, box))
    scenario = Scenario("pass", robot, world, (0, 0, 0), (10 * scale, 0, 0.5 * scale), 12, 2.0)
    result = simulate(scenario, Settings("worst-case", planner="mppi")).result
    assert (result["outcome"], result["contacts"]) == ("goal", 0)
    assert result["mean_speed"] > 0.7 * load_robot(robot).limits.max_speed
