"""The small trusted part: it begins only plans that the reachable set covers, and finishes them.

A plan contains its own stop, so whatever goes wrong the controller does one thing: it takes no
further plan, and the last one's clock runs on into braking.
"""

import math
from dataclasses import replace

from rtdd_core.control.earned_speed import UNPROVEN_SPEED, EarnedSpeed
from rtdd_core.control.estimator import Estimator
from rtdd_core.control.gear_selector import GearSelector
from rtdd_core.control.guard import Base, Guard
from rtdd_core.control.punctuality import Punctuality
from rtdd_core.frs.rollout import MAX_START_DELAY
from rtdd_core.frs.tube import Tube
from rtdd_core.plan import SPEED, TURN, Command, ControllerReport, Odometry, Plan, Start
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.robot.model import Model, drive_or_brake
from rtdd_core.robot.ramp import ramped
from rtdd_core.robot.trajectory import arc, schedule
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array, compose, relative
from rtdd_core.world.sensing import Reading
from rtdd_core.world.transforms import Transform

_EPSILON = 1e-6  # s
_MAX_PENDING = 4
_MAX_LEAD = 3  # periods of planning by which a plan may be early
_CLOCK_TOLERANCE = 0.1  # s
_PAUSE = 0.5  # s at rest after a broken assumption, before plans are taken again
_MEMORY = 1.8  # s of commands that decide the model's velocity


def start_refusal(model: Model, plan: Plan, now: float, state: Array) -> Status | None:
    """Return why a robot in this state may not begin the plan now, or None."""
    delay = now - plan.start.time
    if delay > MAX_START_DELAY + _EPSILON:
        return Status(Reason.PLAN_LATE, f"the controller ran {delay:.3f} s late")
    then = compose(state, arc(model.yaw_rate(state), state[SPEED], -delay))
    x, y, heading = relative(plan.start.state, then)
    turn, speed = (state[3:] - plan.start.state[3:]).tolist()
    errors = {"position": math.hypot(x, y), "heading": heading, "turn": turn, "speed": speed}
    for name, error in errors.items():
        if not abs(error) <= (most := getattr(model.robot.start_tolerance, name)):
            detail = f"the {name} is {abs(error):.3f} off the plan's start; {most:g} is allowed"
            return Status(Reason.PLAN_INADMISSIBLE, detail)
    return None


