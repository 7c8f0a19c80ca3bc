"""Attack a reachable set with drives of the real `Controller` on a `ReferenceRobot`.

`attack.py` runs the closed loop that the builders run, and so shares its mistakes. This runs the
code that drives a robot, from rest, on odometry with the declared errors. Each drive works up to
some turn and speed, takes a last plan, and brakes to rest. Every plan on the way is judged.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import count, groupby
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from rtdd_core.control.controller import Controller
from rtdd_core.frs.sos_set import SosSet
from rtdd_core.frs.tube import Tube
from rtdd_core.plan import Odometry, Plan, Start
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.attack import OUTSIDE, RESTLESS, Attack, Worst, rim
from rtdd_frs_tools.reference_robot import ReferenceRobot
from rtdd_frs_tools.search import climb

DRIVES = 200

_WATCH_AFTER = 0.4  # s past the time of rest
_PATIENCE = 4.0  # s to get up to speed, besides twice what the acceleration needs
_LATEST_START = 1.95 * CONTROL_PERIOD  # s after its time that a plan may still begin
_WITHIN = 0.98  # of a tolerance or a limit, so that rounding refuses no plan


class Case(NamedTuple):
    """One drive. Each value lies in [-1, 1], and spans what the robot file allows."""

    turn: float  # to work up to
    speed: float
    turn_change: float  # of the last plan
    speed_change: float
    start_x: float  # of the last plan, from the controller's estimate
    start_y: float
    start_heading: float
    start_turn: float
    start_speed: float
    start_delay: float
    error_x: float  # of odometry
    error_y: float
    error_heading: float
    error_turn: float
    error_speed: float
    latency: float
    turn_mismatch: float
    speed_mismatch: float


@dataclass(frozen=True)
class ControllerAttack(Attack):
    """What the drives found, and how much they covered."""

    plans: int  # that the controller began
    top_speed: float  # m/s of the fastest of them


class _Sample(NamedTuple):
    plan: Plan
    time: float
    pose: Array
    fastest_point: float


def attack_with_controller(
    frs: Tube | SosSet, tube: Tube, drives: int = DRIVES, seed: int = 1
) -> ControllerAttack:
    """Make random drives, then about as many by an optimiser. The controller watches by `tube`."""
    generator = np.random.default_rng(seed)
    worst = dict.fromkeys((OUTSIDE, RESTLESS), Worst(-math.inf, np.zeros(4), np.zeros(0)))
    speeds: list[float] = []
    done = 0

    def score(cases: Array) -> Array:
        nonlocal done
        scores = np.full(len(cases), -math.inf)
        for index, case in enumerate(cases):
            samples = _drive(frs, tube, Case(*case.tolist()))
            for plan, group in groupby(samples, lambda sample: sample.plan):
                speeds.append(abs(plan.k[1]))
                excesses = _judge(frs, plan, list(group))
                scores[index] = max(scores[index], excesses[OUTSIDE])
                for claim, excess in excesses.items():
                    if excess > worst[claim].excess:
                        worst[claim] = Worst(excess, np.append(plan.k, plan.start.state[3:]), case)
            done += 1
            progress.update()
        return scores

    cases = generator.uniform(-1, 1, (drives, len(Case._fields)))
    cases = np.where(generator.random(cases.shape) < 0.7, np.sign(cases), cases)
    with tqdm(desc="drives", unit="drive", disable=None, leave=False) as progress:
        starts = cases[np.argsort(-score(cases))[: drives // 40]]
        climb(score, starts, range(len(Case._fields)), generator, local_steps=5)
    return ControllerAttack(drives, done - drives, worst, len(speeds), max(speeds, default=0.0))


def _drive(frs: Tube | SosSet, tube: Tube, case: Case) -> list[_Sample]:
    """The true robot at each tick, with the plan that the controller was then driving."""
    robot, limits = frs.robot, frs.robot.limits
    (least, most), mismatch = robot.uncertainty.latency, robot.uncertainty.mismatch
    scales = 1 + mismatch * case.turn_mismatch, 1 + mismatch * case.speed_mismatch
    body = ReferenceRobot(robot, least + (most - least) * (case.latency + 1) / 2, scales)
    controller = Controller(robot, tube)
    target = limits.low + (limits.high - limits.low) * (np.array([case.turn, case.speed]) + 1) / 2
    slowest = max(limits.high / (robot.drive.turn_acceleration, robot.drive.acceleration))
    deadline, every = _PATIENCE + 2 * slowest, max(round(robot.timing.tau_plan / CONTROL_PERIOD), 1)
    samples: list[_Sample] = []
    last, ends, speed_limit = None, math.inf, math.inf
    for tick in count():
        body.advance(now := tick * CONTROL_PERIOD)
        odometry = _odometry(robot, body, case)
        controller.observe(odometry, now)
        if ends == math.inf and tick and tick % every == 0:
            turn = odometry.yaw_rate if odometry.steering is None else odometry.steering
            motion = np.array([turn, odometry.speed])
            final = now > deadline or (np.abs(motion - target) < 0.15 * limits.change).all()
            start = _start(robot, odometry, motion, case if final else None)
            change = limits.change * (case.turn_change, case.speed_change)
            wanted = start.state[3:] + change if final else target
            if (plan := _plan(robot, start, wanted, speed_limit)) is not None:
                controller.offer(plan, start.time)
                last = plan if final else None
        body.command(controller.tick(now))
        report = controller.report()
        speed_limit = report.speed_limit
        if (active := report.active) is not None:
            samples.append(_Sample(active, now, body.state[:3], body.fastest_point()))
        if ends == math.inf and ((active and active is last) or now > deadline + _PATIENCE):
            rest = (
                active.start.time + frs.rest_time(active.k, active.start.state) if active else now
            )
            ends = rest + _WATCH_AFTER
        if now > ends:
            break
    return samples


def _odometry(robot: Robot, body: ReferenceRobot, case: Case) -> Odometry:
    bound = robot.uncertainty
    x, y, heading, turn, speed = body.state.tolist()
    place = complex(x, y) + _in_disc(case.error_x, case.error_y) * bound.position
    turn += case.error_turn * (bound.turn + bound.scale * abs(turn))
    speed += case.error_speed * (bound.speed + bound.scale * abs(speed))
    pose = (
        place.real,
        place.imag,
        math.remainder(heading + case.error_heading * bound.heading, math.tau),
    )
    if robot.drive.wheelbase:
        return Odometry(body.time, *pose, speed, body.velocity()[2], steering=turn)
    return Odometry(body.time, *pose, speed, turn)


def _start(robot: Robot, odometry: Odometry, motion: Array, case: Case | None) -> Start:
    """Where the robot is measured to be, or as far from there as the controller allows."""
    place, heading, time = complex(odometry.x, odometry.y), odometry.heading, odometry.stamp
    if case is not None:
        tolerance, delay = robot.start_tolerance, _LATEST_START * (case.start_delay + 1) / 2
        place -= cmath.rect(odometry.speed * delay, heading - odometry.yaw_rate * delay / 2)
        place += _in_disc(case.start_x, case.start_y) * _WITHIN * tolerance.position
        heading += case.start_heading * _WITHIN * tolerance.heading - odometry.yaw_rate * delay
        slack = _WITHIN * np.array([tolerance.turn, tolerance.speed])
        motion = motion + slack * (case.start_turn, case.start_speed)
        motion = np.clip(motion, robot.limits.low - slack, robot.limits.high + slack)
        time -= delay
    return Start(time, np.array([place.real, place.imag, heading, *motion]))


def _plan(robot: Robot, start: Start, wanted: Array, speed_limit: float) -> Plan | None:
    if (window := robot.window(start.state)) is None:
        return None
    limited = wanted[0], min(max(wanted[1], -speed_limit), speed_limit)
    turn, speed = np.clip(limited, *window).tolist()
    return Plan((turn, speed), start, robot.fingerprint)


def _judge(frs: Tube | SosSet, plan: Plan, samples: list[_Sample]) -> dict[str, float]:
    """By how much the robot broke each claim while it drove this plan; below zero, it did not."""
    ages = np.array([sample.time for sample in samples]) - plan.start.time
    poses = np.array([sample.pose for sample in samples])
    speeds = np.array([sample.fastest_point for sample in samples])
    if not np.isfinite(poses).all():
        return {OUTSIDE: math.inf, RESTLESS: math.inf}
    moving = ages <= frs.rest_time(plan.k, plan.start.state)
    outside = _outside(frs, plan, ages[moving], poses[moving]) if moving.any() else -math.inf
    return {OUTSIDE: outside, RESTLESS: float(speeds[~moving].max(initial=-math.inf)) - REST_SPEED}


def _outside(frs: Tube | SosSet, plan: Plan, ages: Array, poses: Array) -> float:
    """A tube's boxes hold the body's corners, and an SOS set its whole rim."""
    footprint = frs.robot.footprint
    outline = (footprint.corners if isinstance(frs, Tube) else rim(footprint)) @ (1, 1j)
    points = (poses[:, :2] @ (1, 1j))[:, None] + np.exp(1j * poses[:, 2:]) * outline

    def seen_from(frames: Array) -> Array:
        local = (points - (frames[:, :2] @ (1, 1j))[:, None]) * np.exp(-1j * frames[:, 2:3])
        return np.stack([local.real, local.imag], axis=-1)

    if isinstance(frs, SosSet):
        local = seen_from(plan.start.state[None])
        return float(frs.place(plan.k, plan.start.state[3:], ages, local)[0].max())
    frames, boxes = map(np.array, zip(*(frs.slice_at(plan, age) for age in ages), strict=True))
    local = seen_from(frames)
    return float(max((boxes[:, None, ::2] - local).max(), (local - boxes[:, None, 1::2]).max()))


def _in_disc(x: float, y: float) -> complex:
    return complex(x, y) / max(math.hypot(x, y), 1.0)
