"""An installed copy must hold everything that the checkout does, and find it on its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SITE = f"lib/python{sys.version_info[0]}.{sys.version_info[1]}/site-packages"


def files_under(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}


def assert_complete(prefix_of, elsewhere):
    for package in ROOT.glob("rtdd_*/rtdd_*/"):
        assert files_under(package) <= files_under(prefix_of(package.name) / SITE / package.name)
    share = prefix_of("rtdd_bringup") / "share/rtdd_bringup"
    for folder in ("config", "launch"):
        assert files_under(ROOT / folder) <= files_under(share / folder)
    program = (
        "from rtdd_core import resources; print(resources.config_directory());"
        "assert (resources.message_sources() / 'msg/Plan.msg').is_file()"
    )
    environment = {
        **os.environ,
        "PYTHONPATH": str(prefix_of("rtdd_core") / SITE),
        "AMENT_PREFIX_PATH": f"{prefix_of('rtdd_bringup')}:{sys.prefix}",  # which has the messages
    }
    found = subprocess.check_output([sys.executable, "-c", program], env=environment, cwd=elsewhere)
    assert Path(found.decode().strip()) == share / "config"


def test_the_wheel_is_complete(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    prefix = tmp_path / "prefix"
    options = ["--no-deps", "--no-index", "--no-compile", "--ignore-installed", "--prefix", prefix]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, wheel], check=True)
    assert_complete(lambda _: prefix, tmp_path)
    assert (prefix / "share/rtdd/rtdd_msgs/compat/tf2_msgs/package.xml").is_file()


def test_the_colcon_install_is_complete(tmp_path):
    built = ROOT / "install/.built"
    sources = [
        *ROOT.glob("rtdd_*/rtdd_*/**/*.py"),
        *ROOT.glob("config/**/*"),
        *ROOT.glob("launch/*.py"),
    ]
    if not built.exists() or any(path.stat().st_mtime > built.stat().st_mtime for path in sources):
        pytest.skip("needs a current `make setup`")
    assert_complete(lambda name: ROOT / "install" / name, tmp_path)
