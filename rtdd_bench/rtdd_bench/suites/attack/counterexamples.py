"""Saves an encounter as a scenario file that `rtdd sim` repeats."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from rtdd_bench.suites.attack.encounters import Encounter
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.world import Obstacle


def save_encounter(encounter: Encounter, path: Path, remark: str) -> None:
    """Write the scenario, headed by the remark and its options. A map goes in `maps` beside it."""
    scenario, world = encounter.scenario, encounter.scenario.world
    assert scenario.driver is not None
    bounds, robot = world.bounds, Path(scenario.robot)
    document: dict[str, Any] = {
        "format": 1,
        "robot": str(robot.resolve()) if robot.is_file() else scenario.robot,
        "bounds": {"x": [bounds.x_min, bounds.x_max], "y": [bounds.y_min, bounds.y_max]},
        "start": dict(zip(("x", "y", "heading"), scenario.start, strict=True)),
        "driver": scenario.driver.tolist(),
        "time_limit": scenario.time_limit,
        "obstacle_max_speed": scenario.obstacle_max_speed,
        "obstacles": [_described(obstacle) for obstacle in world.obstacles],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    if world.solid is not None:
        document["map"] = f"maps/{path.name}"
        _save_map(world.solid, path.parent / document["map"])
    path.write_text(f"# {remark}\n# Options: {_options(encounter)}\n{_text(document)}")


def _options(encounter: Encounter) -> str:
    settings = encounter.settings
    values = {
        "predictions": settings.predictions,
        "contact-speed": settings.contact_speed,
        "lidar": settings.lidar,
        "seed": encounter.seed,
    }
    words = [f"--{name} {value}" for name, value in values.items() if value is not None]
    return " ".join(
        words + ["--perturb"] * settings.perturb + ["--no-map"] * (not settings.use_map)
    )


def _described(obstacle: Obstacle) -> dict[str, Any]:
    sides = [2 * half for half in obstacle.half_size]
    shape = {"radius": obstacle.radius} if obstacle.radius else {"box": sides}
    legs = {"two_legs": True} if obstacle.two_legs else {}
    return {**shape, **legs, "path": obstacle.path.tolist()}


def _save_map(grid: OccupancyMap, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    image = path.with_suffix(".png")
    Image.fromarray(np.where(grid.solid[::-1], 0, 255).astype(np.uint8)).save(image)
    document = {"image": image.name, "resolution": grid.resolution, "origin": list(grid.origin)}
    path.write_text(_text({**document, "occupied_thresh": 0.65, "free_thresh": 0.196}))


def _text(document: dict[str, Any]) -> str:
    return yaml.safe_dump(document, default_flow_style=None, sort_keys=False, width=100)