class Controller:
    """Call `tick` every control period, and send the command that it returns to the base."""

    def __init__(self, robot: Robot, tube: Tube) -> None:
        self._robot, self._tube = robot, tube
        self._model = Model(robot)
        self._estimator = Estimator(self._model)
        self._guard = Guard(robot)
        self._earned = EarnedSpeed(self._model)
        self._gears = GearSelector(robot)
        self._punctuality = Punctuality(robot)
        self._now = -math.inf
        self._state: Array | None = None
        self._command = 0.0, 0.0
        self._active: Plan | None = None
        self._abandoned: Plan | None = None
        self._rests_at = -math.inf
        self._pending: list[Plan] = []
        self._halts: dict[Reason, Status] = {}
        self._broken: Status | None = None
        self._broken_until = -math.inf
        self._refusal: Status | None = None
        self.guard_firings = 0  # plans that the guard has refused
        self._warm_up()

    def observe(self, odometry: Odometry, now: float | None = None) -> None:
        """Take a measurement that arrived at `now`, by default at its own stamp."""
        in_use = self._now < self._rests_at + self._robot.timing.settle_time
        estimator, earned, before = self._estimator, self._earned, self._estimator.measured
        estimator.observe(odometry, odometry.stamp if now is None else now, in_use)
        if estimator.measured == before:
            return
        if not estimator.continuous:
            earned.interrupt()
        if earned.observe(estimator.measured, estimator.velocity, estimator.commands.rows):
            self._break(Reason.TRACKING_ERROR, earned.finding)
            if not earned.held and abs(estimator.velocity.speed.value) < UNPROVEN_SPEED:
                self._abandoned = self._active  # a late base has been asked for too much already

    def observe_reading(self, reading: Reading, mount: Transform, now: float) -> None:
        """Give the guard a scan or a cloud. `mount` is the sensor's pose in the base frame."""
        if self._state is None and (state := self._estimator.estimate(now)) is not None:
            self._guard.move(now, state)  # the first tick has yet to come
        self._guard.observe(reading, mount, now)

    def offer(self, plan: Plan, now: float) -> bool:
        """Queue a plan and return True, or refuse it and carry on with the old one."""
        newest = self._pending[-1] if self._pending else self._active
        if newest is not None and abs(plan.start.time - newest.start.time) < _EPSILON:
            return False  # a repeated message
        refusal = self._fault(now) or self._unfit(plan, now)
        refusal = refusal or self._wrong_gear(plan) or self._brake_test(plan)
        if refusal is not None:
            self._refusal = refusal
            return False
        # Each plan was checked on its own, so the latest word on any moment may stand.
        self._pending = [other for other in self._pending if other.start.time < plan.start.time]
        self._pending.append(plan)
        return True

    def tick(self, now: float, elapsed: float | None = None) -> Command:
        """Return the command (turn, speed) for this period.

        `elapsed` is the time since the last tick on a steady clock. Without it, a clock that jumps
        forwards looks like a stalled process, and late ticks are not noticed.
        """
        self._punctuality.tick(elapsed or CONTROL_PERIOD, moving=not self.at_rest)
        step = min(max(now - self._now, _EPSILON), MAX_START_DELAY)
        self._follow_clock(now, elapsed)
        self._state = state = self._estimator.estimate(now)
        if state is None:
            return 0.0, 0.0
        self._guard.move(now, state)
        self._monitor(now, state)
        if self._fault(now) is not None:
            self._pending.clear()
        while self._pending and self._pending[0].start.time <= now + _EPSILON:
            self._begin(self._pending.pop(0), now, state)
        command = self._track(now, state)
        if not all(map(math.isfinite, command)):
            command = 0.0, 0.0
        command = command[0], self._gears.command(command[1], step)
        self._command = command = ramped(self._command, command, self._robot.drive.ramp, step)
        self._estimator.sent(now, command)
        return command

    def report(self) -> ControllerReport:
        """Return what the controller was doing at its last tick, and the plans queued since."""
        fault, robot = self._fault(self._now), self._robot
        delay = (robot.plan_delay + robot.timing.tau_plan) / 2  # the next plan's is between these
        spread = robot.uncertainty.latency[1] - robot.uncertainty.nominal_latency + CONTROL_PERIOD
        return ControllerReport(
            stamp=self._now,
            state=self._state,
            commands=self._estimator.commands.since(self._now - spread),  # any that may still act
            active=self._active,
            pending=tuple(self._pending),
            status=fault or self._status(),
            accepting=fault is None,
            speed_limit=self._earned.expected_limit(self._now + delay),
            notes=self._notes(),
        )

    def halt(self, reason: Reason, detail: str = "") -> None:
        """Finish the current plan's stop and take no other until `release(reason)`."""
        self._halts[reason] = Status(reason, detail)
        self._pending.clear()
        self._gears.interrupt(taken_over=reason is Reason.DISENGAGED)

    def release(self, reason: Reason) -> None:
        self._halts.pop(reason, None)

    @property
    def active(self) -> Plan | None:
        """The plan that began last."""
        return self._active

    @property
    def at_rest(self) -> bool:
        """Whether the last plan is past its verified time of rest."""
        return self._now >= self._rests_at

    @property
    def gear(self) -> int:
        """-1 while a base with gears is in reverse, or changing into it; otherwise 1."""
        return self._gears.gear

    def _fault(self, now: float) -> Status | None:
        broken = self._broken if now < self._broken_until else None
        halt = next(iter(self._halts.values()), None)
        return halt or self._estimator.fault(now) or broken or self._punctuality.fault

    def _notes(self) -> tuple[str, ...]:
        blindness = self._guard.blindness(self._now)
        guard = blindness and f"there is no guard: {blindness}"
        notes = self._earned.note, *self._estimator.velocity.notes(), guard, self._punctuality.note
        return tuple(filter(None, notes))

    def _status(self) -> Status:
        if self._active is not None:
            age = self._now - self._active.start.time
            if age <= self._robot.timing.tau_plan + MAX_START_DELAY:
                return Status(Reason.DRIVING)
        doing = "at rest" if self.at_rest else "braking along the last one"
        return self._refusal or Status(Reason.NO_PLAN, f"no new plan; {doing}")

    def _unfit(self, plan: Plan, now: float) -> Status | None:
        if plan.fingerprint != self._robot.fingerprint:
            return Status(Reason.PLAN_FOREIGN, "the plan was made for another reachable set")
        lead = plan.start.time - now
        if not lead >= -_EPSILON:
            return Status(Reason.PLAN_LATE, f"the plan arrived {-lead:.3f} s after its start")
        if lead > _MAX_LEAD * self._robot.timing.tau_plan:
            return Status(Reason.PLAN_INADMISSIBLE, f"the plan starts {lead:.2f} s from now")
        if len(self._pending) >= _MAX_PENDING:
            return Status(Reason.PLAN_INADMISSIBLE, f"{_MAX_PENDING} plans are already queued")
        window = self._robot.window(plan.start.state)
        if window is None or not ((window[0] <= plan.k) & (plan.k <= window[1])).all():
            return Status(
                Reason.PLAN_INADMISSIBLE, f"k = {plan.k} is past the limits for its start"
            )
        return self._too_fast(plan, self._earned.expected_limit(plan.start.time))

    def _too_fast(self, plan: Plan, limit: float) -> Status | None:
        # One plan from rest is over before much speed is gained. A planner that knows nothing of
        # the limit earns its speed that way.
        trial = self.at_rest and self._earned.untried
        if trial or abs(plan.k[1]) <= limit + _EPSILON:
            return None
        detail = f"the plan is for {plan.k[1]:.2f} m/s, but the robot is {self._earned.note}"
        return Status(Reason.PLAN_INADMISSIBLE, detail)

    def _wrong_gear(self, plan: Plan) -> Status | None:
        still = self._state is not None and abs(self._state[SPEED]) <= self._rest_reading()
        wait = self._gears.objection(plan.k[1], self.at_rest and still and not self._pending)
        return Status(Reason.NO_PLAN, wait) if wait else None

    def _brake_test(self, plan: Plan) -> Status | None:
        def cramped(base: Base) -> bool:
            return bool(self._guard.objection(plan.k, base))

        if self._earned.tests_brakes(plan, not self.at_rest, cramped):
            return Status(Reason.NO_PLAN, "braking for a moment, to see that the brakes work")
        return None

    def _track(self, now: float, state: Array) -> Command:
        """Return u_k. A base that is unlike its model may swing if its velocity is fed back."""
        plan, earned, timing = self._active, self._earned, self._robot.timing
        if plan is None:
            return 0.0, 0.0
        steers = self._robot.drive.wheelbase and self._robot.feedback
        slow = abs(plan.k[1]) <= earned.limit + _EPSILON
        if plan is self._abandoned:
            plan = replace(plan, k=(plan.k[0] if steers else 0.0, 0.0))
        elif slow and not earned.base.feedback:
            braking = self._model.trajectories.stop_time(plan.k) - timing.tau_plan
            share = schedule(timing.tau_plan, braking, now - plan.start.time)[1]
            speed = plan.k[1] * share
            if self._robot.drive.brake and self._robot.feedback:
                speed = drive_or_brake(timing.tau_plan, plan.k[1], now - plan.start.time, speed)
            return plan.k[0] * (1.0 if steers else share), speed
        elif not (slow and earned.finding):
            return self._model.command(plan, now, state)
        # A late base does what the model did a moment ago, so it is the model that must be stopped.
        modelled = self._model.propagate(state, now - _MEMORY, now, self._estimator.commands.rows)
        modelled[:TURN] = state[:TURN]
        if self._active is self._abandoned:
            # One that ramps may be ahead of its model. At this share of its speed the feedback's
            # gain is below 1, so a late base never backs past the place where it began.
            drive = self._robot.drive
            seen = state[SPEED] * (drive.tracking_lag[1] / drive.lag[1] if drive.lag[1] else 0.0)
            if seen * (seen - modelled[SPEED]) > 0:
                modelled[SPEED] = seen
        return self._model.command(plan, now, modelled)

    def _begin(self, plan: Plan, now: float, state: Array) -> None:
        """Make a plan the active one if the robot is where, and how, the plan expects."""
        too_fast = self._too_fast(plan, self._earned.limit)
        if refusal := too_fast or start_refusal(self._model, plan, now, state):
            self._refusal = refusal
            return
        if objection := self._guard.objection(plan.k, self._earned.base):
            self.guard_firings += 1
            self._break(Reason.GUARD, objection)
            self._pending.clear()
            return
        self._active, self._refusal = plan, None
        self._rests_at = plan.start.time + self._tube.rest_time(plan.k, plan.start.state)

    def _monitor(self, now: float, state: Array) -> None:
        """Compare the robot's motion with what the reachable set assumes of it."""
        if self._active is None or now > self._rests_at + _PAUSE or self._estimator.fault(now):
            return
        robot, bound = self._robot, self._robot.uncertainty
        if now < self._rests_at:
            plan, age = self._active, now - self._active.start.time
            excess = self._tube.excess(plan, age, state)
            if excess > bound.position + bound.heading * robot.footprint.reach:
                ahead, aside, _ = relative(self._model.trajectories.pose(plan, age), state)
                if math.copysign(1.0, plan.k[1]) * ahead > max(abs(aside), excess):
                    self._earned.overran(plan.k[1], abs(ahead))
                detail = f"the body is {excess:.3f} m outside its reachable set"
                self._break(Reason.TRACKING_ERROR, f"{detail}: the model or its bounds are wrong")
        elif (speed := robot.body_speed(state[TURN], state[SPEED])) > self._rest_reading():
            detail = f"the body moves at {speed:.3f} m/s after its time of rest"
            self._break(Reason.TRACKING_ERROR, f"{detail}: the model or its bounds are wrong")

    def _rest_reading(self) -> float:
        """Return the most that odometry may show of a body at rest."""
        bound = self._robot.uncertainty
        turn = self._robot.limits.max_turn if self._robot.drive.wheelbase else bound.turn
        velocity = self._estimator.velocity
        scatter = velocity.speed.noise + velocity.yaw_rate.noise * self._robot.footprint.reach
        declared = REST_SPEED * (1 + bound.scale) + self._robot.body_speed(turn, bound.speed)
        return declared + 4 * scatter

    def _break(self, reason: Reason, detail: str) -> None:
        self._broken = Status(reason, detail)
        self._broken_until = max(self._rests_at, self._now) + _PAUSE

    def _follow_clock(self, now: float, elapsed: float | None) -> None:
        """After a jump of the clock, finish the stop on the new clock and restart from rest."""
        step = now - self._now
        self._now = now
        jump = step - (CONTROL_PERIOD if elapsed is None else elapsed)
        jumped = step < -_EPSILON or (elapsed is not None and abs(jump) > _CLOCK_TOLERANCE)
        if not jumped or math.isinf(step):
            return
        self._estimator.shift(jump, now)
        self._pending.clear()
        self._rests_at += jump
        if (plan := self._active) is not None:
            self._active = replace(plan, start=Start(plan.start.time + jump, plan.start.state))
        self._break(Reason.CLOCK_JUMP, f"the clock jumped by {jump:+.2f} s")

    def _warm_up(self) -> None:
        """Load all compiled code now, so that no tick waits for it."""
        estimator = Estimator(self._model)
        estimator.observe(Odometry(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, in_use=False)
        state = estimator.estimate(CONTROL_PERIOD)
        assert state is not None
        plan = Plan((0.0, 0.0), Start(0.0, state), "")
        self._model.command(plan, 0.0, state)
        schedule(1.0, 1.0, 0.0)
        drive_or_brake(1.0, 1.0, 0.0, 1.0)
        self._tube.excess(plan, 0.0, arc(self._model.yaw_rate(state), 0.0, 0.0))
