"""The reference of the `rtdd` command, from its own parsers."""

import argparse
import importlib
from collections.abc import Iterator

from manual.tables import escaped, shown, table
from rtdd_cli.main import COMMANDS


def parser_of(name: str) -> argparse.ArgumentParser:
    module = importlib.import_module(f"rtdd_cli.commands.{name}")
    parser = argparse.ArgumentParser(f"rtdd {name}", description=module.HELP)
    module.add_arguments(parser)
    return parser


def reference() -> str:
    of_sim = {_row(action): action for action in _options(parser_of("sim"))}
    sections = []
    for name in COMMANDS:
        for parser, level in _with_subcommands(parser_of(name), 2):
            rows = [_row(action) for action in _options(parser)]
            about = escaped(parser.description or "")
            text = f"{'#' * level} {parser.prog}\n\n{about[:1].upper()}{about[1:].rstrip('.')}.\n\n"
            shared = [row for row in rows if name == "bench" and row in of_sim]
            if own := [row for row in rows if row not in shared]:
                text += table(("Argument", "Meaning"), own)
            if shared:
                flags = ", ".join(f"`{of_sim[row].option_strings[-1]}`" for row in shared)
                text += f"\nIt shares these with [rtdd sim](#rtdd-sim): {flags}.\n"
            sections.append(text)
    return "\n".join(sections)


def _with_subcommands(
    parser: argparse.ArgumentParser, level: int
) -> Iterator[tuple[argparse.ArgumentParser, int]]:
    yield parser, level
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from _with_subcommands(child, level + 1)


def _options(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    unlisted = (argparse._HelpAction, argparse._SubParsersAction)
    return [
        action
        for action in parser._actions
        if not isinstance(action, unlisted) and action.help != argparse.SUPPRESS
    ]


def _row(action: argparse.Action) -> tuple[str, str]:
    value = action.metavar or action.dest.upper()
    value = value if isinstance(value, str) else " ".join(value)
    if action.nargs == "+":
        value += "..."
    words = [", ".join(action.option_strings), "" if action.nargs == 0 else value]
    written = action.help or ""
    choices = ", ".join(f"`{choice}`" for choice in action.choices or ())
    sentences = [escaped(written % {**vars(action), "choices": choices})]
    if choices and "%(choices)s" not in written:
        sentences.append(f"one of {choices}")
    if action.required and action.option_strings:
        sentences.append("required")
    elif action.default and "default" not in written:
        sentences.append(f"default: {shown(action.default)}")
    meaning = " ".join(f"{s[0].upper()}{s[1:].rstrip('.')}." for s in sentences if s)
    meaning = meaning.replace("Rtdd", "rtdd")
    return f"`{' '.join(words).strip()}`", meaning
