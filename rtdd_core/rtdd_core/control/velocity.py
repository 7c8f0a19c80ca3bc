"""The velocity to steer by: odometry's twist while its poses bear it out, and else the poses'.

Real twists are averaged, zero, in the wrong frame, of the wrong sign, coarse, or now and then
absurd. Successive poses tell the truth about all of these.
"""

import math

import numpy as np

from rtdd_core.plan import HEADING, SPEED, TURN, Odometry, X, Y
from rtdd_core.robot.model import Model
from rtdd_core.robot.steering import steering_of
from rtdd_core.world.geometry import Array, wrap

_SLIP_MEMORY = 0.3  # s over which the twist's integral is compared with the poses
_SMOOTHING = (0.04, 0.25)  # s over which poses give a velocity: clean ones, and the noisiest
_NOISE_SAMPLES = 15
_PROBATION = 100.0  # s of agreement that make up for each second of disagreement
_MOST_DOUBT = 5.0  # s
_ABSURD_RUN = 3  # messages in a row, after which an absurd twist is no mere spike
_STEERING_SPEED = 0.5  # m/s, above which yaw rate and speed give the steering angle
_MOVING = 0.05  # m/s
_EXPLAINED = 0.1  # share of the poses' motion that an account of the twist may leave over


class Axis:
    """One component of the velocity: the yaw rate or the speed."""

    def __init__(self, acceleration: float, tolerance: float, error: float, scale: float) -> None:
        """`tolerance` is the error of velocity that matters; `error` and `scale` are the declared
        errors of the pose and the twist.
        """
        self.from_poses = self.value = self._twist = 0.0
        self.pose_noise = 0.0  # m or rad
        self.absurd = 0  # the length of the present run of absurd twists
        self._acceleration, self._tolerance = acceleration, tolerance
        self._error, self._scale = error, scale
        self._surprises = 0.0, 0.0
        self._difference = self._slip = self._twist_noise = self._doubt = 0.0
        self._sums, self._period = np.zeros(7), 0.0

    @property
    def trusted(self) -> bool:
        """Whether the twist is in use."""
        return self._doubt == 0

    @property
    def smoothing(self) -> float:
        """Seconds of poses that give a velocity well within the tolerance."""
        return min(max(10 * self.pose_noise / self._tolerance, _SMOOTHING[0]), _SMOOTHING[1])

    @property
    def noise(self) -> float:
        """The scatter of `value`."""
        return self._twist_noise if self.trusted else self.pose_noise / self.smoothing

    def restart(self, twist: float, expected: float | None) -> float:
        """Return the velocity to begin again with: the twist, unless it is known to be bad."""
        if expected is not None and not (self.trusted and self._possible(twist - expected, 0.0)):
            twist = expected
        self.from_poses = self.value = self._twist = twist
        self._slip = 0.0
        return self.value

    def update(
        self, twist: float, moved: float, along_x: float, predicted: tuple[float, float], dt: float
    ) -> None:
        """Take a twist, and how far the pose has `moved` in `dt`, of which `along_x` in odom's x.

        `predicted` is the model's move and its velocity afterwards, starting from `from_poses`.
        """
        possible = self._acceleration * dt * max(dt, self.smoothing) + 4 * self.pose_noise
        surprise = min(max(moved - predicted[0], -possible), possible)
        self.from_poses = predicted[1] + surprise / max(dt, self.smoothing)
        absurd = not self._possible(twist - predicted[1], dt)
        self.absurd = self.absurd + 1 if absurd and self.trusted else 0
        slip = moved - dt * (twist + self._twist) / 2
        # One message on its own: where twist and pose disagree, the model picks between them.
        allowed = dt * (0.4 * self._tolerance + 0.1 * abs(twist)) + 4 * self.pose_noise
        spike = abs(slip) > allowed / 2 and abs(twist - predicted[1]) > max(
            2 * abs(moved - predicted[0]) / dt, 0.4 * self._tolerance
        )
        if not self.absurd:
            self._judge(twist, slip, surprise, dt)
            self._tally(twist, moved, along_x, dt)
        backwards = twist * moved < 0 and abs(twist) < 3 * abs(self.from_poses)
        use_twist = self.trusted and not (spike or backwards or self.absurd)
        self.value = twist if use_twist else self.from_poses
        self._twist = self.from_poses if self.absurd else twist

    def complaint(self) -> str:
        """Say what is wrong with the twist, once the motion has shown it."""
        moves, twists, in_odom, negated, lagged, changes, slips = self._sums.tolist()
        if self.trusted or moves == 0:
            return ""
        if twists < 0.01 * moves:
            return "is zero while the pose moves"
        accounts = {"is in the odom frame": in_odom, "has the wrong sign": negated}
        if fits := [
            text for text, left in accounts.items() if left < _EXPLAINED * min(moves, slips)
        ]:
            return " or ".join(fits)
        if lagged > changes * self._period and lagged**2 > changes * slips / 2:
            return f"lags the pose by {lagged / changes:.2f} s"
        return ""  # a twist that is coarse, or the mean since the last message, is ordinary

    def _possible(self, surprise: float, dt: float) -> bool:
        return abs(surprise) <= 0.2 + (dt + 0.15) * self._acceleration

    def _judge(self, twist: float, slip: float, surprise: float, dt: float) -> None:
        """Doubt a twist whose integral departs from the poses, or that is much the noisier."""
        self._slip = self._slip * math.exp(-dt / _SLIP_MEMORY) + slip
        difference = twist - self.from_poses
        if max(abs(twist), abs(self.from_poses)) > self._tolerance / 10:  # rest is always quiet
            # A wrong model gives surprises that change smoothly, and one step is not noise.
            rough = abs(surprise - 2 * self._surprises[1] + self._surprises[0]) / 3.6
            rough = min(rough, 3 * self.pose_noise + self._error / 10)
            self.pose_noise += (rough - self.pose_noise) / _NOISE_SAMPLES
            rough = min(abs(difference - self._difference) / 2, self._tolerance)
            self._twist_noise += (rough - self._twist_noise) / _NOISE_SAMPLES
        self._surprises, self._difference = (self._surprises[1], surprise), difference
        allowed = self._error + 2 * self._scale * abs(twist) * _SLIP_MEMORY + 4 * self.pose_noise
        noisy = self._twist_noise > max(self._tolerance / 6, 2 * self.pose_noise / self.smoothing)
        if abs(self._slip) > allowed or noisy:
            self._doubt = min(self._doubt + dt, _MOST_DOUBT)
        elif abs(twist) > self._tolerance:
            self._doubt = max(self._doubt - dt / _PROBATION, 0.0)

    def _tally(self, twist: float, moved: float, along_x: float, dt: float) -> None:
        """Gather the least-squares sums from which `complaint` picks an account."""
        if self.trusted:
            return
        integral, change = dt * (twist + self._twist) / 2, twist - self._twist
        slip = moved - integral
        terms = (moved**2, integral**2, (along_x - integral) ** 2, (moved + integral) ** 2)
        self._period = dt
        self._sums += (*terms, slip * change, change**2, slip**2)


