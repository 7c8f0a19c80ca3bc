"""A replay's result in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import yaml

_MAX_OBSTRUCTIONS = 5


def summary_lines(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A name, which may be empty, and a line of text for each figure of result.json."""
    settings = result["settings"]
    yield "lidar", f"{', '.join(settings['scan_topics'])} (motion: {settings['motion']})"
    used = f"{result['scans_used']} of {result['scans_read']} used"
    yield "scans", f"{used}; dropped: {_counts(result['dropped'])}"
    yield "plans", f"{result['plans']}; steps: {_counts(result['steps'])}"
    if "followed" in result:
        yield "followed", f"{_share(result['followed'])} of {result['forward_steps']} forward steps"
    for index, cause in enumerate(result["obstructions"][:_MAX_OBSTRUCTIONS]):
        yield "" if index else "in the way", obstruction_line(cause)
    moved = f"{_share(result['containment_of_moved'])} of the {result['moved_returns_counted']}"
    contained = f"{_share(result['containment'])} of {result['returns_counted']} returns"
    yield "containment", f"{contained}; {moved} that moved"
    yield "free share", _share(result["free_share"])
    if truth := result.get("truth"):
        yield "true pose", f"{_share(truth['containment'])} of {truth['poses_counted']} contained"
    if result["learnt"]:
        yield "learnt", "# to pin it, put this in the robot file"
        block = {"perception": {"sensors": result["learnt"]}}
        for line in yaml.safe_dump(block, default_flow_style=None, width=1000).splitlines():
            yield "", line


def obstruction_line(cause: Mapping[str, Any]) -> str:
    """One entry of a result's `obstructions`."""
    setting = f"; see `{cause['setting']}`" if cause["setting"] else ""
    along = f"{abs(cause['ahead']):.2f} m {'behind' if cause['ahead'] < 0 else 'ahead'}"
    across = f"{abs(cause['left']):.2f} m {'right' if cause['left'] < 0 else 'left'}"
    return (
        f"{cause['steps']} steps: {cause['what']}, under promise {cause['promise']}{setting}. "
        f"Longest from {cause['time']:.1f} s, at ({cause['x']:.2f}, {cause['y']:.2f}): "
        f"{along}, {across}"
    )


def _share(value: float | None) -> str:
    return "not measured" if value is None else f"{100 * value:.2f} %"


def _counts(table: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in table.items()) or "none"
