"""A replay's planning steps: the rows of steps.csv, and the figures that sum them up."""

from __future__ import annotations

import csv
import hashlib
from collections import Counter
from typing import IO, Any

from rtdd_core.plan import SPEED, Decision
from rtdd_core.status import Obstruction
from rtdd_core.world.geometry import Array, relative

FORWARD_SPEED = 0.05  # m/s, above which the recording counts as moving forward
FOLLOWING_SHARE = 0.8  # of the requested speed

_COLUMNS = (
    *("stamp", "x", "y", "heading", "turn", "speed", "k_turn", "k_speed", "reason"),
    *("requested_turn", "requested_speed"),
    *("obstruction", "obstruction_x", "obstruction_y", "promise", "setting", "detail"),
)
_MAX_KINDS = 20  # of obstruction in result.json

_Kind = tuple[str, int, str]


class StepLog:
    """Writes each step to `stream` as it is added, and counts."""

    def __init__(self, stream: IO[str]) -> None:
        self._rows = csv.writer(stream, lineterminator="\n")
        self._rows.writerow(_COLUMNS)
        self._reasons: Counter[str] = Counter()
        self._plans = self._forward = self._followed = 0
        self._digest = hashlib.sha256()
        self._began: float | None = None
        self._obstructed: Counter[_Kind] = Counter()
        self._stretch: tuple[_Kind | None, int, dict[str, float]] = (None, 0, {})
        self._longest: dict[_Kind, tuple[int, dict[str, float]]] = {}

    def add(
        self, now: float, state: Array | None, requested: Array | None, decision: Decision
    ) -> None:
        """`state` is as recorded, and `requested` is the k that the shield was asked for."""
        plan, status, cause = decision.plan, decision.status, decision.status.obstruction
        self._began = now if self._began is None else self._began
        self._reasons[status.reason.value] += 1
        self._plans += plan is not None
        if state is not None and requested is not None and state[SPEED] > FORWARD_SPEED:
            self._forward += 1
            self._followed += bool(plan and plan.k[1] >= FOLLOWING_SHARE * requested[1])
        self._count_obstruction(now - self._began, state, cause)

        k = _cells(plan and plan.k, 2, 3)
        self._digest.update(",".join([*k, status.reason.value, ""]).encode())
        obstruction = [""] * 5
        if cause is not None:
            place = _cells((cause.x, cause.y), 2, 2)
            obstruction = [_text(cause.what), *place, str(cause.promise), _text(cause.setting)]
        motion = [*_cells(state, 5, 4), *k, status.reason.value, *_cells(requested, 2, 4)]
        self._rows.writerow([f"{now:.3f}", *motion, *obstruction, _text(status.detail)])

    def result(self, *, following: bool) -> dict[str, Any]:
        """The figures of result.json. A share of nothing is None."""
        figures: dict[str, Any] = {"plans": self._plans}
        if following:
            share = round(self._followed / self._forward, 5) if self._forward else None
            figures |= {"followed": share, "forward_steps": self._forward}
        return figures | {
            "steps": dict(sorted(self._reasons.items())),
            "obstructions": [
                dict(zip(("what", "promise", "setting"), kind, strict=True))
                | {"steps": steps, **self._longest[kind][1]}
                for kind, steps in self._obstructed.most_common(_MAX_KINDS)
            ],
            "plan_digest": self._digest.hexdigest()[:16],
        }

    def _count_obstruction(
        self, time: float, state: Array | None, cause: Obstruction | None
    ) -> None:
        """Each kind is placed where its longest unbroken stretch of steps began."""
        if cause is None or state is None:
            self._stretch = (None, 0, {})
            return
        kind = (cause.what, cause.promise, cause.setting)
        last, length, place = self._stretch
        if kind != last:
            ahead, left, _ = relative(state, (cause.x, cause.y, 0.0))
            figures = {"time": time, "x": cause.x, "y": cause.y, "ahead": ahead, "left": left}
            length, place = 0, {key: round(value, 2) + 0.0 for key, value in figures.items()}
        self._stretch = (kind, length + 1, place)
        self._obstructed[kind] += 1
        if length >= self._longest.get(kind, (0, {}))[0]:
            self._longest[kind] = (length + 1, place)


def _cells(values: Any, count: int, decimals: int) -> list[str]:
    if values is None:
        return [""] * count
    return [f"{round(float(value), decimals) + 0.0:.{decimals}f}" for value in values]


def _text(text: str) -> str:
    """On one line, and never what a spreadsheet would take for a formula."""
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
