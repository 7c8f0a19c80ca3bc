"""What the suites of closed-loop trials share: options, the campaign, and its table and files."""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtdd_core import options
from rtdd_core.errors import InputError
from rtdd_sim import run_options

if TYPE_CHECKING:
    from rtdd_bench.campaign import Record, Trial
    from rtdd_bench.summary import Published

_MOST_TRIALS = 100_000


def add_arguments(
    parser: argparse.ArgumentParser,
    trials: int,
    planners: Sequence[str] = ("rtdd", "lattice", "mppi"),
) -> None:
    """The shared options. `trials` is the default number for each row."""
    run_options.add_run_options(parser)
    parser.add_argument(
        "--planner", nargs="+", action="extend", choices=planners, help="(default: rtdd)"
    )
    parser.add_argument(
        "--trials",
        type=options.positive_integer,
        default=trials,
        metavar="N",
        help="for each row (default: %(default)s)",
    )
    parser.add_argument(
        "--trial",
        type=run_options.whole_number,
        metavar="I",
        help="run only this trial, from 0, and write its trace, result and pictures",
    )
    parser.add_argument(
        "--buffer",
        nargs="+",
        type=options.finite_number,
        metavar="M",
        help="run each baseline once for each of these buffers, instead of its tuned one",
    )
    parser.add_argument(
        "--beside",
        nargs="+",
        type=Path,
        default=[],
        metavar="DIR",
        help="add other planners' rows from earlier runs of this suite on the same worlds",
    )


def add_data(parser: argparse.ArgumentParser, content: str) -> None:
    """`--data`, for a suite whose worlds are not shipped, and `--only`."""
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help=content)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="use only these files, by stem")


def data_files(args: argparse.Namespace, suffix: str) -> list[Path]:
    """The chosen files of `--data`, by name."""
    from rtdd_core.documents import suggestion

    files = {path.stem: path.resolve() for path in sorted(args.data.glob(f"*{suffix}"))}
    if not files:
        raise InputError(f"{args.data}: --data must be a folder with {suffix} files")
    for name in args.only or ():
        if name not in files:
            raise InputError(f"--only {name}: not in {args.data}; {suggestion(name, files)}")
    return [path for name, path in files.items() if name in (args.only or files)]


def run_suite(
    args: argparse.Namespace,
    groups: Mapping[str, Any],
    *,
    published: Published | None = None,
    score: Callable[[Record], float] | None = None,
    goals: bool = True,
) -> int:
    """Run each group's worlds with each planner; write table.md, summary.json and summary.png."""
    from rtdd_bench.campaign import run_campaign
    from rtdd_bench.plots import plot_rows
    from rtdd_bench.summary import group_name, planner_name, summarise, table

    trials = _trials(args, groups)
    if args.trial is not None:
        return _run_alone(args, trials)
    earlier = [record for folder in args.beside for record in _earlier(folder, args, groups)]
    began = time.monotonic()
    records = run_campaign(trials, args.out, args.jobs, args.cluster)
    seconds = round(time.monotonic() - began, 1)
    ran = {(group_name(record), planner_name(record)) for record in records}
    earlier = [each for each in earlier if (group_name(each), planner_name(each)) not in ran]
    rows = summarise(records + earlier, score, goals)

    title = (
        f"{args.suite}: {args.predictions} predictions, {args.profile} profile, seed {args.seed}"
    )
    title += ", perturbed" if args.perturb else ""
    for name, default in run_options.CONDITIONS.items():
        if (value := getattr(args, name)) != default:
            title += f", {name.replace('_', ' ')}" + ("" if value is True else f" {value}")
    text = f"{title}\n\n{table(rows, published)}\n"
    (args.out / "table.md").write_text(text, encoding="utf-8", errors="replace")
    summary = {
        "format": 1,
        "suite": args.suite,
        "seed": args.seed,
        **{
            key: value
            for key, value in vars(trials[0].settings).items()
            if key not in ("planner", "buffer", "people")
        },
        "seconds": seconds,
        "rows": [asdict(row) for row in rows],
        "keys": [record["key"] for record in records],
    }
    (args.out / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
    plot_rows(rows, title, args.out / "summary.png")
    print(text)
    for row in rows:
        for label, indices in (
            ("at fault", row.at_fault_trials),
            ("guard fired", row.guard_trials),
            ("no goal", row.failed_trials),
        ):
            if indices and row.planner == "rtdd":
                more = " ..." if len(indices) > 20 else ""
                print(f"{row.group}, {label}: --trial {' '.join(map(str, indices[:20]))}{more}")
    print(f"{seconds:g} s; results are in {args.out}")
    return 0


def _trials(args: argparse.Namespace, groups: Mapping[str, Any]) -> list[Trial]:
    from rtdd_bench.campaign import Trial

    if args.trials > _MOST_TRIALS:
        raise InputError(f"--trials {args.trials}: more than the limit of {_MOST_TRIALS}")
    if (args.animate or args.report) and args.trial is None:
        raise InputError("--animate and --report draw one trial: choose it with --trial")
    if not all(0 <= buffer <= 10 for buffer in args.buffer or ()):
        raise InputError("--buffer: expected 0 to 10 m")
    runs = dict.fromkeys(
        run_options.settings(args, planner, buffer, people)
        for people in getattr(args, "people", None) or run_options.PEOPLE[:1]
        for planner in args.planner or ["rtdd"]
        for buffer in (args.buffer if args.buffer and planner in ("lattice", "mppi") else [None])
    )
    return [
        Trial(group, worlds, index, args.seed, settings)
        for index in (range(args.trials) if args.trial is None else [args.trial])
        for group, worlds in groups.items()
        for settings in runs
    ]


def _run_alone(args: argparse.Namespace, trials: Sequence[Trial]) -> int:
    from rtdd_sim.results import describe

    for trial in trials:
        buffer = "" if trial.settings.buffer is None else f"_{trial.settings.buffer:g}"
        group = trial.group + ("_reacting" if trial.settings.people == "reacting" else "")
        folder = args.out / f"{group}_{trial.settings.planner}{buffer}_{trial.index}"
        finished = trial.run(record=args.animate or args.report)
        finished.write(folder, args.animate, args.report)
        print(f"{folder}: {describe(finished.result)}")
    return 0


def _earlier(folder: Path, args: argparse.Namespace, groups: Mapping[str, Any]) -> list[Record]:
    """The records behind another run's table, which must have had the same worlds and inputs."""
    from rtdd_bench.campaign import JOURNAL, read_journal

    path = folder / "summary.json"
    names = ("suite", "seed", "predictions", "perturb", *run_options.CONDITIONS)
    expected = {key: getattr(args, key) for key in names}
    try:
        summary = {**run_options.CONDITIONS, **json.loads(path.read_bytes())}
        found, keys = {key: summary[key] for key in expected}, set(summary["keys"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: --beside needs the folder of a finished suite") from None
    for key, value in expected.items():
        if found[key] != value:
            raise InputError(f"{path}: {key}: --beside needs {value!r}, found {found[key]!r}")
    records = read_journal(folder / JOURNAL)
    return [record for record in records if record["key"] in keys and record["group"] in groups]
