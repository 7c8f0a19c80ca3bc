"""`rtdd sim`: closed-loop runs of scenario files."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rtdd_core import options
from rtdd_core.errors import InputError
from rtdd_sim import run_options

if TYPE_CHECKING:
    from rtdd_sim.results import Run
    from rtdd_sim.runner import Settings
    from rtdd_sim.scenario import Scenario

HELP = "Run scenarios in closed loop, and write DIR/<file stem>/trace.csv and result.json."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument(
        "scenarios", nargs="+", metavar="SCENARIO", help="a YAML file, or a shipped one's name"
    )
    options.add_out(parser)
    parser.add_argument("--robot", help=f"replaces the scenario's: {options.ROBOT_HELP}")
    options.add_planner(parser)
    options.add_ros(parser)
    run_options.add_run_options(parser)
    run_options.add_people(parser)


def run(args: argparse.Namespace) -> int:
    """Check every scenario, then run them. The exit code is 0 whatever their outcomes."""
    from rtdd_core.executor import run_tasks
    from rtdd_sim.results import describe
    from rtdd_sim.scenario import find_scenario

    settings = run_options.settings(args, args.planner, people=args.people)
    paths = [find_scenario(name) for name in args.scenarios]
    scenarios = [_load(path, args.robot, settings) for path in paths]
    for number, path in enumerate(paths):
        if path.stem in (earlier.stem for earlier in paths[:number]):
            raise InputError(
                f"{path}: two scenarios would write to {args.out / path.stem}; rename one"
            )
    if args.ros:
        _refuse_in_process_options(args)
    folders = [options.output_directory(args.out / path.stem) for path in paths]

    if args.ros:
        from rtdd_sim.ros_run import run_through_ros

        names = (
            "profile",
            "frs",
            "predictions",
            "animate",
            "report",
            "robot",
            *run_options.CONDITIONS,
        )
        for path, folder in zip(paths, folders, strict=True):
            result = run_through_ros(path, folder, **{name: getattr(args, name) for name in names})
            print(f"{folder}: {describe(result)}")
        return 0
    tasks = [(scenario, settings, args.seed, args.animate or args.report) for scenario in scenarios]
    for number, finished in run_tasks(
        _simulate, tasks, jobs=args.jobs, cluster=args.cluster, description="scenarios"
    ):
        finished.write(folders[number], args.animate, args.report)
        print(f"{folders[number]}: {describe(finished.result)}")
    return 0


def _load(path: Path, robot: str | None, settings: Settings) -> Scenario:
    from rtdd_sim.runner import scenario_robot
    from rtdd_sim.scenario import load_scenario

    scenario = load_scenario(path)
    scenario = replace(scenario, robot=robot or scenario.robot)
    if scenario.goal is None and settings.planner != "rtdd":
        raise InputError(f"{path}: driver: --planner {settings.planner} needs a `goal` instead")
    try:
        scenario_robot(scenario, settings)
    except InputError as error:
        raise InputError(f"{'--robot' if robot else f'{path}: robot'}: {error}") from error
    return scenario


def _refuse_in_process_options(args: argparse.Namespace) -> None:
    given = {
        "--planner": args.planner != "rtdd",
        "--people": args.people != "ignoring",
        "--perturb": args.perturb,
        "--no-map": args.no_map,
        "--field-of-view": args.field_of_view,
        "--seed": args.seed,
        "--cluster": args.cluster,
    }
    if refused := [name for name, value in given.items() if value]:
        raise InputError(f"{', '.join(refused)}: allowed only without --ros")


def _simulate(task: tuple[Scenario, Settings, int, bool]) -> Run:
    from rtdd_sim.runner import simulate

    return simulate(*task)
