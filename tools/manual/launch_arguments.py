"""The launch files' arguments, read from the source because the ROS wheels lack `launch`."""

import ast
from pathlib import Path
from typing import Any

from manual.tables import escaped, shown, table

ROOT = Path(__file__).resolve().parents[2]


def reference() -> str:
    shared = _declarations(ROOT / "rtdd_ros/rtdd_ros/launching.py", {})
    sections = [f"## Every launch file\n\n{_table(shared['COMMON'])}"]
    for path in sorted(ROOT.glob("launch/*.launch.py")):
        about = escaped(ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "")
        arguments = _declarations(path, shared)["ARGUMENTS"]
        sections.append(f"## {path.name}\n\n{about}\n\n{_table(arguments)}")
    return "\n".join(sections)


def _declarations(path: Path, known: dict[str, Any]) -> dict[str, Any]:
    """The dictionaries that the file assigns at its top level."""
    names = dict(known)
    for statement in ast.parse(path.read_text("utf-8")).body:
        match statement:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=ast.Dict() as value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.Dict() as value)
            ):
                names[name] = eval(ast.unparse(value), dict(names))
    return names


def _default(value: str | None) -> str:
    """Not "none" for an empty one, because that is a value which some arguments take."""
    return "required" if value is None else shown(value) if value else "unset"


def _table(arguments: dict[str, tuple[str | None, str]]) -> str:
    rows = [
        (f"`{name}`", _default(default), escaped(meaning))
        for name, (default, meaning) in arguments.items()
    ]
    return table(("Argument", "Default", "Meaning"), rows)
