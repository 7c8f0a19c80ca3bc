"""The public names, with their signatures and docstrings."""

import enum
import importlib
import inspect
import re
from typing import Any

from manual.tables import escaped


def reference(listing: str) -> str:
    """`listing` has a line for each module: - `module`: `name`, `name`."""
    sections = []
    for line in listing.splitlines():
        module, *names = re.findall("`(.*?)`", line)
        sections.append(f"## {module}")
        sections += [_entry(name, getattr(importlib.import_module(module), name)) for name in names]
    return "\n\n".join(sections) + "\n"


def _entry(name: str, thing: Any) -> str:
    parts = [f"### {name}"]
    if isinstance(thing, enum.EnumMeta):
        parts += [_docstring(thing), ", ".join(f"`{member}`" for member in thing.__members__)]
    elif inspect.isclass(thing) or inspect.isfunction(thing):
        parts += [f"```python\n{_signature(name, thing)}\n```", _docstring(thing)]
    if inspect.isclass(thing):
        members = [_member(key, member) for key, member in vars(thing).items() if key[0] != "_"]
        parts.append("\n".join(filter(None, members)))
    return "\n\n".join(filter(None, parts))


def _member(name: str, member: Any) -> str:
    function = getattr(member, "__func__", member)
    if isinstance(member, property):
        return f"- `{name}` {escaped(member.__doc__ or '')}"
    if not inspect.isfunction(function):
        return ""
    return f"- `{name}({', '.join(_arguments(function))})` {escaped(function.__doc__ or '')}"


def _signature(name: str, thing: Any) -> str:
    if hasattr(thing, "__dataclass_fields__"):  # the comments beside them give their units
        source = inspect.getsource(thing).split("\n\n    def ")[0].split("\n\n    @")[0]
        fields = re.sub(r'(?s)^.*?class [^\n]*\n(    """.*?"""\n)?', "", source, count=1)
        lines = [line for line in fields.splitlines() if line.strip()[:1] not in ("", "_")]
        return "\n".join([f"class {name}:", *lines])
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return f"class {name}({thing.__base__.__name__})"  # type: ignore[union-attr]
    return f"{name}({', '.join(_arguments(thing))})"


def _arguments(function: Any) -> list[str]:
    return [
        re.sub(r"<.*>", "...", str(parameter.replace(annotation=parameter.empty)))
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]


def _docstring(thing: Any) -> str:
    text = inspect.cleandoc(thing.__doc__ or "")
    if text.startswith(f"{thing.__name__}("):  # a dataclass's own
        return ""
    return "\n\n".join(map(escaped, text.split("\n\n")))
