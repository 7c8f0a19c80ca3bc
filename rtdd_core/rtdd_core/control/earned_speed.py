"""Speed is earned: a robot file can be wrong, so the base must show that it does as described.

It starts slow, and prompt acceleration lifts the limit. The brakes are tried on the way up, and
nothing in view depends on them until they have given a plan's whole deceleration. A base that has
braked too weakly is held until a restart.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtdd_core.control.brake_trial import TRIAL_SPEED, BrakeTrial
from rtdd_core.control.guard import Base, stop_path
from rtdd_core.control.response import Change, Response
from rtdd_core.control.velocity import Velocity
from rtdd_core.plan import SPEED, Plan
from rtdd_core.robot.model import Model
from rtdd_core.world.geometry import Array

UNPROVEN_SPEED = 0.3  # m/s
_RAISE = 1.5  # factor on the limit, where a test at it was too small for the odometry to judge
_CRAWL = 0.1  # m/s; the lowest limit
_OVERRUN = 0.05  # m by which a held base may stop later than the declared one
_BACK_OFF = 0.7  # share of its speed that is left to a base which ran out of its reachable set
_PROMPT = 0.6  # share of the model's change that shows a prompt base
_BRAKES = 0.75  # share of the planned deceleration that shows working brakes
_BEYOND_LAG = 1.25  # times the speed loop's most deceleration, that shows a brake to be at work
_LONG_SPAN = 0.08  # s in one velocity, beyond which a second one is not waited for
_QUIET = 1.0  # s without a weak change, before a prompt one counts again
_FIT_AFTER = 0.5, 0.1  # s from a weak change to the first fit that may explain it, and a later one
_ANSWER = 0.3  # s in which a prompt base matches the model's briskest change
_SUSPECT_DELAY = 0.4  # s that the guard allows a base which has fallen short, for no known reason
_PRESSING = 0.5  # s at the limit before a test
_MOST_TESTS = 6  # after which they come no less often, a minute apart


class EarnedSpeed:
    """`limit` is the fastest plan (m/s) that may begin, and `base` is how the robot stops."""

    def __init__(self, model: Model) -> None:
        self._robot = robot = model.robot
        self._response = Response(model)
        self._declared = self.base = Base.declared(robot)
        self._earned = UNPROVEN_SPEED if robot.limits.max_speed > UNPROVEN_SPEED else math.inf
        self._ceiling, self._overran = math.inf, ""
        self.finding = ""  # how the base fell short, while that holds it back
        self.held = False  # until a restart
        self._brakes_seen = self._started = self._fitted = False
        self._first_start = math.inf  # of the first plan at the limit
        self._tests, self._misfit = 0, math.inf
        self._trial = BrakeTrial(robot, self._response)
        self.interrupt()

    def interrupt(self) -> None:
        """Forget the motion so far, after a gap in the odometry or a jump of the clock."""
        self._response.clear()
        self._trial.interrupt()
        self._weak_at = self._test_ends = self._next_test = -math.inf
        self._weak_since = self._fit_due = self._pressing_since = math.inf
        self._briskest, self._asked_at = np.zeros(2), math.inf  # m/s²: the base's and the model's

    @property
    def limit(self) -> float:
        return min(self._earned, self._ceiling)

    @property
    def untried(self) -> bool:
        """Whether nothing is known against the base."""
        return not (self.finding or self._overran)

    def expected_limit(self, start: float) -> float:
        """Return the limit to plan within for a plan that starts then.

        A base that is as described earns its speed during its first plan. The second is made
        before that can be known, so it is made in that hope, and begun only if it came true.
        """
        periods = (start - self._first_start) / self._robot.timing.tau_plan
        hopeful = 0.5 < periods < 1.5 and not self.finding and self._response.is_quick
        return self._ceiling if hopeful else self.limit

    @property
    def note(self) -> str:
        """Why the speed is limited; empty if it is not."""
        held = f"held to {self.limit:.2g} m/s"
        if self.held or self._ceiling < self._earned:
            why = self.finding if self.held else self._overran
            return f"{held} until restarted: {why}; correct the robot file with `rtdd identify`"
        if self.finding:
            return f"{held}: {self.finding}"
        return f"{held} until the base is seen to follow its model" * (self.limit < math.inf)

    def observe(self, stamp: float, velocity: Velocity, commands: Array) -> bool:
        """Take the odometry of `stamp`. Returns True if the base has just fallen short."""
        if not self._started:  # a robot that is taken over while it moves need not slow at once
            self._started, speed = True, abs(velocity.speed.value)
            if speed <= self._robot.limits.max_speed + self._robot.start_tolerance.speed:
                self._earned = max(self._earned, speed)
        before = self.held, bool(self.finding)
        response = self._response
        change = response.change(stamp, velocity.travel, velocity.speed.pose_noise, commands)
        if change is not None and change.weak:
            self._weak_since = min(self._weak_since, stamp)
            # One step in the pose spoils the speeds that span it, and no later one.
            lasting = stamp - self._weak_since > response.span + 0.01
            if lasting or self._earned <= UNPROVEN_SPEED or response.span > _LONG_SPAN:
                rates = max(change.measured, 0.0) / change.seconds, change.nominal / change.seconds
                self._fall_short(stamp, *rates, change.braking, lasting)
        else:
            self._weak_since = math.inf
            if change is not None and not self.held and stamp > self._weak_at + _QUIET:
                self._credit(change, abs(velocity.speed.value))
        if change is not None and self._earned <= UNPROVEN_SPEED and not self.held:
            self._await_answer(stamp, change)
        if not (self._brakes_seen or self.held):
            planned = self._deceleration(abs(velocity.speed.value))
            if weak := self._trial.observe(stamp, planned, velocity.speed.pose_noise, commands):
                self._fall_short(
                    stamp, max(weak.least, 0.0), weak.modelled, braking=True, lasting=True
                )
        if stamp >= self._fit_due:
            self._explain(commands)
        return (self.held, bool(self.finding)) > before

    def overran(self, speed: float, metres: float) -> None:
        """Remember that the body ran out of the front of the set of a plan for this speed."""
        if abs(speed) > UNPROVEN_SPEED:
            self._ceiling = min(self._ceiling, max(_BACK_OFF * abs(speed), UNPROVEN_SPEED))
            self._overran = (
                f"braking from {abs(speed):.2f} m/s, the base ran {metres:.2f} m past the place "
                "that its model gives"
            )

    def tests_brakes(self, plan: Plan, moving: bool, cramped: Callable[[Base], bool]) -> bool:
        """Return whether to leave this plan out, so that the last one brakes for a moment.

        The first test comes at low speed. If that was too gentle to show a plan's deceleration,
        another waits until the robot has stopped gaining speed, where it costs least, unless a
        base with half the brakes would be `cramped`. A robot that keeps pressing on its limit is
        tested too, since a steady speed shows nothing.
        """
        now, speed, wanted = plan.start.time, abs(plan.start.state[SPEED]), abs(plan.k[1])
        pressing = wanted >= 0.9 * self._earned
        self._pressing_since = min(self._pressing_since, now) if pressing else math.inf
        self._first_start = min(self._first_start, self._pressing_since)
        if self.held or not moving:
            return False
        if now < self._test_ends:
            return True
        quick = self._robot.limits.max_speed > UNPROVEN_SPEED
        if untested := quick and not self._brakes_seen and max(speed, wanted) > _CRAWL:
            saturation = self.base.saturation[0], self._deceleration(speed) / 2
            latency = self.base.latency + self._robot.timing.tau_plan  # the plan has yet to start
            unbraked = replace(self.base, brakes=False)
            if cramped(replace(unbraked, saturation=saturation, latency=latency, quickness=0.5)):
                return True
        if untested and self._trial.leaves_out(now, speed, self._deceleration(speed)):
            self._next_test = max(self._next_test, now + _PRESSING)
            return True
        cruising = (
            untested
            and speed > TRIAL_SPEED
            and wanted - speed < 0.25 * self._robot.limits.speed_change
        )
        if speed < _CRAWL / 2:  # tests must not be rare by the time that motors are switched on
            self._tests, self._next_test = min(self._tests, 1), min(self._next_test, now + _QUIET)
        stuck = now > self._pressing_since + _PRESSING
        if now < self._next_test or not (cruising or stuck):
            return False
        if stuck and self._tests and not self.finding:
            self._earned *= _RAISE
        # A velocity that spans a whole test cannot show its deceleration, so the first is longer.
        coarse = cruising and self._response.span >= self._response.window - 0.01
        # No test is shorter than a plan, so those that would be are one and the same.
        repeats = 0 if stuck else round(self._robot.timing.tau_plan / self._response.window) - 1
        self._tests = min(max(self._tests, int(coarse), repeats) + 1, _MOST_TESTS)
        self._test_ends = now + min(self._tests, 4) * self._response.window - 0.01
        self._next_test = self._test_ends + (2.0**self._tests if self._tests > 2 else _PRESSING)
        return True

    def _deceleration(self, speed: float) -> float:
        """Return the rate at which a plan for this speed brakes."""
        timing, speed = self._robot.timing, max(speed, _CRAWL)
        return speed / max(timing.brake_time, speed / (timing.deceleration or math.inf))

    def _await_answer(self, stamp: float, change: Change) -> None:
        """Notice a base that hardly answers commands which swing too fast for any one to tell."""
        rates = np.array([abs(change.measured) + change.noise / 2, change.nominal]) / change.seconds
        self._briskest = np.maximum(self._briskest, rates)
        measured, modelled = self._briskest.tolist()
        if measured >= _PROMPT * modelled:
            self._asked_at = math.inf
            return
        self._asked_at = min(self._asked_at, stamp)
        if stamp > self._asked_at + _ANSWER:
            measured -= change.noise / 2 / change.seconds
            self._fall_short(stamp, max(measured, 0.0), modelled, braking=False, lasting=False)
            self._briskest = np.zeros(2)

    def _credit(self, change: Change, speed: float) -> None:
        """Count a change that was as the model says, if it was large enough to tell."""
        telling = change.least > 2 * change.noise
        prompt = change.measured > max(_PROMPT * change.nominal, 2 * change.noise)
        if change.measured >= change.least and (telling or (prompt and not self.finding)):
            if self._earned < math.inf:
                self._tests = 0
            self._earned, self._misfit = math.inf, math.inf
            self.finding, self.base, self._fitted = "", self._declared, False
        if change.braking and change.measured > 2 * change.noise:
            needed, drive = _BRAKES * self._deceleration(speed + change.measured), self._robot.drive
            if drive.brake:  # at speed, a base that ignores it slows as hard
                needed = max(needed, _BEYOND_LAG * (speed + change.measured) / drive.lag[1])
            self._brakes_seen |= change.rate > needed

    def _fall_short(
        self, stamp: float, measured: float, modelled: float, braking: bool, lasting: bool
    ) -> None:
        """Hold back a base whose speed changed at `measured` m/s², against its model's."""
        self._weak_at, self._brakes_seen = stamp, False
        self._trial.restart()
        self._fit_due = min(self._fit_due, stamp + _FIT_AFTER[self._fitted])
        if not self.finding or (braking and self._misfit == math.inf):
            self.finding = (
                f"the base's speed {'fell' if braking else 'rose'} at {measured:.1f} m/s², "
                f"but its model's at {modelled:.1f} m/s²"
            )
        if self._misfit == math.inf:  # until a fit says more
            latency = self._declared.latency + _SUSPECT_DELAY
            self.base = replace(self._declared, latency=latency, brakes=False)
        self.held |= braking and lasting
        self._earned = min(self._earned, UNPROVEN_SPEED, self._robot.limits.max_speed)

    def _explain(self, commands: Array) -> None:
        """Name the cause, and slow to where it costs little stopping distance."""
        self._fit_due, self._fitted = math.inf, True
        fit = self._response.fit(commands)
        if fit is not None and fit.misfit < min(self._misfit, 0.5):
            self._misfit, self.base, self.finding = fit
            # A ramp slows braking as well. A delay alone may be motors waking up.
            self.held |= self.base.latency == self._declared.latency and self._misfit < 0.1
        if self.held:
            self.base = replace(self.base, feedback=False, brakes=False)
            speeds = np.arange(UNPROVEN_SPEED, _CRAWL, -0.05).tolist()
            safe = (speed for speed in speeds if self._overrun(speed) <= _OVERRUN)
            self._earned = min(self._earned, next(safe, _CRAWL))

    def _overrun(self, speed: float) -> float:
        motion = 0.0, speed
        measured, declared = (
            stop_path(self._robot, base, motion, motion)[0][-1].real
            for base in (self.base, self._declared)
        )
        return float(measured - declared)
