"""`make pictures`: draws the figures of docs/media from runs of the stack itself."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from manual.tutorials import follow
from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.robot import load_robot
from rtdd_frs_tools.plot import oncoming_obstacle, plot
from rtdd_planner.safety.promises import Promises
from rtdd_report.canvas import FAINT, INK, PREDICTION, REACH, ROBOT, SCAN, Canvas, tint
from rtdd_report.recording import Frame, Recording
from rtdd_report.scene import reachable_outlines
from rtdd_sim.runner import Settings, simulate
from rtdd_sim.scenario import load_scenario

MEDIA = Path(__file__).resolve().parents[2] / "docs/media"
UNSEEN = tint(FAINT, 0.35)


def draw_body(canvas: Canvas, recording: Recording, frame: Frame, until: float = np.inf) -> None:
    """The robot, over the part of its plan's reachable set that ends at `until`."""
    for time, outline in reachable_outlines(frame, recording.reachable_set())[::-1]:
        if time <= until:
            canvas.polygon(outline, tint(REACH, 0.4), REACH)
        else:
            canvas.line(np.vstack([outline, outline[:1]]), FAINT, 1)
    canvas.polygon(recording.robot.footprint.outline(frame.state), ROBOT)


def plan_with_its_stop(recording: Recording) -> Image.Image:
    """The run's fastest plan."""
    frame = max(recording.frames, key=lambda frame: frame.plan.k[1] if frame.plan else 0.0)
    assert frame.plan is not None
    plan, outlines = frame.plan, reachable_outlines(frame, recording.reachable_set())
    corners = np.vstack([recording.robot.footprint.outline(frame.state), outlines[-1][1]])
    canvas = Canvas((corners.min(axis=0) + corners.max(axis=0)) / 2, (3.6, 1.4), 760)
    canvas.polygon(recording.robot.footprint.outline(frame.state), ROBOT)
    canvas.polygon(outlines[-1][1], tint(REACH, 0.4))
    for _, outline in outlines:
        canvas.line(np.vstack([outline, outline[:1]]), REACH, 1.5)
    return canvas.finish(
        f"One plan: k = ({plan.k[0]:.2f} rad/s, {plan.k[1]:.2f} m/s)",
        f"at rest {outlines[-1][0] - plan.start.time:.1f} s after it starts",
        [
            ("the robot now", ROBOT),
            ("where it can be, moment by moment", REACH),
            ("where it can come to rest", tint(REACH, 0.4)),
        ],
    )


def three_promises(recording: Recording) -> Image.Image:
    """One planning step, once for each promise, with the regions that the planner was given."""
    frame = next(frame for frame in recording.frames if frame.plan and frame.state[0] > 2.6)
    plan, prediction, frs = frame.plan, frame.prediction, recording.reachable_set()
    assert plan and prediction and recording.solid and frame.points is not None
    promises = Promises(frs, prediction, plan.start, recording.bounds, np.inf)
    slow = plan.start.time + float(promises.fast_until(np.array([plan.k]))[0])
    rest = plan.start.time + frs.rest_time(plan.k, plan.start.state)
    still = [region for region in prediction.regions if promises.stands_still(region)]
    moving = [region for region in prediction.regions if not promises.stands_still(region)]
    panels = (
        ("1. Stay in space seen free", still, np.inf, rest, "not seen free"),
        ("2. Be slow before anyone can arrive", prediction.worst_case, slow, slow, "worst case"),
        ("3. Miss the predictions until at rest", moving, np.inf, rest, "prediction"),
    )
    pictures = []
    for title, regions, until, later, name in panels:
        canvas = Canvas(np.array([3.9, 3.0]), (5.6, 6.2), 330)
        layers = [(later, tint(PREDICTION, 0.35)), (frame.time, PREDICTION)]
        legend = [(f"{name} now", PREDICTION), (f"+{later - frame.time:.1f} s", layers[0][1])]
        if regions is still:
            layers, legend = [(frame.time, UNSEEN)], [(name, UNSEEN), ("scan", SCAN)]
        for time, colour in layers:
            for region in regions:
                canvas.region(region, max(time, region.begin), colour)
        canvas.solid(recording.solid, FAINT)
        for outline in frame.obstacles:
            canvas.polygon(outline, INK)
        canvas.dots(frame.points, SCAN, 0.8)
        draw_body(canvas, recording, frame, until)
        picture = np.array(canvas.finish(title, "", legend))
        pictures += [picture, np.full_like(picture[:, :14], 255)]
    return Image.fromarray(np.hstack(pictures[:-1]))


def copy_from_the_tutorials() -> None:
    done: list[list[str]] = []
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in ("demo", "bag", "robot"):
            follow(name, done)
        shutil.copy("out/demo/animation.gif", MEDIA / "demo.gif")
        shutil.copy("out/replay/overview.png", MEDIA)
        shutil.copy("out/office.png", MEDIA)
        os.chdir(MEDIA)


def main() -> None:
    scenario = load_scenario(Path(__file__).with_name("doorway.yaml"))
    recording = simulate(scenario, Settings(), record=True).recording
    assert recording is not None
    plan_with_its_stop(recording).save(MEDIA / "plan.png")
    three_promises(recording).save(MEDIA / "promises.png")
    frs = load_reachable_set(load_robot("ev"))
    plot(frs, oncoming_obstacle(frs), None, MEDIA / "reachable-set.png")
    copy_from_the_tutorials()


if __name__ == "__main__":
    main()
