"""Encloses the runs of a robot under the paper's inputs, which have no feedback.

Such a robot strays far from its desired pose, so an interval in that pose's turning frame would
wrap to metres. Here the turn and the speed lie between two envelopes that are affine in the plan.
The run midway between them is traced, and the error from that run is a zonotope, which turns
without growing.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rtdd_core.frs.intervals import ROUNDING
from rtdd_core.frs.rollout import MAX_START_DELAY
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.affine import Form
from rtdd_frs_tools.proof.drives import objection, records
from rtdd_frs_tools.proof.pieces import CLOCK
from rtdd_frs_tools.proof.plan_boxes import IN_STEP, Motion, PlanBoxes, steps_in, trace
from rtdd_frs_tools.proof.proved_tube import ProofError
from rtdd_frs_tools.tube_tables import LONGEST_STOP

_SIDES = np.array([[1.0], [-1.0]])  # an envelope's rows bound x, and -x, from above
_BATCH = 1200
_SHARED = IN_STEP + 1  # the term that holds the speed's error, which also turns a car


def applies(robot: Robot) -> bool:
    """Return whether each command is s k, and reaches a base that follows it through a lag."""
    if objection(robot):
        return False
    turn, drive = records(robot).turn, robot.drive
    altered = drive.brake or min(drive.ramp) < math.inf or turn["most"] > turn["lock"]
    return not (robot.feedback or altered)


def longest_step(robot: Robot) -> float:
    """Return a step (s) that is short beside both lags."""
    return min(CONTROL_PERIOD, 0.3 * min(robot.drive.lag))


class OpenLoop:
    """The runs of some boxes. Each is at rest for good `stop_times` after braking ends."""

    def __init__(self, boxes: PlanBoxes) -> None:
        self.boxes, (*lags, self._body) = boxes, records(boxes.robot)
        self._lock, self._followed, lasts = lags[0]["lock"], [], []
        for axis, lag in enumerate(lags):  # neither depends on the other's change
            plans = boxes.middles[:, (0, 1, 2 + axis)]
            _, distinct, index = np.unique(plans, return_index=True, return_inverse=True, axis=0)
            batches = np.array_split(distinct, steps_in(len(distinct), _BATCH))
            values, sizes = zip(*(_follow(boxes.taken(n), lag, axis) for n in batches), strict=True)
            self._followed.append((Form.stack(values, axis=1), index.ravel()))
            lasts.append(np.hstack(sizes)[:, index.ravel()])
        (yaw_rate, speed), body = lasts, self._body
        if body["wheelbase"]:
            yaw_rate = np.tan(np.minimum(yaw_rate, self._lock)) * speed / body["wheelbase"]
        fastest = speed + yaw_rate * (body["reach"] + abs(body["slip"]) * speed**2) + ROUNDING
        # Once every command is zero, neither the turn nor the speed can grow.
        waited = (boxes.phase[:, None] == 2) * boxes.shares[1] * boxes.stop_time
        resting = (fastest <= REST_SPEED) & (waited > _delays(boxes.robot)[1])
        self.stop_times = np.where(resting, waited, math.inf).min(axis=0)

    def motion(self, which: Any) -> Motion:
        robot, body, lock = self.boxes.robot, self._body, self._lock
        turn, speed = (value.columns(index[which]) for value, index in self._followed)
        yaw_rate, speed = turn.joined(0.0), Form(speed.terms).joined(speed.radius)
        if wheelbase := body["wheelbase"]:
            yaw_rate = yaw_rate.bent(lambda x: np.clip(x, -lock, lock), [-lock, lock]).tangent()
            per_metre: Any = 1 / wheelbase
            if body["understeer"]:
                length = speed * speed * body["understeer"] + wheelbase
                slope, curvature = -(length.centre**-2), 2 / wheelbase**3
                per_metre = length.smooth(1 / length.centre, slope, curvature)
            yaw_rate = yaw_rate * per_metre * speed
        time = self.boxes.taken(which).duration.joined(0.0, 0.0)
        travel, turn = speed * time, yaw_rate * time
        sideways = abs(body["slip"]) * turn.size * speed.size**2
        bound, tolerance = robot.uncertainty, robot.start_tolerance
        errors = _errors(travel, turn, sideways, tolerance.heading + bound.heading)
        # The estimate's heading error enters at the first tick, and not at the start.
        late = bound.heading * speed.size[0] * (MAX_START_DELAY + CLOCK)
        frame = trace(Form(travel.terms[:_SHARED]), Form(turn.terms[:_SHARED]))
        return Motion(frame, *errors, tolerance.position + bound.position + late)


def run_to_rest(boxes: PlanBoxes, longer: float) -> OpenLoop:
    """Return the runs, whose last phase ends `longer` (s) after they rest. Raises ProofError."""
    ks, longer = boxes.middles[:, :2], boxes.step * steps_in(longer, boxes.step)
    corners = boxes.taken(((ks == ks.min(axis=0)) | (ks == ks.max(axis=0))).all(axis=1))
    for longest in (LONGEST_STOP / 5, LONGEST_STOP):
        longest = boxes.step * steps_in(longest, boxes.step)
        for tried in (corners, boxes):  # the corners nearly always take longest
            needed = OpenLoop(replace(tried, stop_time=longest)).stop_times.max()
            if needed == math.inf:
                break
            runs = OpenLoop(replace(boxes, stop_time=needed + longer))
            if runs.stop_times.max() <= needed + ROUNDING:
                return runs
    raise ProofError("it could not be shown that the robot comes to rest")


def _delays(robot: Robot) -> tuple[float, float]:
    """Return the least and the most time (s) since the tick of the command in effect."""
    least, most = robot.uncertainty.latency
    return least - CLOCK, most + CONTROL_PERIOD + CLOCK


def _commands(boxes: PlanBoxes, k: Form) -> list[list[Form]]:
    """Return, for each side, the ends of a line in each step that its command stays below."""
    phase, braking, (least, most) = boxes.phase[:, None], boxes.braking, _delays(boxes.robot)

    def remaining(share: Array, delay: float, time: Array) -> Array:
        """Return s, not yet clipped, as it was `delay` earlier."""
        late = (delay - (phase == 2) * share * boxes.stop_time) / np.maximum(time, 1e-9)
        return np.where(phase == 0, 2.0, (phase == 1) * (1 - share) + late)

    highs = [remaining(share, most, braking.low) for share in boxes.shares]
    lows = [remaining(share, least, braking.high) for share in boxes.shares]
    # A chord would cut the corner where s leaves 1, and the one where it reaches 0.
    highs[1], lows[0] = np.where(highs[0] > 1, 1, highs[1]), np.where(lows[1] < 0, 0, lows[0])
    ends = [
        (k * ((low + high) / 2)).widened(k.size * np.abs(high - low) / 2)
        for low, high in zip(np.clip(lows, 0, 1), np.clip(highs, 0, 1), strict=True)
    ]
    return [[(end * side).upper for end in ends] for side in (1.0, -1.0)]


def _follow(boxes: PlanBoxes, lag: Any, axis: int) -> tuple[Form, Array]:
    """Return the turn (axis 0) or the speed (1) in each step, and its most magnitude at the end.

    In a step each envelope is a line that rises at least as fast as a run which touched it would.
    """
    gain, mismatch, latency = lag["gain"], lag["mismatch"], boxes.robot.uncertainty.latency[1]
    up = np.array([[lag["rise"]], [lag["fall"]]])
    limits, quickest = np.array([[lag["most"]], [-lag["least"]]]), up.max() * (1 + mismatch)
    start, commands = boxes.start(axis), _commands(boxes, boxes.axis(axis))
    noise = lag["bias"] + lag["scale"] * (start.size + lag["tolerance"])
    edge = (start.widened(lag["tolerance"] + noise / (1 - lag["scale"])) * _SIDES).upper
    edge, firsts, lasts = _above_zero(edge, lag), [], []
    for n, begins in enumerate(boxes.times[0]):
        # A plan may begin with any command under way, and may wait for its first tick.
        free, held = begins < latency - 1e-7, begins < latency + MAX_START_DELAY - 1e-7
        asked, then = (Form.stack([side[end][n : n + 1] for side in commands]) for end in (0, 1))
        if free.any():
            asked, then = ((end * (1.0 - free) + limits * free).upper for end in (asked, then))
        if lag["gears"]:
            edge = Form(edge.terms * ((_SIDES > 0) | held | (edge.centre < 0)))
        time = boxes.duration[n : n + 1]
        gap = asked - edge - _SIDES * lag["resistance"] / gain
        if lag["quadratic"]:
            widest = (np.maximum(asked.high, then.high) + edge.high[::-1]).max(axis=0)
            widest = widest + quickest * time.high
            gap = gap + np.maximum(_SIDES * lag["quadratic"], 0) * widest**2 / gain

        def rate(gap: Array, down: Array = up[::-1] * (1.0 - held)) -> Array:
            nominal = np.minimum(np.maximum(gain * gap, -down), up)
            return np.asarray(nominal + mismatch * np.abs(nominal))

        change = (gap.bent(rate, (-up[::-1] / gain, 0.0, up / gain)) * time).upper
        opening = np.maximum((then - asked - change).high, 0.0)  # of the gap, within the step
        change += time.high * gain * (1 + mismatch) * opening + held * quickest * 2 * CLOCK
        firsts.append(edge)
        edge = _above_zero((edge + change).upper, lag)
        lasts.append(edge)
    (top, bottom), (last_top, last_bottom) = (
        (each[::2], each[1::2]) for each in map(Form.stack, (firsts, lasts))
    )
    first, last = (top - bottom) * 0.5, (last_top - last_bottom) * 0.5
    half = np.maximum((top + bottom).high, (last_top + last_bottom).high) / 2
    rise = (last - first) * 0.5
    value = (first + rise).joined(rise.centre).widened(np.maximum(half, 0.0) + rise.spread)
    return value, last_top.high if lag["gears"] else np.maximum(last_top.high, last_bottom.high)


def _above_zero(edge: Form, lag: Any) -> Form:
    """A car stops at zero speed, so its upper envelope must too."""
    return Form.stack([edge[:1].positive().upper, edge[1:]]) if lag["gears"] else edge


def _errors(
    travel: Form, turn: Form, sideways: Array, heading: float
) -> tuple[Array, Array, Array]:
    """Return how far a run can be from the traced one in each step: along, across and in heading.

    The error is linear along the middle run of the box, but for inputs that each step bounds. Each
    input is a generator, kept as a shift and a turn of the whole plane, which no later step alters.
    """
    steps, count = travel.centre.shape
    slack, steer = np.abs(travel.terms[_SHARED]), np.abs(turn.terms[_SHARED]) + turn.radius
    swing = heading + np.cumsum(steer + ROUNDING, axis=0)
    headings = np.cumsum(turn.centre, axis=0)
    facing = np.exp(1j * headings)
    chords = travel.centre * np.sinc(turn.centre / math.tau) * np.exp(-0.5j * turn.centre)
    places = np.cumsum(chords * facing, axis=0)
    generators = np.zeros((count, 3, 1 + 4 * steps))
    generators[:, 2, 0] = heading
    bounds, now = np.empty((steps, 2, count)), np.zeros((2, count))
    for n in range(steps):
        speed, yaw_rate, alpha = travel.size[n], turn.size[n], swing[n]
        push = slack[n] + travel.radius[n] + sideways[n] + speed * alpha
        bounds[n] = now + push + yaw_rate * (np.hypot(*now) + push) + ROUNDING
        other = turn.spread[n] - steer[n]  # by which the frame's yaw rate differs from the middle's
        ahead = travel.radius[n] + (speed * alpha / 2 + sideways[n]) * alpha + other * bounds[n, 1]
        aside = sideways[n] + (travel.spread[n] + speed * alpha**2 / 6) * alpha
        aside += other * bounds[n, 0]
        # The inputs act throughout the step, and are added at its end.
        early = (yaw_rate * (slack[n] + ahead + aside) + speed * steer[n]) / 2 + ROUNDING
        zero = np.zeros(count)
        shifts = np.array([travel.terms[_SHARED, n], ahead + early, 1j * (aside + early), zero])
        turns = np.array([turn.terms[_SHARED, n], zero, zero, turn.radius[n]])
        shifts = shifts * facing[n] - 1j * turns * places[n]
        generators[..., 1 + 4 * n : 5 + 4 * n] = np.transpose(
            [shifts.real, shifts.imag, turns], (2, 0, 1)
        )
        axes = np.array([facing[n], 1j * facing[n]])
        views = np.transpose([axes.real, axes.imag, (1j * places[n] / axes).real], (2, 1, 0))
        now = np.abs(views @ generators[..., : 5 + 4 * n]).sum(axis=2).T + ROUNDING
    return bounds[:, 0], bounds[:, 1], swing
