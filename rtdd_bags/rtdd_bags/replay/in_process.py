"""A replay in one process, on the recording's own clock, which makes it repeatable."""

from __future__ import annotations

import time
from typing import Any

from tqdm import tqdm

from rtdd_bags.reading.layout import find_layout
from rtdd_bags.reading.reader import Bag
from rtdd_bags.reading.timeline import BODY, WORLD, Timeline
from rtdd_bags.replay.job import Job
from rtdd_bags.replay.observer import Observer
from rtdd_bags.replay.playback import ClockJump, Playback, Seen, Tick
from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.plan import Odometry
from rtdd_core.robot import load_robot
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_perception.predictor import Predictor
from rtdd_planner.goal import Goal
from rtdd_planner.navigator import Navigator


def replay(job: Job) -> dict[str, Any]:
    """Take a bag through perception and planning, write the files and return result.json.

    Raises InputError for a bag, robot or reachable set that cannot be used.
    """
    robot = load_robot(job.robot, job.profile, job.sensor)
    reachable = load_reachable_set(robot, job.frs)
    with Bag(job.bag) as bag:
        timeline = Timeline(bag, find_layout(bag, job.hints, robot.wiring))
        navigator, transforms = Navigator(robot, reachable), TransformBuffer()
        predictor = Predictor(robot, job.predictions, transforms, horizon=navigator.horizon)
        if timeline.layout.world_frame is None:
            transforms.add_static(WORLD, BODY, Transform())
        progress = tqdm(
            desc="replay", total=timeline.sweep_count, unit="scan", disable=None, leave=False
        )
        with Observer(job, timeline, reachable) as observer, progress:
            playback = Playback(timeline, robot, robot.timing.tau_plan, job.goal, job.follow)
            for cue in playback:
                observer.add_cue(cue)
                if isinstance(cue, Odometry):
                    transforms.add(
                        WORLD, BODY, cue.stamp, Transform.planar(cue.x, cue.y, cue.heading)
                    )
                elif isinstance(cue, ClockJump):
                    predictor.reset()
                elif isinstance(cue, Seen):
                    if cue.sweep.mount is not None:
                        transforms.add_static(BODY, cue.sweep.reading.frame, cue.sweep.mount)
                    predictor.observe(cue.sweep.reading)
                    observer.add_prediction(cue.now, predictor.predict(cue.now))
                    playback.learnt = predictor.learnt()
                    progress.update()
                elif isinstance(cue, Tick):
                    _plan(cue, predictor, navigator, observer)
            progress.close()
            return observer.finish(
                predictor.used, predictor.dropped, "no transform", predictor.learnt()
            )


def _plan(tick: Tick, predictor: Predictor, navigator: Navigator, observer: Observer) -> None:
    prediction = predictor.predict(tick.now)
    observer.add_prediction(tick.now, prediction)
    if tick.new_goal is not None:
        navigator.set_goal(Goal(*tick.new_goal), tick.report.state)
    if tick.request is not None:
        navigator.request(tick.now, *tick.request)
    began = time.perf_counter()
    decision = navigator.step(tick.now, prediction, tick.report)
    observer.add_step(tick.report, decision, time.perf_counter() - began)
