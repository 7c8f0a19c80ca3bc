"""What rtdd declares to a ROS distribution, and what it leaves alone. None takes part."""

import ast
import os
import re
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
SITE = f"lib/python{sys.version_info[0]}.{sys.version_info[1]}/site-packages"
SYSTEM_PYTHON = os.path.realpath(sys.executable)
PROJECT = (ROOT / "pyproject.toml").read_text()
DEPENDENCIES = re.findall(
    r'"(.*)",', re.search(r"^dependencies = (.*?)^]", PROJECT, re.M | re.S)[1]
)
# Numba brings the first, and extras the rest.
NOT_DIRECTLY_REQUIRED = {"llvmlite", "distributed", "pyrvo", "pytorch_mppi", "torch"}


def declared(package):
    """The keys that rosdep follows from a package, directly or through rtdd's others."""
    manifest = ElementTree.parse(ROOT / package / "package.xml").getroot()
    keys = {each.text for each in manifest if each.tag in ("depend", "exec_depend")}
    return keys.union(*(declared(key) for key in keys if key.startswith("rtdd_")))


def write(files):
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


@pytest.fixture
def sourced(tmp_path):
    """Run Python code as a ROS tool would, in a shell that has sourced a checkout's env.sh."""
    checkout, system = tmp_path / "checkout", tmp_path / "system"
    write(
        {
            checkout / "env.sh": (ROOT / "env.sh").read_text(),
            checkout / ".venv/bin/activate": "",
            checkout / ".venv/.ros-sourced": "",
            checkout / ".venv/messages/rtdd_msgs/__init__.py": "OWNER = 'rtdd'",
        }
    )
    for name in ("numpy", "shapely"):
        write({checkout / ".venv" / SITE / f"{name}.py": "OWNER = 'rtdd'"})
        write({system / SITE / f"{name}.py": "OWNER = 'system'"})
    for package in ROOT.glob("rtdd_*/rtdd_*/"):
        write({checkout / package.name / "setup.py": ""})
        (checkout / package.name / package.name).symlink_to(package)

    def run(code):
        command = ["bash", "-c", 'source checkout/env.sh && "$0" -c "$1"', SYSTEM_PYTHON, code]
        environment = {"PATH": os.environ["PATH"], "PYTHONUSERBASE": str(system)}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return (done.stdout + done.stderr).strip()

    return run


def test_env_sh_leaves_a_distributions_numpy_alone(sourced):
    tool = "import numpy, shapely, rtdd_msgs; print(numpy.OWNER, shapely.OWNER, rtdd_msgs.OWNER)"
    assert sourced(tool) == "system system rtdd"


def test_ros2_launch_finds_the_environments_libraries_and_starts_nodes_in_it(sourced, tmp_path):
    launch = "from rtdd_ros import environment as e; import shapely; print(shapely.OWNER)"
    said = sourced(f"{launch}; print(e.interpreter())")
    assert said.split() == ["rtdd", str(tmp_path / "checkout/.venv/bin/python")]
    (tmp_path / "checkout/.venv/lib").rename(tmp_path / "gone")
    assert "checkout/.venv is no virtual environment of python3" in sourced(launch)


def test_launch_files_and_the_command_join_the_environment_before_they_need_it(sourced):
    for path in (*ROOT.glob("launch/*.py"), ROOT / "rtdd_cli/rtdd_cli/main.py"):
        modules = re.findall(r"^(?:from|import) (rtdd_[\w.]+)", path.read_text(), re.M)
        first = next(i for i, name in enumerate(modules) if name.startswith("rtdd_ros"))
        imports = "".join(f"import {name}; " for name in modules[:first])
        assert sourced(f"{imports}import sys; print('numpy' in sys.modules)") == "False", path


def test_every_import_is_declared_to_rosdep_or_to_pip():
    required = {re.split("[<>=]", each)[0] for each in DEPENDENCIES}
    from_pip = {
        module
        for module, names in packages_distributions().items()
        if required & {name.lower() for name in names}
    }
    everywhere = from_pip | required | NOT_DIRECTLY_REQUIRED | sys.stdlib_module_names
    for package in ROOT.glob("rtdd_*/rtdd_*/"):
        text = "".join(path.read_text() for path in package.rglob("*.py"))
        statement = r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?(?:  #.*)?$)"
        imported = {"".join(match) for match in re.findall(statement, text, re.M)}
        assert imported - everywhere - declared(package.name) == {package.name}, package.name
    assert {"sensor_msgs_py", "tf_transformations"} <= declared("rtdd_ros")


def test_every_package_that_a_launch_file_starts_is_declared():
    """Nav2's are optional, and the files that start them say what to install."""
    named = {
        getattr(call.args[1], "value", None)
        for path in (*ROOT.glob("launch/*.py"), ROOT / "rtdd_ros/rtdd_ros/launching.py")
        for call in ast.walk(ast.parse(path.read_text()))
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "foreign_node"
    }
    started = {name for name in named if name and not name.startswith("nav2_")}
    assert {"urg_node", "rslidar_sdk", "rviz2"} <= started <= declared("rtdd_bringup")


def test_rosdep_needs_no_pip_and_every_library_has_a_lower_bound():
    keys = {key for key in declared("rtdd_bringup") if key.startswith("python3-")}
    assert keys == {"python3-numpy", "python3-venv", "python3-yaml"}
    assert "numpy>=1.21.5" in DEPENDENCIES  # Humble's
    assert all(re.fullmatch(r"[\w-]+>=[\d.]+", each) for each in DEPENDENCIES)
