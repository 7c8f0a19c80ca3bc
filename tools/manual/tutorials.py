"""Runs the tutorials' commands, exactly as the pages give them."""

import re
import runpy
import shlex
import sys
from pathlib import Path
from unittest import mock

from rtdd_cli.main import main

ROOT = Path(__file__).resolve().parents[2]
_BLOCK = re.compile(r"(<!-- not run: .*? -->\n)?```sh\n(.*?)```", re.DOTALL)


def commands(page: Path, *, runnable: bool = False) -> list[list[str]]:
    """The words of each shell command. A block after `<!-- not run: WHY -->` is not runnable."""
    blocks = _BLOCK.findall(page.read_text("utf-8"))
    text = "".join(block for skipped, block in blocks if not (runnable and skipped))
    lines = text.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def follow(name: str, done: list[list[str]]) -> None:
    """Run a tutorial's commands in the current folder, but for those that are in `done`."""
    for words in commands(ROOT / "docs/tutorials" / f"{name}.md", runnable=True):
        if words not in done:
            if code := _run(*words):
                raise RuntimeError(f"`{shlex.join(words)}` exited with code {code}")
            done.append(words)


def _run(program: str, *arguments: str) -> int:
    """In this process, which spares each command the loading of its kernels."""
    if program == "rtdd":
        return main(arguments)
    if program != "python":
        raise ValueError(f"a tutorial may run `rtdd` and `python SCRIPT`, but not `{program}`")
    script = ROOT / arguments[0]
    with mock.patch.multiple(sys, argv=list(arguments), path=[str(script.parent), *sys.path]):
        runpy.run_path(str(script), run_name="__main__")
    return 0
