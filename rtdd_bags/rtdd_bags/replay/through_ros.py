"""A replay through the predictor and planner nodes. No controller runs, so nothing is commanded."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from rtdd_bags.replay.job import Job
from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.robot import load_robot
from rtdd_ros.graph import NodeSpec, Stack
from rtdd_ros.isolation import isolate, require_ros
from rtdd_ros.supervisor import Supervisor, caught_stop_signals

_START_TIMEOUT = 300.0  # s; the first start compiles


def replay_nodes(stack: Stack, bag: str | Path, **player_parameters: Any) -> list[NodeSpec]:
    """The predictor, the planner and, last, the player."""
    stack = replace(stack, use_sim_time=True)
    player = stack.node("player", bag=bag, **player_parameters).with_parameters(use_sim_time=False)
    return [stack.predictor(), stack.planner(), player]


def replay_through_ros(job: Job, rate: float = 1.0) -> dict[str, Any]:
    """As `in_process.replay`, on a ROS domain of its own, at most `rate` times as fast as recorded.

    The player runs in this process. Raises InputError for bad input, NodeError when a node dies.
    """
    reachable = load_reachable_set(load_robot(job.robot, job.profile, job.sensor), job.frs)
    require_ros()
    isolate()
    from rtdd_bags.replay.observer import Observer
    from rtdd_bags.replay.observer_node import ObserverNode
    from rtdd_ros.node import hosted

    hints = job.hints
    *nodes, player = replay_nodes(
        Stack(job.robot, job.profile, job.frs, job.predictions, settings={"sensor": job.sensor}),
        job.bag,
        bag_scan_topics=list(hints.scan_topics) or None,
        bag_odom_topic=hints.odometry_topic,
        bag_truth_topic=hints.truth_topic,
        static_tf=[link.text for link in hints.static_links] or None,
        fixed_sensor=hints.fixed_sensor,
        goal=job.goal and list(job.goal),
        bag_base_frame=hints.base_frame,
        follow=job.follow,
        rate=rate,
    )
    with (
        hosted(ObserverNode, player.parameters) as (node, spin),
        Observer(job, node.timeline, reachable) as node.observer,
    ):
        with (
            caught_stop_signals() as signals,
            Supervisor(nodes, log_folder=job.out / "logs") as supervisor,
            tqdm(
                desc="replay",
                total=node.timeline.sweep_count,
                unit="scan",
                disable=None,
                leave=False,
            ) as progress,
        ):
            deadline = time.monotonic() + _START_TIMEOUT
            while not node.finished:
                spin(0.2)
                if signals:
                    raise KeyboardInterrupt
                supervisor.check()
                progress.update(node.sweeps_played - progress.n)
                if not node.sweeps_played and time.monotonic() > deadline:
                    raise TimeoutError("the nodes did not find one another over ROS")
        node.flush()
        return node.observer.finish(
            node.used, node.dropped, "lost between the nodes", node.playback.learnt
        )
