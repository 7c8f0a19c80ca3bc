"""A closed loop in which a promise, or the guard, is switched off. No robot can be run so."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from rtdd_bench.suites.attack.encounters import Encounter
from rtdd_core.plan import Plan
from rtdd_core.world.prediction import Prediction, Region
from rtdd_core.world.sensing import Reading
from rtdd_sim.pilots import RtddPilot
from rtdd_sim.runner import Simulation

SWITCHES = ("1", "2", "3", "guard")


def without_promises(prediction: Prediction, without: Collection[str]) -> Prediction:
    """The prediction less the regions that keep those promises."""
    if not without:
        return prediction
    regions = tuple(region for region in prediction.regions if _promise(region) not in without)
    worst_case = () if "2" in without else prediction.worst_case
    return replace(prediction, regions=regions, worst_case=worst_case)


def _promise(region: Region) -> str:
    return "3" if region.growth or any(region.velocity) else "1"


class SwitchedSimulation(Simulation):
    """`without` holds some of SWITCHES."""

    def __init__(self, encounter: Encounter, without: Collection[str] = ()) -> None:
        super().__init__(encounter.scenario, encounter.settings, encounter.seed)
        self._without = without
        self._made_from: dict[Plan, Prediction] = {}
        self.relied_on: list[tuple[float, Prediction]] = []
        """For each control tick with a plan, the whole prediction that the plan was made from."""

    def predict(self, now: float) -> Prediction:
        self._latest = super().predict(now)
        return without_promises(self._latest, self._without)

    def show_guard(self, reading: Reading) -> None:
        if "guard" not in self._without:
            super().show_guard(reading)

    def step(self) -> None:
        now, steps = self.now, len(self.plan_ms)
        super().step()
        assert isinstance(self.pilot, RtddPilot)
        if len(self.plan_ms) > steps:
            for queued in self.pilot.controller.report().pending:
                self._made_from.setdefault(queued, self._latest)
        if (plan := self.pilot.controller.active) is not None:
            self.relied_on.append((now, self._made_from[plan]))
