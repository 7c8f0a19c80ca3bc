"""The paper's method, end to end, under the independent referee."""

import pytest
import yaml

from rtdd_bench.campaign import Trial
from rtdd_bench.suites.paper.worlds import PaperWorlds
from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_core.world.geometry import Bounds
from rtdd_ros.graph import Stack
from rtdd_sim.ros_graph import emulated
from rtdd_sim.runner import Settings, simulate
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import World


@pytest.mark.parametrize(
    ("robot", "predictions", "index"),
    [("segway", "truth", 9), ("ev", "truth", 3), ("segway", "tracked", 0)],
)
def test_the_paper_profile_crosses_the_benchmark_without_fault(robot, predictions, index):
    settings = Settings(predictions=predictions, profile="paper", perturb=True)
    result = Trial(robot, PaperWorlds(robot), index, 1, settings).run().result
    assert (result["outcome"], result["at_fault_collisions"]) == ("goal", 0)
    assert result["tau_plan"] == 0.5


def drive(folder, name, sensor, seconds, **perception):
    """The robot and the sensor of a launch file, in an empty hall."""
    file, sensing = (
        yaml.safe_load((config_directory() / path).read_text())
        for path in (f"robots/{name}.yaml", f"sensors/{sensor}.rtdd.yaml")
    )
    perception = {**sensing["perception"], **perception}
    file["profiles"]["paper"] |= {"lidar": sensing["lidar"], "perception": perception}
    folder.mkdir(exist_ok=True)
    (path := folder / f"{name}.yaml").write_text(yaml.safe_dump(file))
    hall = Scenario("hall", str(path), World(Bounds(0, 30, 0, 8)), (4, 4, 0), (26, 4, 1.5), seconds)
    return simulate(hall, Settings(profile="paper"), record=True)


def test_a_blind_sector_needs_the_users_word_because_the_set_is_wider_than_the_collar(tmp_path):
    held = drive(tmp_path / "without", "segway", "utm30lx", 1.0)
    assert not held.trace[:, 4].any()
    assert held.recording.frames[-1].status.obstruction.setting == "perception.clear_at_start"
    assert drive(tmp_path, "segway", "utm30lx", 2.2, clear_at_start=0.8).trace[-1, 4] > 0.4


def test_the_ev_sets_off_with_the_sensor_of_its_launch_file(tmp_path):
    assert drive(tmp_path, "ev", "rslidar32", 2.2).trace[-1, 4] > 0.2


def test_an_emulator_takes_the_place_of_the_base_and_never_joins_a_real_one():
    stack = Stack("segway", "paper")
    nodes = {n.name: n.parameters for n in emulated(stack, stack.on_base("rmp"), "demo")}
    assert nodes["rmp_driver"]["device"] == nodes["simulator"]["rmp_device"]
    assert nodes["rmp_driver"]["initial_pose"] == [1, 2, 0] and not nodes["rmp_driver"]["address"]
    assert nodes["planner"]["goal"] == [16.5, 6, 0.5]
    assert {given["profile"] for given in nodes.values()} == {"paper"}
    with pytest.raises(InputError, match="give no address or device"):
        emulated(stack, stack.on_base("rmp", address="127.0.0.1:9"), "demo")
    with pytest.raises(InputError, match="wall clock"):
        emulated(Stack("ev", use_sim_time=True), Stack("ev").on_base("dbw"), "overtake")
