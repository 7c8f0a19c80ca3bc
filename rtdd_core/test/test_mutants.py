"""`make mutants`, on a repository with one margin."""

import importlib
from pathlib import Path

import pytest
import yaml

SOURCE = "MARGIN = 0.1\n\n\ndef clear(gap):\n    return gap > MARGIN and gap < 99\n"
TEST = "from rtdd_toy.check import clear\n\n\ndef test_margin():\n    assert not clear(0.05)\n"


@pytest.fixture
def mutants(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "tools")
    return importlib.import_module("mutants.__main__")


def repository(root, rows, source=SOURCE):
    table = yaml.safe_dump({"rtdd_toy/rtdd_toy/check.py": rows})
    files = {"rtdd_toy/rtdd_toy/__init__.py": "", "rtdd_toy/rtdd_toy/check.py": source}
    files |= {"rtdd_toy/test/test_check.py": TEST, "tools/mutants/toy.yaml": table}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_a_constant_and_a_function_are_mutated_in_a_copy(mutants, tmp_path, capsys):
    rows = [["= 0.1", "= 0", "test_margin"], ["gap > MARGIN and ", "", "test_margin"]]
    assert mutants.main([], repository(tmp_path, rows)) == 0
    assert "2 of 2 mutants were killed" in capsys.readouterr().out
    assert (tmp_path / "rtdd_toy/rtdd_toy/check.py").read_text() == SOURCE


@pytest.mark.parametrize(
    ("row", "source", "words"),
    [
        ([" and gap < 99", "", "test_margin"], SOURCE, "it survives test_margin"),
        (["gap >= MARGIN", "True", "test_margin"], SOURCE, "the text occurs 0 times"),
        (["= 0.1", "= 0", "test_gone"], SOURCE, "0 tests are called test_gone"),
        (["gap > MARGIN", "gap > margin", "test_margin"], SOURCE, "it does not run"),
        ([" and gap < 99", "", "test_margin"], SOURCE.replace("0.1", "0"), "must pass without"),
    ],
)
def test_nothing_else_counts_as_killed(mutants, tmp_path, capsys, row, source, words):
    assert mutants.main([], repository(tmp_path, [row], source)) == 1
    assert words in capsys.readouterr().out


def test_the_rotation_depends_only_on_the_commit_and_reaches_every_row(mutants, tmp_path):
    rows = [[text, "", "test_margin"] for text in ("0.1", "MARGIN =", "99", "gap >", "gap <")]
    table = mutants.read_table(repository(tmp_path, rows) / "tools/mutants")
    turns = [mutants.rotation(table, 3, str(commit % 10), tmp_path) for commit in range(20)]
    assert turns[:10] == turns[10:] and {each for turn in turns for each in turn} == set(table)
    assert all(len(turn) == 3 and not set(table[:2]) <= set(turn) for turn in turns)
