"""MkDocs hooks: put README.md and CONTRIBUTING.md on the site, and fill in the reference.

A page asks for a generated part with `<!-- generated: NAME ARGUMENTS -->`. For `robot-keys` and
`api`, the table or list on the following lines says what to describe, and is replaced.
"""

import logging
import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
MARKER = re.compile(r"<!-- generated: (.*?) -->\n((?:\n(?:[|-].*\n)+)?)")
_FROM_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: Any) -> Files:
    for name, page in _FROM_THE_ROOT.items():
        text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        for source, target in _FROM_THE_ROOT.items():
            text = text.replace(f"]({source}", f"]({target}")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = re.sub(r"\]\(((?:\.\./)*)\.\./CONTRIBUTING\.md", r"](\1contributing.md", markdown)
    return MARKER.sub(lambda found: _generate(found[2].strip(), *found[1].split()), markdown)


def on_post_page(output: str, page: Any, **_: Any) -> None:
    for address in remote_resources(output):  # a warning fails a strict build
        logging.getLogger("mkdocs").warning("%s loads %s", page.file.src_uri, address)


def remote_resources(html: str) -> list[str]:
    """What a page would load from another host. Links that a reader follows do not count."""
    return re.findall(r'<(?!a )\w+ [^>]*?(?:src|href)="((?:\w+:)?//[^"]*)', html)


def _generate(written: str, name: str, *arguments: str) -> str:
    if (tools := str(ROOT / "tools")) not in sys.path:
        sys.path.append(tools)
    from manual import api, commands, launch_arguments, parameters, robot_keys

    if name == "robot-keys":
        return robot_keys.completed(written, **dict(word.split("=") for word in arguments))
    if name == "api":
        return api.reference(written)
    whole = {"commands": commands, "parameters": parameters, "launch-arguments": launch_arguments}
    return str(whole[name].reference())
