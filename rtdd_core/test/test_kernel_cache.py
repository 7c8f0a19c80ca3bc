"""Cached kernels, across processes, as the source that they compile is edited."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rtdd_core.kernel_cache import source_digest

FILES = {
    "__init__.py": "",
    "constants.py": "GAIN = 2.0\n",
    "unrelated.py": "",
    "helper.py": """
from numba import njit
from .constants import GAIN

@njit(cache=True)
def gained(x):
    return GAIN * x + 0.0
""",
    "drive.py": """
from rtdd_core.kernels import tracking_kernel
from cart.helper import gained

@tracking_kernel
def tracking(parameters, along, across, heading, turn, speed, k1, k2, s, rate):
    return gained(k1), k2
""",
    "use.py": """
from numba import njit
from rtdd_core.kernels import call_tracking
from cart.drive import tracking

@njit(cache=True)
def command(address):
    return call_tracking(address, 0, (0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0))[0]

print(command(tracking.address), tracking.cache_hits)
""",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9, 1e9))  # as an installer may: time and size tell nothing


def run(folder, code, **environment):
    command = [sys.executable, "-B", "-c", code]
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | environment
    output = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    return output.strip()


@pytest.fixture
def cart(tmp_path):
    """An installed package that registers a drive."""
    write(tmp_path / "cart", FILES)
    entry = "[rtdd.drives]\ncart = cart.drive:Cart\n"
    write(tmp_path / "cart-1.dist-info", {"METADATA": "Name: cart\n", "entry_points.txt": entry})
    return tmp_path


def test_a_drive_is_compiled_afresh_when_what_it_calls_changes_and_only_then(cart):
    def after(name, old, new, code="import rtdd_core, cart.use"):
        write(cart / "cart", {name: FILES[name].replace(old, new)})
        return run(cart, code)

    assert after("unrelated.py", "", "") == "2.0 0"
    os.utime(cart / "cart/drive.py", (2e8, 2e8))  # a container's layers do not keep times exactly
    assert after("unrelated.py", "", "X = 1") == "2.0 1"
    assert after("constants.py", "2.0", "3.0") == "3.0 0"
    assert after("helper.py", "0.0", "1.0", "import numba, rtdd_core, cart.use") == "4.0 0"
    assert len(list(cart.rglob("drive.*.nbi"))) == 1


def test_an_edit_under_a_running_process_does_not_poison_a_cache_kept_elsewhere(cart):
    edit = "time.sleep(0.05); pathlib.Path('cart/constants.py').write_text('GAIN = 3.0')"
    running = f"import pathlib, time, rtdd_core, cart.constants; {edit}; import cart.use"
    elsewhere = {"NUMBA_CACHE_DIR": str(cart / "cache")}
    assert run(cart, running, **elsewhere) == "2.0 0"
    assert run(cart, "import rtdd_core, cart.use", **elsewhere) == "3.0 0"


@pytest.mark.parametrize(
    "statement",
    [
        "from rtdd_toy.deep.values import A",
        "import math, rtdd_toy.deep.values as v",
        "from rtdd_toy.deep import (  # (sic)\n    other,\n    values,\n)",
        "from .deep import other, \\\n    values",
        "try:\n    from . import relay\nexcept ImportError:\n    pass",
        "from .relay import *",
    ],
)
def test_every_way_of_importing_is_followed(tmp_path, statement):
    def digest(place, value):
        files = {"__init__.py": "", "deep/__init__.py": "", "deep/values.py": f"A = {value}"}
        files |= {"kernel.py": statement, "relay.py": "from .deep.values import A"}
        write(tmp_path / place / "rtdd_toy", files)
        return source_digest(tmp_path / place / "rtdd_toy" / "kernel.py")

    assert digest("here", 1) == digest("there", 1) != digest("edited", 2)


def test_a_drive_in_a_single_module_depends_on_those_beside_it(tmp_path):
    for gain in "12":
        files = {"mine.py": "import gains\nfrom rtdd_core.kernels import leaf", "gains.py": gain}
        write(tmp_path / gain, files)
    assert source_digest(tmp_path / "1" / "mine.py") != source_digest(tmp_path / "2" / "mine.py")


def test_other_peoples_kernels_are_left_alone(tmp_path):
    write(tmp_path / "theirs", FILES)
    assert source_digest(tmp_path / "theirs" / "helper.py") == ""


def test_every_module_with_kernels_imports_the_package_that_keys_them():
    sources = {
        path: path.read_text() for path in Path(__file__).parents[2].glob("rtdd_*/rtdd_*/**/*.py")
    }
    kernel = re.compile(r"^@(njit|compiled|inlined|leaf)\b", re.M)
    compiled = {path: text for path, text in sources.items() if kernel.search(text)}
    assert len(compiled) > 10
    for path, text in compiled.items():
        package = Path(*path.parts[: len(Path(__file__).parents[2].parts) + 2], "__init__.py")
        imports = re.search(r"^(from|import) rtdd_core", sources[package] + text, re.M)
        assert imports or package.parent.name == "rtdd_core", path


def test_importing_the_package_does_not_import_numba(tmp_path):
    assert run(tmp_path, "import sys, rtdd_core; print('numba' in sys.modules)") == "False"
