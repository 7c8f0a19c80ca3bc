"""`rtdd frs plot`: a set in the plane over time, and the part of K that an obstacle forbids."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.frs.rollout import ClosedLoop, random_cases
from rtdd_core.plan import Plan, Start
from rtdd_core.world.geometry import Array, rounded_box
from rtdd_core.world.prediction import Prediction, Region

_GRID = 41
_SNAPSHOTS = 6
_FORBIDDEN, _ALLOWED = "#f2a9a0", "#ffffff"


def box_obstacle(x: float, y: float, vx: float, vy: float, size: float) -> Region:
    """Return a square that is at (x, y) in the plan's frame when the plan starts."""
    half = size / 2
    return Region(rounded_box(x - half, x + half, y - half, y + half, 0.0), 0.0, velocity=(vx, vy))


def oncoming_obstacle(frs: ReachableSet) -> Region:
    """Return a box that meets the fastest straight plan, from ahead and a little to the left."""
    robot, reach = frs.robot, frs.robot.footprint.reach
    k = (0.0, robot.limits.max_speed)
    rest = frs.rest_time(k, _steady(k).state)
    far = frs.outline(Plan(k, _steady(k), robot.fingerprint), rest)[:, 0].max()
    speed = min(robot.obstacle_max_speed, 0.15 * robot.limits.max_speed)
    return box_obstacle(0.75 * far + speed * rest, 0.6 * reach, -speed, 0.0, 0.6 * reach)


def allowed_grid(frs: ReachableSet, obstacle: Region) -> tuple[Array, Array]:
    """Return a grid (n, n, 2) over K, and which k are allowed for a robot already moving at k."""
    limits = frs.robot.limits
    ks = np.stack(np.meshgrid(*np.linspace(limits.low, limits.high, _GRID).T), axis=-1)
    prediction = Prediction(0.0, np.inf, (0.0, 0.0), 1e6, 0.0, (obstacle,))
    allowed = [frs.not_at_fault(prediction, _steady(k)).allows(k[None]) for k in ks.reshape(-1, 2)]
    return ks, np.reshape(allowed, ks.shape[:2])


def plot(frs: ReachableSet, obstacle: Region, k: Array | None, path: Path) -> None:
    """Write the picture. Without `k`, it shows the allowed one nearest to straight and fast."""
    robot, limits = frs.robot, frs.robot.limits
    ks, allowed = allowed_grid(frs, obstacle)
    if k is None:
        distance = np.linalg.norm(
            (ks - (0, limits.max_speed)) / (limits.high - limits.low), axis=-1
        )
        k = ks.reshape(-1, 2)[np.argmin(distance + 10 * ~allowed.astype(bool))]
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    plane, space = figure.subplots(1, 2, width_ratios=(3, 2))
    figure.suptitle(f"{robot.name}, profile {robot.profile}: the {frs.kind} reachable set")
    _draw_plane(plane, frs, obstacle, k)

    colours = ListedColormap([_FORBIDDEN, _ALLOWED])
    space.pcolormesh(ks[..., 0], ks[..., 1], allowed, cmap=colours, vmin=0, vmax=1)
    (dot,) = space.plot(*k, "o", color="darkgreen", label=f"k = ({k[0]:.2f}, {k[1]:.2f})")
    turn = "steering (rad)" if robot.drive.wheelbase else "yaw rate (rad/s)"
    space.set(xlabel=f"k1: {turn}, left is positive", ylabel="k2: speed (m/s)", title="K")
    space.invert_xaxis()
    space.legend(
        handles=[Patch(color=_FORBIDDEN, label="could be at fault"), dot], loc="lower left"
    )
    figure.savefig(path, dpi=100)


def _draw_plane(axes: Axes, frs: ReachableSet, obstacle: Region, k: Array) -> None:
    robot, limits = frs.robot, frs.robot.limits
    plan = Plan((k[0], k[1]), _steady(k), robot.fingerprint)
    rest = frs.rest_time(k, plan.start.state)
    for share in np.linspace(0, 1, _SNAPSHOTS):
        time = rest * share**1.6  # the robot covers most ground early
        green, red = (colormaps[name](0.3 + 0.6 * share) for name in ("Greens", "Reds"))
        axes.fill(
            *frs.outline(plan, time).T, fc=(*green[:3], 0.25), ec=green, label=f"{time:.2f} s"
        )
        if (now := obstacle.at(time)) is not None:
            axes.fill(*now[0].T, fc=(*red[:3], 0.6), ec=red)
    cases = random_cases(np.random.default_rng(0), 40)
    cases[:, :2] = 2 * (k - limits.low) / (limits.high - limits.low) - 1
    cases[:, 2:4] = 0.0
    for run in ClosedLoop(robot).run(cases, rest)[1]:
        centres = np.array([robot.footprint.centre(state) for state in run])
        axes.plot(centres[:, 0], centres[:, 1], color="black", linewidth=0.4, alpha=0.4)
    axes.fill(*robot.footprint.outline((0, 0, 0)).T, fc="none", ec="navy", label="robot")
    axes.set(xlabel="x (m)", ylabel="y (m)", title="Set (green), obstacle (red), sample runs")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(fontsize="small", ncols=2)


def _steady(k: Array | tuple[float, float]) -> Start:
    return Start(0.0, np.array([0.0, 0.0, 0.0, k[0], k[1]]))
