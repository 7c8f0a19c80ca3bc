"""The paper's method, end to end, under the independent referee."""

import pytest

from rtdd_bench.campaign import Trial
from rtdd_bench.suites.paper.worlds import PaperWorlds
from rtdd_sim.runner import Settings


@pytest.mark.parametrize(
    ("robot", "predictions", "index"),
    [("segway", "truth", 9), ("ev", "truth", 3), ("segway", "tracked", 0)],
)
def test_the_paper_profile_crosses_the_benchmark_without_fault(robot, predictions, index):
    settings = Settings(predictions=predictions, profile="paper", perturb=True)
    result = Trial(robot, PaperWorlds(robot), index, 1, settings).run().result
    assert (result["outcome"], result["at_fault_collisions"]) == ("goal", 0)
    assert result["tau_plan"] == 0.5
