"""The conversation with an RMP, from start-up to standby, with no input or output of its own."""

from __future__ import annotations

import math
from collections.abc import Callable

from rtdd_core.control.command_gate import CommandGate
from rtdd_core.errors import InputError
from rtdd_core.status import Reason, Status
from rtdd_segway.rmp.ccu import CcuFirmware
from rtdd_segway.rmp.demands import Demands
from rtdd_segway.rmp.feedback import Fault, Feedback, Mode, Request, decode_faults
from rtdd_segway.rmp.firmware import Firmware
from rtdd_segway.rmp.odometer import Odometer
from rtdd_segway.rmp.v3 import V3Firmware

FIRMWARES: dict[str, Callable[[], Firmware]] = {"ccu": CcuFirmware, "v3": V3Firmware}
SILENCE = 0.15  # s without feedback before the robot counts as silent
REST_SPEED = 0.005  # m/s
REST_YAW_RATE = 0.01  # rad/s; the wheels report a few thousandths at rest
_MOST_WRITES = 30  # to the robot's permanent store, which wears, in one run of the driver


def check_protocol(protocol: str) -> str:
    """Return `protocol`, or raise InputError. Probing for it could latch a fault."""
    if protocol not in FIRMWARES:
        raise InputError(
            f"protocol: {protocol!r} must be ccu (Segway's firmware) or v3 (Stanley "
            "Innovation's); it has no default"
        )
    return protocol


class Session:
    """Decides each frame to send, and digests each response. Times are steady seconds.

    With `write_limits`, stored limits that are too low are raised, permanently. Without it the
    robot stays in standby and `objection` names them.
    """

    def __init__(
        self,
        protocol: str,
        demands: Demands,
        gate: CommandGate,
        *,
        write_limits: bool = False,
        initial_pose: tuple[float, float, float] = (0.0, 0.0, 0.0),
    ) -> None:
        self._new_firmware = FIRMWARES[check_protocol(protocol)]
        self._demands = demands
        self._writes_left = _MOST_WRITES if write_limits else 0
        self.gate = gate
        self.odometer = Odometer(initial_pose)
        self.firmware = self._new_firmware()
        self.feedback: Feedback | None = None  # the latest of this connection
        self.faults: tuple[Fault, ...] = ()
        self.leaving = False  # set it to bring the robot to rest and then to standby
        self._obeyed_until = math.inf
        self._heard = -math.inf
        self._began: float | None = None
        self._unfit = ""
        self._stop_frame: bytes | None = None  # zero motion, while the robot may be in tractor
        self._stop_next = False

    def restart(self) -> None:
        """Begin again with start-up. The pose and the emergency stop carry over."""
        self.firmware, self.feedback, self._began = self._new_firmware(), None, None

    def receive(self, frame: bytes, now: float) -> Feedback | None:
        """Digest a whole response. Returns its feedback if that is usable and not out of date."""
        if len(frame) != self.firmware.response_size:
            return None
        feedback = self.firmware.decode(frame)
        if feedback is None or not feedback.is_finite:
            return None
        if self.feedback is not None and feedback.running_time < self.feedback.running_time:
            return None  # reordered; after a power cycle this lasts until start-up is run again
        if self.feedback is not None and feedback == self.feedback and not self.at_rest(now):
            return None  # repeated
        self.feedback, self._heard = feedback, now
        self.odometer.update(feedback, now)
        self.faults = decode_faults(feedback.fault_words)
        if any(fault.name == "kill switch" for fault in self.faults):
            self.gate.emergency_stop("the robot's kill switch")
        self._unfit = self._why_unfit(feedback)
        driving = feedback.mode == Mode.TRACTOR
        self._stop_frame = self.firmware.motion(0.0, 0.0, feedback.limits) if driving else None
        return feedback

    def at_rest(self, now: float) -> bool:
        """Whether fresh feedback shows the robot standing still."""
        feedback = self.feedback
        return (
            feedback is not None
            and now - self._heard <= SILENCE
            and abs(feedback.speed) < REST_SPEED
            and abs(feedback.yaw_rate) < REST_YAW_RATE
        )

    def objection(self, now: float) -> Status | None:
        """Why the robot is not simply following commands, or None."""
        if self.gate.latched:
            return self.gate.objection(now)
        if self.feedback is None:
            detail = "waiting for the RMP to answer; check the cable and the protocol"
        elif now - self._heard > SILENCE:
            detail = "the RMP has fallen silent"
        elif self._unfit:
            detail = self._unfit
        elif self.leaving:
            detail = "the RMP driver was told to exit"
        elif self.feedback.mode != Mode.TRACTOR:
            detail = f"the RMP is in state {self.feedback.mode}, not tractor ({Mode.TRACTOR:d})"
        else:
            return self.gate.objection(now)
        return Status(Reason.BASE_FAULT, detail)

    def next_frame(self, now: float) -> bytes:
        """The frame to send now."""
        patience = self._demands.halting_time
        if self.leaving:
            self._obeyed_until = min(self._obeyed_until, now + patience)
        if self._began is not None and now - max(self._heard, self._began) > patience:
            self.restart()
        if self._began is None:
            self._began = now
        feedback = self.feedback
        if feedback is None:
            # The robot may still be obeying a command from before the link failed.
            self._stop_next = not self._stop_next
            if self._stop_frame is not None and self._stop_next:
                return self._stop_frame
            return self.firmware.greeting() or self.firmware.poll()
        at_rest = self.at_rest(now)
        if at_rest and self._writes_left and feedback.mode in (Mode.STANDBY, Mode.TRACTOR):
            frame = self.firmware.store(self._demands.raised(feedback.limits))
            if frame != self.firmware.poll():
                self._writes_left -= 1
                return frame
        if feedback.mode == Mode.TRACTOR:
            if at_rest and (self.leaving or self._unfit):
                return self.firmware.request(Request.STANDBY)
            return self.firmware.motion(*self._motion(feedback, now), feedback.limits)
        may_drive = not (self._unfit or self.leaving or self.gate.latched)
        if feedback.mode == Mode.STANDBY and may_drive:
            return self.firmware.request(Request.TRACTOR)
        return self.firmware.poll()

    def last_frame(self) -> bytes | None:
        """What to send before closing the link: zero motion, if the robot is still in tractor."""
        return self._stop_frame or (self.firmware.farewell() if self.feedback else None)

    def _motion(self, feedback: Feedback, now: float) -> tuple[float, float]:
        """(speed, yaw rate) to send in tractor mode.

        While the robot is silent or the driver is leaving, commands pass for `halting_time`.
        """
        command = self.gate.command(now)
        if command is not None and not self._unfit and now < self._obeyed_until:
            return command[1], command[0]
        if now - self._heard > SILENCE / 2 or feedback.wrong_setup:
            return 0.0, 0.0  # a braking command is a reversing one, unless feedback ends it
        return self._demands.brake(feedback.speed, feedback.yaw_rate)

    def _why_unfit(self, feedback: Feedback) -> str:
        if stopping := [fault.name for fault in self.faults if fault.stops]:
            return "RMP fault: " + ", ".join(stopping)
        if feedback.fault_response:
            return f"the RMP is acting on a fault (response {feedback.fault_response:#x})"
        return feedback.wrong_setup or self._demands.shortfall(feedback)
