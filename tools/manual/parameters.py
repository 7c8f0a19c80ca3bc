"""The nodes' parameters, read from their calls of `setting`, so that no node has to run."""

import ast
import importlib
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from manual.tables import escaped, shown, table
from rtdd_ros.graph import MODULES

ROOT = Path(__file__).resolve().parents[2]
Row = tuple[str, str, str]
_HEADER = ("Parameter", "Default", "Meaning")
_SHARED_BY = 3  # nodes; a parameter that so many declare alike is described once


def reference() -> str:
    nodes = {name: parameters_of(module) for name, module in MODULES.items()}
    uses = Counter(row for rows in nodes.values() for row in rows.values())
    shared = sorted(row for row, count in uses.items() if count >= _SHARED_BY)
    sections = [f"## Shared parameters\n\n{table(_HEADER, shared)}"]
    for name, rows in nodes.items():
        text = f"## {name}\n\n"
        if own := [row for row in rows.values() if row not in shared]:
            text += table(_HEADER, own)
        if names := [row[0] for row in rows.values() if row in shared]:
            text += f"\nIt takes these [shared ones](#shared-parameters): {', '.join(names)}.\n"
        sections.append(text)
    return "\n".join(sections)


def parameters_of(module: str) -> dict[str, Row]:
    """What a node's module declares, itself or through the node helpers that it names."""
    found: dict[str, Row] = {}
    pending: list[tuple[str, ast.AST]] = [(module, _tree(module))]
    helpers = [
        each for each in _helpers(module.partition(".")[0]) if each[0] not in MODULES.values()
    ]
    for owner, tree in pending:
        nodes = list(ast.walk(tree))
        for call in nodes:
            if row := _declared(call, owner):
                found.setdefault(row[0].strip("`"), row)
        used = {getattr(node, "attr", None) or getattr(node, "id", None) for node in nodes}
        pending += [(m, code) for m, name, code in helpers if name in used]
        helpers = [each for each in helpers if each[1] not in used]
    return dict(sorted(found.items()))


def _helpers(package: str) -> Iterator[tuple[str, str, ast.AST]]:
    """The module, name and code of StackNode's methods, and of what else declares parameters."""
    for name in dict.fromkeys(("rtdd_ros", package)):
        for path in sorted((ROOT / name / name).rglob("*.py")):
            if "setting(" not in path.read_text("utf-8"):
                continue
            module = ".".join(path.relative_to(ROOT / name).with_suffix("").parts)
            for top in _tree(module).body:
                is_base = isinstance(top, ast.ClassDef) and top.name == "StackNode"
                for code in top.body if isinstance(top, ast.ClassDef) and is_base else [top]:
                    if isinstance(code, ast.ClassDef | ast.FunctionDef):
                        yield module, code.name, code


@cache
def _tree(module: str) -> ast.Module:
    path = ROOT.joinpath(module.partition(".")[0], *module.split(".")).with_suffix(".py")
    return ast.parse(path.read_text("utf-8"))


def _declared(call: ast.AST, module: str) -> Row | None:
    if not isinstance(call, ast.Call):
        return None
    method = getattr(call.func, "attr", "")
    if method not in ("setting", "numbers_setting") or not isinstance(call.args[0], ast.Constant):
        return None
    name, default, description = (_value(argument, module) for argument in call.args)
    if description is ...:  # a local variable, assigned just before
        description = _assigned_before(call, module)
    limits = {keyword.arg: _value(keyword.value, module) for keyword in call.keywords}
    meaning = escaped(description).rstrip(".") + "."
    if (choices := limits.get("choices", ...)) is not ...:
        meaning += f" One of {', '.join(map(shown, choices))}."
    for key, words in (("minimum", "At least"), ("maximum", "At most")):
        if limits.get(key, ...) is not ...:
            meaning += f" {words} {limits[key]:g}."
    if method == "numbers_setting":
        return f"`{name}`", "none", f"{meaning} A list of {default} numbers."
    return f"`{name}`", "by the robot" if default is ... else shown(default), meaning


def _value(expression: ast.expr, module: str) -> Any:
    """The value, or `...` if it is known only once the node runs."""
    try:
        return eval(ast.unparse(expression), dict(vars(importlib.import_module(module))))
    except NameError:
        return ...


def _assigned_before(call: ast.Call, module: str) -> Any:
    assignments = [
        node
        for node in ast.walk(_tree(module))
        if isinstance(node, ast.Assign)
        and node.lineno < call.lineno
        and ast.unparse(node.targets[0]) == ast.unparse(call.args[2])
    ]
    return _value(max(assignments, key=lambda node: node.lineno).value, module)
