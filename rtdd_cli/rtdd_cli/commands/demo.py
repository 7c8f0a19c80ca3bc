"""`rtdd demo`, which `make demo` runs."""

import argparse

from rtdd_core import options
from rtdd_sim.results import describe
from rtdd_sim.ros_run import run_through_ros
from rtdd_sim.scenario import find_scenario

HELP = """Drive the Segway through moving obstacles, as real ROS 2 nodes on simulated lidar, and
draw the run. Exits 0 only if it arrives with no at-fault collision."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_out(parser, default="out/demo")


def run(args: argparse.Namespace) -> int:
    folder = options.output_directory(args.out)
    print(
        "Starting predictor, planner, controller and simulator; a first run compiles.", flush=True
    )
    result = run_through_ros(find_scenario("demo"), folder, animate=True, report=True)
    print(describe(result))
    print(f"Open {folder / 'animation.gif'} or {folder / 'report.html'}")
    return 0 if result["outcome"] == "goal" and result["at_fault_collisions"] == 0 else 1
