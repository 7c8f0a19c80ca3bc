"""The `rtdd` command: picks a command's module, runs it, and turns failures into exit codes."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

import rtdd_ros  # noqa: F401  (it finds the dependencies, under a distribution's Python)
from rtdd_core.errors import InputError

COMMANDS = {
    "demo": "drive the Segway through moving obstacles on ROS 2, and draw the run",
    "sim": "run scenarios in closed loop",
    "bench": "run a seeded suite and print its table",
    "replay": "take a recording through perception and planning",
    "setup": "write a robot file from a recording or the running robot, and build its set",
    "frs": "build, verify or plot a reachable set",
    "up": "start the ROS 2 nodes without `ros2 launch`",
    "check": "validate a robot and print its assumptions and margins",
    "identify": "fit a robot's model to a recording",
    "messages": "build the ROS messages into this Python environment",
    "compile": "compile the numerical kernels now, so that no start has to",
}
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Bad input and unusable paths give exit code 2 and one line of text."""
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except InputError as error:
        return _refuse(str(error))
    except BrokenPipeError:
        # The reader has gone, as with `| head`; Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{where}{error.strerror or error}")
    except KeyboardInterrupt:
        print("rtdd: interrupted", file=sys.stderr)
        return EXIT_INTERRUPTED


def _run(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="rtdd", description="Not-at-fault navigation among moving obstacles."
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command_parser = commands.add_parser(name, help=summary)
        if arguments[:1] == [name]:  # only the chosen command pays for its imports
            module = importlib.import_module(f"rtdd_cli.commands.{name}")
            command_parser.description = module.HELP
            module.add_arguments(command_parser)
    args = parser.parse_args(arguments)
    return int(module.run(args))


def _refuse(message: str) -> int:
    print(f"rtdd: error: {message}", file=sys.stderr)
    return EXIT_BAD_INPUT
