"""The velocity that odometry shows: its twist, unless the poses prove that wrong or late."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtdd_bags.reading.odometry import twist_contradicts_poses
from rtdd_core.plan import Odometry
from rtdd_core.world.geometry import Array

_DIFFERENCE_TIME = 0.04  # s
_LAGS = np.arange(0, 0.31, 0.01)  # s
_MAX_LAG = 0.03  # s
_GLITCH = 5.0  # times the 98th percentile, besides 1 rad/s or m/s


def measured_motion(odometry: Sequence[Odometry]) -> tuple[Array, str]:
    """Rows (stamp, yaw rate, speed) in time order, and what is wrong with the twist, if at all."""
    rows = [(o.stamp, o.yaw_rate, o.speed, o.x, o.y, o.heading) for o in odometry]
    table = np.array(rows, dtype=np.float64).reshape(-1, 6)
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    if len(table) < 10:
        return table[:, :3].copy(), ""
    twists, shown = _without_glitches(table[:, :3]), _without_glitches(_differences(table))
    if twist_contradicts_poses(odometry):
        return shown, "contradicts the poses"
    if (lag := _lag(twists, shown)) > _MAX_LAG:
        return shown, f"trails the poses by {lag:.2f} s"
    return twists, ""


def _differences(table: Array) -> Array:
    """Each is dated midway between its two poses."""
    span = int(np.clip(round(_DIFFERENCE_TIME / np.median(np.diff(table[:, 0]))), 1, 9))
    times, places, headings = table[:, 0], table[:, 3:5] @ (1, 1j), np.unwrap(table[:, 5])
    elapsed, turned = times[span:] - times[:-span], headings[span:] - headings[:-span]
    forward = (places[span:] - places[:-span]) * np.exp(-1j * (headings[:-span] + turned / 2))
    return np.column_stack([times[:-span] + elapsed / 2, turned / elapsed, forward.real / elapsed])


def _without_glitches(motion: Array) -> Array:
    sizes = np.abs(motion[:, 1:])
    usual = np.sort(sizes, axis=0)[int(0.98 * (len(sizes) - 1))]
    sound: Array = motion[(sizes <= _GLITCH * usual + 1).all(axis=1)]
    return sound


def _lag(twists: Array, shown: Array) -> float:
    """The delay at which the twist is most like the poses' velocity; 0 if it is not like it."""
    spreads = twists[:, 1:].std(axis=0) + 0.02

    def misfit(lag: float) -> float:
        later = [np.interp(shown[:, 0] + lag, twists[:, 0], twists[:, axis]) for axis in (1, 2)]
        return float((np.abs(np.transpose(later) - shown[:, 1:]) / spreads).mean())

    misfits = [misfit(lag) for lag in _LAGS]
    return float(_LAGS[np.argmin(misfits)]) if min(misfits) < 0.7 * misfits[0] else 0.0
