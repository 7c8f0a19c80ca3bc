"""Take each margin and check out of a copy of the source, and fail if its test still passes."""

import argparse
import random
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from mutants.table import Mutant, TableError, read_table
from mutants.trial import copy_source, objection, run_tests

ROOT = Path(__file__).resolve().parents[2]


def rotation(mutants: list[Mutant], count: int, seed: str, root: Path) -> list[Mutant]:
    """Return a few at random, of which at most one needs kernels to be compiled again."""
    chosen: list[Mutant] = []
    for mutant in random.Random(seed).sample(mutants, len(mutants)):
        if len(chosen) == count:
            break
        if not (mutant.is_compiled(root) and any(each.is_compiled(root) for each in chosen)):
            chosen.append(mutant)
    return chosen


def fits(mutant: Mutant, root: Path) -> bool:
    """Return whether a row still fits the source and the tests, and say so if it does not."""
    try:
        mutant.source(root)
        mutant.node_id(root)
    except TableError as error:
        print(f"STALE   {mutant}: {error}")
        return False
    return True


def all_killed(mutants: list[Mutant], copy: Path) -> bool:
    status, output = run_tests(copy, *sorted({mutant.node_id(copy) for mutant in mutants}))
    if status:
        print(f"{output}\nThe tests must pass without any mutant.")
        return False
    killed = 0
    for mutant in mutants:
        why = objection(mutant, copy)
        print(f"FAILED  {mutant}: {why}" if why else f"killed  {mutant}", flush=True)
        killed += not why
    print(f"{killed} of {len(mutants)} mutants were killed")
    return killed == len(mutants)


def main(arguments: list[str] | None = None, root: Path = ROOT) -> int:
    parser = argparse.ArgumentParser(prog="mutants", description=__doc__)
    parser.add_argument("words", nargs="*", help="only rows whose file, text or test holds one")
    parser.add_argument("--rotate", type=int, metavar="N", help="only N, chosen by the commit")
    options = parser.parse_args(arguments)
    table = read_table(root / "tools/mutants")
    with TemporaryDirectory(prefix="mutants-") as folder:
        copy = Path(folder, "source")
        copy_source(root, copy)
        fitting = [mutant for mutant in table if fits(mutant, copy)]
        words = options.words or [""]
        chosen = [each for each in fitting if any(word in f"{each} {each.test}" for word in words)]
        if options.rotate is not None:
            chosen = rotation(chosen, options.rotate, _commit(root), copy)
        if not chosen:
            print("No mutant was chosen.")
            return 1
        return 0 if all_killed(chosen, copy) and fitting == table else 1


def _commit(root: Path) -> str:
    """Return the hash of HEAD; empty where there is no repository, or no git."""
    try:
        command = ["git", "rev-parse", "HEAD"]
        return subprocess.run(command, cwd=root, capture_output=True, text=True).stdout
    except FileNotFoundError:
        return ""


if __name__ == "__main__":
    raise SystemExit(main())
