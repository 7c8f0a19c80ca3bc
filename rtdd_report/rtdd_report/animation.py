"""A run as an animated GIF, or as one picture of the whole."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image
from tqdm import tqdm

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.status import Reason
from rtdd_core.world.geometry import Array, transform_points
from rtdd_report.canvas import FAINT, INK, PREDICTION, REACH, ROBOT, SCAN, Canvas, tint
from rtdd_report.recording import Frame, Recording
from rtdd_report.scene import (
    evenly,
    predicted_regions,
    reachable_outlines,
    view_centre,
    view_size,
)

_MAX_PICTURES = 200
_MAX_PICTURE_TIME = 0.15  # s; a long run plays faster than it happened
_LAST_PICTURE_TIME = 1.5  # s
_LOOK_AHEAD = ((1.0, 0.2), (0.5, 0.4), (0.0, 0.75))  # seconds, and the strength of the colour
_UNSEEN = tint(FAINT, 0.3)
_TITLE_LENGTH = 45


def write_animation(recording: Recording, path: Path, width: int = 760) -> None:
    """Write a GIF of the robot, the scan, the predictions and the chosen plan's reachable set."""
    frames = evenly(recording.frames, _MAX_PICTURES)
    if not frames:
        Canvas(np.zeros(2), view_size(recording), width).finish("nothing happened", "", ()).save(
            path, "GIF"
        )
        return
    reachable = recording.reachable_set()
    palette = _palette()
    pictures = [
        _draw_frame(recording, frame, reachable, width).quantize(
            palette=palette, dither=Image.Dither.NONE
        )
        for frame in tqdm(frames, "drawing", disable=None, leave=False)
    ]
    seconds = np.diff([frame.time for frame in frames]).clip(0.02, _MAX_PICTURE_TIME)
    durations = [round(100 * value) * 10 for value in (*seconds, _LAST_PICTURE_TIME)]
    pictures[0].save(
        path, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0
    )


def write_overview(recording: Recording, path: Path, width: int = 1100) -> None:
    """Write a PNG of every scan, the path driven and the reachable sets of the plans along it."""
    frames, reachable = recording.frames, recording.reachable_set()
    driven = _path(frames) if frames else np.zeros((1, 2))
    extent = np.ptp(driven, axis=0) + view_size(recording)[0]
    size = (float(max(extent[0], 1.25 * extent[1])), float(max(extent[1], extent[0] / 3)))
    canvas = Canvas((driven.min(axis=0) + driven.max(axis=0)) / 2, size, width)
    _draw_world(canvas, recording)
    for frame in evenly(frames, 60):
        for _, outline in reachable_outlines(frame, reachable)[::-1]:
            canvas.polygon(outline, tint(REACH, 0.25), tint(REACH, 0.6))
    scans = [frame.points for frame in frames if frame.points is not None]
    canvas.dots(np.concatenate([np.zeros((0, 2)), *scans]), SCAN, 0.6)
    canvas.line(driven, ROBOT, 2)
    if frames:
        _draw_robot(canvas, recording, frames[-1])
    canvas.dots(_path([frame for frame in frames if frame.plan is None]), INK, 2.5)
    legend = [("every scan", SCAN), ("path", ROBOT), ("reachable sets", REACH), ("no plan", INK)]
    canvas.finish(recording.title[: 2 * _TITLE_LENGTH], "", legend).save(path, "PNG")


def _draw_frame(
    recording: Recording, frame: Frame, reachable: ReachableSet, width: int
) -> Image.Image:
    size = view_size(recording)
    canvas = Canvas(view_centre(frame, size, recording.bounds), size, width)
    regions = predicted_regions(frame)
    for ahead, strength in _LOOK_AHEAD:
        for region in regions:
            canvas.region(region, frame.time + ahead, tint(PREDICTION, strength))
    for region in regions:
        if region.inverted:
            canvas.region(region, frame.time, _UNSEEN)
    _draw_world(canvas, recording)
    outlines = reachable_outlines(frame, reachable)
    for index, (_, outline) in reversed(list(enumerate(outlines))):
        canvas.polygon(outline, tint(REACH, 0.55 - 0.4 * index / len(outlines)), REACH)
    canvas.line(_path([past for past in recording.frames if past.time <= frame.time]), ROBOT, 1.5)
    for outline in frame.obstacles:
        canvas.polygon(outline, INK)
    if frame.points is not None:
        canvas.dots(frame.points, SCAN, 1.2)
    _draw_robot(canvas, recording, frame)

    reason = (frame.status.reason if frame.status else Reason.DRIVING).value.replace("_", " ")
    elapsed = frame.time - recording.frames[0].time
    legend = [
        ("robot", ROBOT),
        ("scan", SCAN),
        ("not known free", _UNSEEN),
        ("predicted: now, +0.5 s, +1 s", PREDICTION),
        ("reachable set until rest", REACH),
    ]
    caption = f"{reason}    {abs(frame.state[4]):.1f} m/s    {elapsed:.1f} s"
    return canvas.finish(recording.title[:_TITLE_LENGTH], caption, legend)


def _draw_world(canvas: Canvas, recording: Recording) -> None:
    if recording.solid is not None:
        canvas.solid(recording.solid, FAINT)
    if recording.bounds is not None:
        canvas.line(recording.bounds.corners[[0, 1, 2, 3, 0]], FAINT, 2)
    if recording.goal is not None:
        canvas.ring(recording.goal, recording.goal[2], ROBOT)


def _draw_robot(canvas: Canvas, recording: Recording, frame: Frame) -> None:
    footprint = recording.robot.footprint
    canvas.polygon(footprint.outline(frame.state), ROBOT)
    arrow = np.array([[0.7, 0.0], [-0.3, 0.45], [-0.3, -0.45]]) * (
        footprint.half_width + footprint.radius
    )
    canvas.polygon(transform_points(footprint.centre(frame.state), arrow), tint(ROBOT, 0))


def _path(frames: list[Frame]) -> Array:
    return np.array([frame.state[:2] for frame in frames]).reshape(-1, 2)


def _palette() -> Image.Image:
    """One small palette for every picture, so that a GIF stores only what changes."""
    strengths = (0.1, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0)
    inks = (INK, FAINT, SCAN, PREDICTION, REACH, ROBOT)
    colours = [tint(INK, 0), *(tint(ink, strength) for ink in inks for strength in strengths)]
    palette = Image.new("P", (1, 1))
    palette.putpalette([channel for colour in colours for channel in colour])
    return palette
