"""Watches a replay, in process or through ROS, and writes its files."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rtdd_bags.reading.timeline import BODY, WORLD, Timeline, Truth
from rtdd_bags.replay import wire
from rtdd_bags.replay.expectation import FORMAT
from rtdd_bags.replay.job import Job
from rtdd_bags.replay.mcap_output import McapOutput
from rtdd_bags.replay.playback import Cue, Position, Seen, Tick
from rtdd_bags.replay.recorded_robot import RecordedRobot
from rtdd_bags.replay.scoring import Scorer
from rtdd_bags.replay.steps import StepLog
from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.plan import ControllerReport, Decision, Odometry
from rtdd_core.robot.model import Model
from rtdd_core.world.geometry import Array, Footprint
from rtdd_core.world.prediction import Prediction
from rtdd_core.world.transforms import Transform
from rtdd_planner.goal import Goal
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_planner.safety.sensor_horizon import range_for_top_speed
from rtdd_planner.shield import requested_k
from rtdd_report.animation import write_animation, write_overview
from rtdd_report.html import write_report
from rtdd_report.recording import Frame, Recording
from rtdd_ros.outlines import COLOURS, step_outlines

_TRUTH_MARK = Footprint(radius=0.1)


class Observer:
    """Use it in a `with` block. Files appear in `job.out` only when `finish` is called."""

    def __init__(self, job: Job, timeline: Timeline, reachable: ReachableSet) -> None:
        self._job, self._timeline, self._reachable = job, timeline, reachable
        robot = reachable.robot
        horizon = min(range_for_top_speed(reachable, robot.obstacle_max_speed), robot.lidar.range)
        self._scorer, self._model = Scorer(horizon), Model(robot)
        goal = None if job.goal is None else (*job.goal, Goal.radius)
        self._recording = Recording(job.bag.absolute().name, robot, reachable, goal=goal)
        self._returns: dict[str, Array] = {}  # the newest of each lidar
        self._prediction: Prediction | None = None
        self._goal: Position | None = None
        self._recorded = RecordedRobot(robot, fixed=timeline.layout.world_frame is None)
        self._promises: tuple[int, ...] = ()

    def __enter__(self) -> Observer:
        with ExitStack() as cleanup:
            self._draft = Path(
                cleanup.enter_context(TemporaryDirectory(prefix=".", dir=self._job.out))
            )
            self._files = cleanup.enter_context(ExitStack())
            steps = (self._draft / "steps.csv").open("w", encoding="utf-8", newline="")
            self._steps = StepLog(self._files.enter_context(steps))
            self._mcap = None
            if self._job.mcap:
                self._mcap = McapOutput(
                    self._files.enter_context((self._draft / "replay.mcap").open("wb"))
                )
                self._files.callback(self._mcap.close)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def add_cue(self, cue: Cue) -> None:
        """Take what the playback yields, before perception does."""
        if isinstance(cue, Truth):
            self._scorer.add_truth(cue)
        elif isinstance(cue, Odometry):
            self._recorded.observe(cue)
        elif isinstance(cue, Tick):
            self._goal = cue.new_goal or self._goal
        elif isinstance(cue, Seen):
            self._scorer.add_view(cue.view)
            if cue.view is not None:
                self._returns[cue.view.frame] = cue.view.returns
            self._write_sweep(cue)

    def add_prediction(self, now: float, prediction: Prediction) -> None:
        """Take the predictor's newest word; a repeat is ignored."""
        if prediction is not self._prediction:
            self._prediction = prediction
            self._promises = self._promises if prediction.fault else prediction.promises
            self._scorer.add_prediction(prediction)
            if self._mcap:
                self._mcap.write("/predictions", now, wire.prediction_message(prediction, now))

    def add_step(self, report: ControllerReport, decision: Decision, seconds: float) -> None:
        """Take one planning step, which lasted `seconds`, and the report that it was given."""
        now, plan, requested = report.stamp, decision.plan, None
        if self._job.follow and (motion := self._recorded.odometry(now)):
            requested = requested_k(self._reachable.robot, motion.speed, motion.yaw_rate)
        self._steps.add(now, self._recorded.state(now), requested, decision)
        self._write_step(report, decision)
        frames = self._recording.frames
        if report.state is None or (frames and now <= frames[-1].time):
            return  # pictures end where the clock jumps back
        truth = self._scorer.truth_at(now)
        start = None
        if plan is None and self._job.report:
            start = estimate_future_state(self._model, report, now + self._model.robot.plan_delay)
        frame = Frame(
            now,
            report.state,
            decision.status,
            points=np.concatenate([np.zeros((0, 2)), *self._returns.values()]),
            prediction=self._prediction,
            plan=plan,
            obstacles=(_TRUTH_MARK.outline((truth.x, truth.y, 0.0)),) if truth else (),
            plan_ms=1e3 * seconds,
            start=start,
        )
        self._recording.add(frame)

    def finish(
        self,
        used: int,
        dropped: Mapping[str, int],
        remainder: str,
        learnt: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        """Write the files and return result.json. Sweeps not accounted for count as `remainder`.

        `learnt` is what the predictor has learnt of each sensor.
        """
        job, timeline, layout = self._job, self._timeline, self._timeline.layout
        lost = Counter(dropped)
        lost["undecodable"] = sum(timeline.unreadable[topic] for topic in layout.scan_topics)
        lost[remainder] += timeline.sweep_count - used - lost.total()
        result = {
            "format": FORMAT,
            "scans_read": timeline.sweep_count,
            "scans_used": used,
            "dropped": dict(sorted((+lost).items())),
            **self._steps.result(following=job.follow),
            **self._scorer.result(with_truth=layout.truth_topic is not None),
            "promises": list(self._promises),
            "learnt": {frame: dict(found) for frame, found in (learnt or {}).items() if found},
            "unreadable": dict(sorted(timeline.unreadable.items())),
            "damage": list(timeline.damage),
            "velocity_from": "twist" if layout.odometry_topic and not layout.bad_twist else "poses",
            "settings": {
                "robot": self._reachable.robot.name,
                "profile": job.profile,
                "sensor": Path(job.sensor).name,
                "frs": self._reachable.kind,
                "predictions": job.predictions,
                "scan_topics": list(layout.scan_topics),
                "motion": layout.odometry_topic or ("tf" if layout.world_frame else "fixed sensor"),
                "frames": [layout.world_frame or layout.body_frame, layout.body_frame],
            },
        }
        self._files.close()
        (self._draft / "result.json").write_text(json.dumps(result, indent=2) + "\n", "utf-8")
        self._recording.summary = result
        if job.pictures:
            write_overview(self._recording, self._draft / "overview.png")
            write_animation(self._recording, self._draft / "animation.gif")
        if job.report:
            write_report(self._recording, self._draft / "report.html")
        for file in self._draft.iterdir():
            os.replace(file, job.out / file.name)
        return result

    def _write_sweep(self, seen: Seen) -> None:
        if self._mcap is None:
            return
        reading, mount = seen.sweep.reading, seen.sweep.mount
        if mount is not None:
            links = [(BODY, reading.frame, mount)]
            self._mcap.write("/tf", seen.now, wire.transforms_message(reading.stamp, links))
        self._mcap.write(f"/{wire.reading_topic(reading)}", seen.now, wire.reading_message(reading))

    def _write_step(self, report: ControllerReport, decision: Decision) -> None:
        if self._mcap is None:
            return
        now, write, prediction = report.stamp, self._mcap.write, self._prediction
        if report.state is not None:
            links = [(WORLD, BODY, Transform.planar(*report.state[:3].tolist()))]
            write("/tf", now, wire.transforms_message(now, links))
        if decision.plan is not None and prediction is not None:
            write("/plan", now, wire.plan_message(decision.plan, now, prediction.stamp))
        write("/status", now, wire.status_message(decision.status, now))
        goal = None if self._goal is None else (*self._goal, Goal.radius)
        # The plan to carry on as recorded was never checked, so it is not drawn.
        unplanned = ControllerReport(now, report.state)
        outlines = step_outlines(now, self._reachable, unplanned, prediction, decision, goal)
        write("/markers", now, wire.lines_message(now, outlines, COLOURS))
