"""What the manual says of links, files, commands, keys and lengths is true of the code."""

import re
import sys
from pathlib import Path

import pytest

from rtdd_core.status import Reason

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tools"))

from manual import commands, hooks, parameters, robot_keys, tutorials  # noqa: E402

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("rtdd_*/README.md")])
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(name):
    return (ROOT / "docs" / name).read_text()


def source_path(name):
    """`rtdd_core/control/` stands for `rtdd_core/rtdd_core/control/`."""
    return ROOT / name if (ROOT / name).exists() else ROOT / name.partition("/")[0] / name


@every_page
def test_links_and_named_files_exist(page):
    """`make docs` checks anchors too, but sees only the site."""
    text = page.read_text()
    for path in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / path).exists(), path
    for name in re.findall(r"`((?:rtdd_[a-z_]+|config|tools|docs)/[a-z0-9_./]*)`", text):
        assert source_path(name).exists(), name


@every_page
def test_its_rtdd_commands_parse(page):
    for program, *words in tutorials.commands(page):
        if program == "rtdd" and "--help" not in words:
            commands.parser_of(words[0]).parse_args(words[1:])


def test_the_source_names_only_pages_that_exist():
    folders = [*ROOT.glob("rtdd_*"), *(ROOT / name for name in ("config", "launch", "docker"))]
    kinds = (".py", ".yaml", ".msg", ".xml", ".action")
    for path in (path for folder in folders for path in folder.rglob("*") if path.suffix in kinds):
        for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(errors="replace")):
            assert (ROOT / page).exists(), f"{path}: {page}"


def test_every_key_of_the_robot_file_is_explained():
    listed = set()
    for marker, rows in hooks.MARKER.findall(text_of("reference/robot-file.md")):
        prefix = marker.partition("prefix=")[2]
        listed.update(k for keys, _ in robot_keys.listed_keys(rows.strip(), prefix) for k in keys)
    retired = {f"perception.{key}" for key in re.findall("`(.*?)`", text_of("how-to/upgrade.md"))}
    assert robot_keys.all_keys() - listed - retired == set()
    assert listed <= robot_keys.all_keys()


def test_defaults_and_ranges_come_from_the_readers():
    rows = "| Key | Meaning |\n| --- | --- |\n| `{}` | text |"
    for key, cells in {
        "tau_plan": "`0.1` | 0.05 to 2",
        "plan_delay": "derived | 0.02 to 2",
        "limits.max_speed": "required | 0.05 to 20",
        "braking.deceleration": "derived | 0 to 100",
        "perception.contact_speed": "`0.3` | 0 to 2",
    }.items():
        assert cells in robot_keys.completed(rows.format(key)).replace("&nbsp;", " ")


def test_the_listed_parameters_are_those_that_a_running_node_declares():
    from rtdd_ros.controller_node import ControllerNode
    from rtdd_ros.node import hosted

    with hosted(ControllerNode, {"robot": "ev"}) as (node, _):
        declared = set(node.get_parameters_by_prefix(""))
    of_rclpy = {"use_sim_time", "start_type_description_service"}
    assert set(parameters.parameters_of("rtdd_ros.controller_node")) == declared - of_rclpy


def test_each_node_s_section_names_all_its_parameters():
    shared, *sections = parameters.reference().split("## ")[1:]
    assert "| `robot` |" in shared
    for section, module in zip(sections, parameters.MODULES.values(), strict=True):
        assert all(f"`{name}`" in section for name in parameters.parameters_of(module)), module


def test_every_status_is_explained():
    assert [r.value for r in Reason if f"`{r.value}`" not in text_of("reference/ros.md")] == []


def test_the_trusted_code_is_as_long_as_stated():
    rows = re.findall(r"^\| .* \| (`rtdd_.*) \| (\d+) \|$", text_of("safety.md"), re.MULTILINE)
    assert len(rows) > 5
    for names, stated in rows:
        paths = map(source_path, re.findall("`(.*?)`", names))
        files = [f for path in paths for f in (path.glob("*.py") if path.is_dir() else [path])]
        lines = sum(file.read_text().count("\n") for file in files)
        assert int(stated) == pytest.approx(lines, rel=0.2), names


def test_a_page_that_loads_from_another_host_is_noticed():
    html = '<a href="https://a.test"></a><img src="x.png"><link rel="a" href="//b.test/font">'
    assert hooks.remote_resources(html) == ["//b.test/font"]


def test_the_example_arrives(capsys):
    exec(re.search(r"```python\n(.*?)```", text_of("reference/api.md"), re.DOTALL)[1], {})
    assert capsys.readouterr().out == "arrived\n"
