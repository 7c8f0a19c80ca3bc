"""The manual's links, test names, public names and example are real."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("rtdd_*/README.md")),
]
REFERENCE = (ROOT / "docs/reference.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_cited_tests_exist(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    files = list(ROOT.glob("rtdd_*/test/**/*.py"))
    known = {file.stem for file in files}
    known.update(name for file in files for name in re.findall(r"def (test_\w+)", file.read_text()))
    assert set(re.findall(r"\btest_\w+", text)) <= known


def test_every_public_name_imports():
    rows = re.findall(r"^\| (`rtdd_.*?) \| (.*) \|$", REFERENCE, re.MULTILINE)
    assert len(rows) > 10
    for modules, names in rows:
        for name in re.findall(r"`(.*?)`", names):
            places = [
                f"{module}.{name}".rsplit(".", 1) for module in re.findall("`(.*?)`", modules)
            ]
            assert any(hasattr(importlib.import_module(m), n) for m, n in places), name


def test_the_example_arrives(capsys):
    exec(re.search(r"```python\n(.*?)```", REFERENCE, re.DOTALL)[1], {})
    assert capsys.readouterr().out == "arrived\n"
