"""The container and sensor files. No Docker engine or lidar takes part."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from rtdd_core.robot import load_robot
from rtdd_perception.settings import Settings

ROOT = Path(__file__).resolve().parents[2]


def read(path):
    return yaml.safe_load((ROOT / path).read_text())


def test_hadolint_accepts_the_dockerfile():
    if (hadolint := shutil.which("hadolint")) is None:
        pytest.skip("needs hadolint, which the `dev` extra installs")
    result = subprocess.run([hadolint, ROOT / "docker/Dockerfile"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


@pytest.mark.parametrize("name", ["sim", "segway", "ev"])
def test_compose_files_run_a_launch_file_with_its_own_arguments_and_not_as_root(name):
    service = read(f"docker/{name}.compose.yaml")["services"][name]
    common = read(Path("docker", service["extends"]["file"]))["services"]["rtdd"]
    users = re.findall(r"^USER (\S+)", (ROOT / "docker/Dockerfile").read_text(), re.MULTILINE)
    assert {**common, **service}["user"] == users[-1] == "10001:10001"
    assert service["command"].startswith(f"ros2 launch rtdd_bringup {name}.launch.py")
    sources = (f"launch/{name}.launch.py", "rtdd_ros/rtdd_ros/launching.py")
    declared = "".join((ROOT / source).read_text() for source in sources)
    arguments = re.findall(r"(\w+):=", service["command"])
    assert arguments
    assert [argument for argument in arguments if f'"{argument}": (' not in declared] == []


def test_nothing_names_a_host_beyond_loopback():
    """An example address gets copied, and then commands whatever robot has it."""
    folders = ("config", "docker", "docs", "launch", "rtdd_segway", "rtdd_ev")
    found = {
        (path.name, address)
        for folder in folders
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".yaml", ".md")
        for address in re.findall(r"\b\d{1,3}(?:\.\d{1,3}){3}\b", path.read_text())
    }
    assert {address for _, address in found} == {"127.0.0.1"}, found


@pytest.mark.parametrize(("name", "sensor"), [("segway", "utm30lx"), ("ev", "rslidar32")])
def test_sensor_files_keep_the_reachable_set_and_leave_no_gap_to_hide_in(name, sensor):
    robot = load_robot(name, sensor=sensor)
    assert robot.fingerprint == load_robot(name).fingerprint
    settings = Settings.read(robot.perception)
    assert robot.lidar.range * robot.lidar.resolution < settings.smallest_width


def test_the_lidar_drivers_are_set_up_as_the_sensor_files_assume():
    urg = read("config/sensors/utm30lx.yaml")["/**"]["ros__parameters"]
    hokuyo = load_robot("segway", sensor="utm30lx")
    assert urg["angle_max"] - urg["angle_min"] >= hokuyo.lidar.field_of_view
    assert (urg["cluster"], urg["skip"]) == (1, 0)
    assert urg["calibrate_time"] is False  # it spoils every stamp in some versions of urg_node
    assert Settings.read(hokuyo.perception).no_echo == (0.001,)  # 0.002 means "too near"

    (robosense,) = read("config/sensors/rslidar32.yaml")["lidar"]
    assert Settings.read(load_robot("ev", sensor="rslidar32").perception).stamp_at == "first"
    assert robosense["driver"]["ts_first_point"] is True
    assert robosense["driver"]["use_lidar_clock"] is False
    assert robosense["ros"]["ros_send_point_cloud_topic"] == "points"
