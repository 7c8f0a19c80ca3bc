"""The paper's estimateFutureState."""

from rtdd_core.control.controller import start_refusal
from rtdd_core.plan import ControllerReport, Start
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.robot.model import CommandLog, Model
from rtdd_core.robot.ramp import ramped


def estimate_future_state(model: Model, report: ControllerReport, time: float) -> Start:
    """Run the model on to `time` under the plans that the controller says it has accepted.

    A plan that was sent but is not in the report plays no part. Nor does one that the
    controller will refuse to begin: every later plan would build on it, and be refused in turn.
    The report must hold a state.
    """
    assert report.state is not None
    commands, command = CommandLog(), (0.0, 0.0)
    for effective, turn, speed in report.commands.tolist():
        command = turn, speed
        commands.add(effective, command)
    state, tick, plan = report.state, report.stamp, report.active
    pending = list(report.pending)
    while tick + CONTROL_PERIOD < time - 1e-6:
        state = model.propagate(state, tick, tick + CONTROL_PERIOD, commands.rows)
        tick += CONTROL_PERIOD
        while pending and pending[0].start.time <= tick + 1e-6:
            queued = pending.pop(0)
            if start_refusal(model, queued, tick, state) is None:
                plan = queued
        wanted = model.command(plan, tick, state)
        command = ramped(command, wanted, model.robot.drive.ramp, CONTROL_PERIOD)
        commands.add(tick + model.robot.uncertainty.nominal_latency, command)
    return Start(time, model.propagate(state, tick, time, commands.rows), command)
