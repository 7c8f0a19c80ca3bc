"""What slows the robot at a place. The route and the local search both charge for it."""

from typing import NamedTuple

from rtdd_planner.guidance.compiling import inlined
from rtdd_planner.guidance.costmap import UNMAPPED_CELL
from rtdd_planner.guidance.distance_field import Grid, sample
from rtdd_planner.guidance.robot_model import Body


class WorstCase(NamedTuple):
    """What promise 2 assumes."""

    contact_speed: float = 0.0  # m/s, a little under the promised one; 0 where none is promised
    obstacle_speed: float = 0.0  # m/s
    age: float = 0.0  # s of what is known when a plan starts
    settling: float = 0.0  # s from the end of braking until the robot counts as slow enough


@inlined
def inflation_cost(body: Body, clearance: float) -> float:
    """Return the extra time that a way costs, as a share, for passing this near to things."""
    lack = (body.inflation_radius - clearance) / (body.inflation_radius - body.min_clearance)
    lack, squeeze = min(max(lack, 0.0), 1.5), max(body.min_clearance + 0.04 - clearance, 0.0)
    return float(1.5 * lack * lack + 25 * squeeze / body.inradius)


@inlined
def unmapped_gap(body: Body, unmapped: Grid, x: float, y: float) -> float:
    """Return how far the body is from what may move. Its centre is in cells of the costmap."""
    return float(sample(unmapped, x / UNMAPPED_CELL, y / UNMAPPED_CELL, 9.0) - body.inradius)


@inlined
def allowed_speed(body: Body, worst_case: WorstCase, gap: float) -> float:
    """Return about how fast promise 2 lets the body go this far from something that may move."""
    if not worst_case.contact_speed:
        return 1e3
    delay = worst_case.age + 1.8 * body.tau_plan + worst_case.settling
    lead = (gap - 0.15) / worst_case.obstacle_speed - delay
    return float(min(worst_case.contact_speed + max(lead, 0.0) * body.deceleration, 1e3))
