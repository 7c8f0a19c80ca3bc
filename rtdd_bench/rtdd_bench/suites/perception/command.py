"""`rtdd bench perception`."""

import argparse
import json
from dataclasses import asdict

from rtdd_core import options
from rtdd_sim import run_options

HELP = "the time from a scan or a cloud to its prediction, and perception's memory"
_MOST_READINGS = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    run_options.add_seed(parser)
    parser.add_argument(
        "--readings",
        type=options.positive_integer,
        default=1000,
        help="to time for each row (default: %(default)s)",
    )
    parser.add_argument(
        "--minutes",
        type=options.positive_number,
        default=60.0,
        help="of scans at 10 Hz over which to watch memory (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    """Measure in this process; write table.md and summary.json."""
    from rtdd_bench.statistics import markdown_table
    from rtdd_bench.suites.perception.timing import PERIOD, SENSORS, time_readings
    from rtdd_core.errors import InputError
    from rtdd_perception.predictor import MODES

    if max(args.readings, args.minutes * 60 / PERIOD) > _MOST_READINGS:
        raise InputError(f"--readings and --minutes: the limit is {_MOST_READINGS:,} readings")
    cases = [(sensor, mode, args.readings) for sensor in SENSORS for mode in MODES]
    cases.append((*cases[0][:2], max(round(args.minutes * 60 / PERIOD), 1)))
    rows = [time_readings(*case, args.seed) for case in cases]
    text = markdown_table(
        [
            "",
            "Mode",
            "Readings",
            "Usable",
            "p50, ms",
            "p99, ms",
            "Wall p99, ms",
            "MB, first to last",
        ],
        [
            [
                *(row.sensor, row.mode, row.readings, row.usable),
                *(row.processor_ms["p50"], row.processor_ms["p99"], row.wall_ms["p99"]),
                f"{row.megabytes[0]} to {row.megabytes[-1]}",
            ]
            for row in rows
        ],
    )
    (args.out / "table.md").write_text(text + "\n")
    summary = {"format": 1, "rows": [*map(asdict, rows)]}
    (args.out / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
    print(text)
    return 0
