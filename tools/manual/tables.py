"""Text from the code, as Markdown."""

import re
from collections.abc import Iterable, Sequence


def escaped(text: str) -> str:
    """One line that shows as written. What is between backticks stays code."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*_|\[\]])", r"\\\1", p).replace("<", "&lt;") for p in parts[::2]]
    return "`".join(parts)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def shown(value: object) -> str:
    """A default as it is written in YAML."""
    if isinstance(value, list | tuple):
        items = [shown(item).strip("`") for item in value if item != ""]
        return f"`[{', '.join(items)}]`" if items else "none"
    if value in (None, "", {}):
        return "none"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{value:g}`" if isinstance(value, float) else f"`{value}`"