class Velocity:
    """Follows both components through successive odometry."""

    def __init__(self, model: Model) -> None:
        self._model, self._robot = model, model.robot
        robot, drive = model.robot, model.robot.drive
        bound, tolerance = robot.uncertainty, robot.start_tolerance
        swing, turning = drive.turn_acceleration, tolerance.turn
        if drive.wheelbase:  # steering as yaw, at the top speed
            per_radian = robot.limits.max_speed / drive.wheelbase
            swing = per_radian * swing + drive.acceleration / drive.wheelbase
            turning *= per_radian
        self.yaw_rate = Axis(swing, turning, bound.heading + bound.position, bound.scale)
        self.speed = Axis(drive.acceleration, tolerance.speed, bound.position, bound.scale)
        self.travel = 0.0  # m in all, counting backwards as negative
        self.stamp = -math.inf  # of the last pose
        self._last = np.zeros(5)  # the last pose, with the velocity that the poses give

    def restart(self, odometry: Odometry, expected: Array | None) -> Array:
        """Return the state that odometry gives, where there is no earlier pose to judge it by."""
        turn, speed = (0.0, None) if expected is None else expected[3:].tolist()
        yaw_rate = None if speed is None else self._robot.yaw_rate(turn, speed)
        yaw_rate = self.yaw_rate.restart(odometry.yaw_rate, yaw_rate)
        speed = self.speed.restart(odometry.speed, speed)
        self.stamp, self._last = odometry.stamp, self._state(odometry, yaw_rate, speed, turn)
        return self._last

    def frozen(self, odometry: Odometry, expected: Array) -> bool:
        """Return whether a pose repeats the last, though twist and model both show motion."""
        if [odometry.x, odometry.y, odometry.heading] != self._last[:3].tolist():
            return False
        twist = abs(odometry.speed) + abs(odometry.yaw_rate) * self._robot.footprint.reach
        return min(twist, self._robot.body_speed(*expected[3:].tolist())) > _MOVING

    def update(self, odometry: Odometry, commands: Array) -> Array:
        """Return the state that odometry gives. `commands` are the rows of a `CommandLog`."""
        last, dt = self._last.tolist(), odometry.stamp - self.stamp
        predicted = self._model.propagate(self._last, self.stamp, odometry.stamp, commands)
        self.stamp, turn = odometry.stamp, float(predicted[TURN])
        swing, moved = _move(last, odometry.x, odometry.y, odometry.heading)
        model_swing, model_move = _move(last, *predicted[:3].tolist())
        yaw_rate, speed = self.yaw_rate, self.speed
        model_yaw_rate = self._robot.yaw_rate(*predicted[3:].tolist())
        yaw_rate.update(odometry.yaw_rate, swing, math.inf, (model_swing, model_yaw_rate), dt)
        along_x = odometry.x - last[X]
        speed.update(odometry.speed, moved, along_x, (model_move, float(predicted[SPEED])), dt)
        self.travel += moved
        self._last = self._state(odometry, yaw_rate.from_poses, speed.from_poses, turn)
        return self._state(odometry, yaw_rate.value, speed.value, turn)

    def absurdity(self) -> str:
        """Describe a twist that has been impossible for several messages, if there is one."""
        for name, axis in self._named():
            if axis.absurd >= _ABSURD_RUN:
                return f"odometry's {name} jumped, while its pose gives {axis.from_poses:.2f}"
        return ""

    def notes(self) -> list[str]:
        """Return a sentence for each fault of the twist."""
        names: dict[str, list[str]] = {}
        for name, axis in self._named():
            if complaint := axis.complaint():
                names.setdefault(complaint, []).append(name)
        return [
            f"odometry's twist ({' and '.join(parts)}) {complaint}; the poses give the velocity"
            for complaint, parts in names.items()
        ]

    def _named(self) -> tuple[tuple[str, Axis], ...]:
        return ("speed", self.speed), ("yaw rate", self.yaw_rate)

    def _state(self, odometry: Odometry, yaw_rate: float, speed: float, turn: float) -> Array:
        """`turn` stands in for a steering angle that nothing shows."""
        wheelbase = self._robot.drive.wheelbase
        if not wheelbase:
            turn = yaw_rate
        elif odometry.steering is not None:
            turn = odometry.steering
        elif abs(speed) > _STEERING_SPEED:
            turn = steering_of(speed, yaw_rate, wheelbase)
        return np.array([odometry.x, odometry.y, odometry.heading, turn, speed], dtype=np.float64)


def _move(last: list[float], x: float, y: float, heading: float) -> tuple[float, float]:
    """Return the angle turned and the length driven along the arc from one pose to the next."""
    swing = wrap(heading - last[HEADING])
    middle = last[HEADING] + swing / 2
    chord = (x - last[X]) * math.cos(middle) + (y - last[Y]) * math.sin(middle)
    return swing, chord * (1 + swing**2 / 24)
