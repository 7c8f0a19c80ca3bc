"""Runs tests in a copy of the source, with or without a mutant."""

import os
import py_compile
import re
import shutil
import subprocess
import sys
from importlib.util import cache_from_source
from pathlib import Path
from tempfile import TemporaryDirectory

from mutants.table import Mutant

_NEEDED = ("rtdd_*", "config", "test_data", "conftest.py", "pyproject.toml")
_TIMEOUT = 600  # s for one mutant, compiling included
_TESTS_FAILED = 1  # pytest's exit status
_BROKEN = re.compile(r"^E +[\w.]*(NameError|UnboundLocalError|TypingError|ImportError)", re.M)


def copy_source(root: Path, copy: Path) -> None:
    """Copy what the tests need, with the kernels that are already compiled."""
    copy.mkdir()
    for path in (path for pattern in _NEEDED for path in root.glob(pattern)):
        (shutil.copytree if path.is_dir() else shutil.copy2)(path, copy / path.name)


def run_tests(copy: Path, *arguments: str, timeout: float | None = None) -> tuple[int, str]:
    """Return pytest's exit status and output. The copy's packages outrank those installed."""
    path = [*map(str, copy.glob("rtdd_*")), *filter(None, [os.environ.get("PYTHONPATH")])]
    unset = ("PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX", "NUMBA_CACHE_DIR")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *arguments],
        cwd=copy,
        env=environment | {"PYTHONPATH": os.pathsep.join(path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
    )
    return done.returncode, done.stdout


def objection(mutant: Mutant, copy: Path) -> str:
    """Return why the mutant does not count as killed; empty if its test fails, as it should."""
    with TemporaryDirectory(dir=copy.parent) as folder:
        mutated = Path(folder)
        shutil.copytree(copy, mutated, copy_function=os.link, dirs_exist_ok=True)
        _apply(mutant, mutated)
        try:
            status, output = run_tests(mutated, "-x", mutant.node_id(copy), timeout=_TIMEOUT)
        except subprocess.TimeoutExpired:
            return f"{mutant.test} did not end"
    if status == 0:
        return f"it survives {mutant.test}"
    if status != _TESTS_FAILED or _BROKEN.search(output):
        return f"it does not run:\n{output}"
    return ""


def _apply(mutant: Mutant, root: Path) -> None:
    """Files are hard links, so each is replaced, never written to.

    Plain Python is mutated in its bytecode alone, which spares recompiling every kernel that
    imports it. Were a kernel to depend on it after all, the mutant would survive and be reported.
    """
    file, source = root / mutant.file, mutant.source(root)
    bytecode = Path(cache_from_source(str(file)))
    bytecode.unlink(missing_ok=True)
    scratch = root / "mutant.py"
    scratch.write_text(source)
    if mutant.is_compiled(root):
        scratch.replace(file)
    else:
        unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
        py_compile.compile(str(scratch), str(bytecode), str(file), True, -1, unchecked)
