"""Cross the MuJoCo office in one process, on simulated time, or record a scripted drive in it."""

import argparse
import math
import shutil
from pathlib import Path

import numpy as np
from mujoco_robot import MujocoRobot
from office_bag import record
from office_world import GOAL, GOAL_TOLERANCE, office

from rtdd_cli.main import main as rtdd
from rtdd_core.errors import InputError
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_planner.navigator import Goal, Navigator
from rtdd_sim.lidar_habits import LIDAR_PRESETS
from rtdd_sim.results import describe
from rtdd_sim.runner import Settings, Simulation

ROBOT_FILE = Path(__file__).with_name("office_robot.yaml")


class OfficeSimulation(Simulation):
    """As with `rtdd up`, the stack is told of no map and no bounds."""

    def __init__(self, robot, settings, seed=0, time_limit=60.0, record=False):
        super().__init__(office(robot, seed, time_limit), settings, seed, record)
        self.pilot.navigator = Navigator(self.robot, self.pilot.navigator.frs)
        self.pilot.navigator.set_goal(Goal(*GOAL, GOAL_TOLERANCE), np.zeros(5))

    def make_body(self):
        return MujocoRobot(self.scenario, self.seed, self.settings.lidar)

    def run(self):
        while self.outcome is None:
            self.step()
        return self.finish()


def built_robot(folder):
    """A copy of the robot file in `folder`, with its reachable set."""
    folder.mkdir(parents=True, exist_ok=True)
    path = shutil.copy(ROBOT_FILE, folder)
    try:
        load_tube(load_robot(path))
    except InputError:
        assert rtdd(["frs", "build", path]) == 0
    return Path(path)


def draw(run, path):
    """The office with the path in it, and the speed over time with each step's status."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 9), layout="constrained")
    plan, speeds = figure.subplots(2, height_ratios=(2, 1))
    time, x, y, _, speed, yaw_rate = run.trace.T
    world = run.scenario.world
    for outline in world.outlines(time[-1]):
        plan.fill(*outline.T, color="0.3")
    plan.plot(*world.obstacles[-1].path[:2, 1:].T, ":", color="0.3")
    figure.colorbar(plan.scatter(x, y, 6, np.abs(speed), vmin=0, vmax=1), label="speed, m/s")
    plan.plot(*run.robot.footprint.outline(run.trace[-1, 1:4]).T, "k")
    plan.plot(*GOAL, "r*")
    plan.set(aspect="equal", title=describe(run.result))
    speeds.plot(time, speed, label="speed, m/s")
    speeds.plot(time, yaw_rate, lw=0.5, label="yaw rate, rad/s")
    frames = run.recording.frames
    for reason in sorted({frame.status.reason.value for frame in frames} - {"driving"}):
        times = [frame.time for frame in frames if frame.status.reason.value == reason]
        speeds.plot(times, np.interp(times, time, speed), ".", label=reason)
    for overlap in run.result["overlaps"]:
        speeds.axvspan(overlap["begin"], overlap["end"], color="r", alpha=0.2)
    speeds.set(xlabel="time, s")
    speeds.legend(ncols=5, fontsize="small")
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lidar", nargs="+", choices=LIDAR_PRESETS, default=["ideal"])
    parser.add_argument("--seed", nargs="+", type=int, default=[0])
    parser.add_argument("--predictions", default="tracked")
    parser.add_argument("--contact-speed", type=float)
    parser.add_argument("--robot", type=Path, help="a robot file whose set is built")
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--png", type=Path, help="draw the last run")
    parser.add_argument("--report", type=Path, metavar="DIR", help="for its trace and report.html")
    parser.add_argument("--bag", type=Path, metavar="DIR", help="record a scripted drive instead")
    args = parser.parse_args()
    if args.bag and args.bag.exists():
        parser.error(f"--bag {args.bag}: it exists already; use it, or name a new folder")
    if args.bag:
        trace = record(args.bag, args.lidar[0], args.seed[0])
        print(f"{args.bag}: {trace[-1, 0]:.1f} s")
        return
    robot = args.robot or built_robot(Path("out/office"))
    for lidar in args.lidar:
        for seed in args.seed:
            settings = Settings(args.predictions, lidar=lidar, contact_speed=args.contact_speed)
            recorded = bool(args.png or args.report)
            simulation = OfficeSimulation(robot, settings, seed, args.time_limit, recorded)
            run, odometry = simulation.run(), simulation.body.odometry()
            drift = math.dist(run.trace[-1, 1:3], (odometry.x, odometry.y))
            print(f"{lidar}, seed {seed}: {describe(run.result)}")
            print(f"  ended at x = {run.trace[-1, 1]:.1f} m; odometry is {drift:.2f} m off")
            print(f"  {run.result['reasons']}", *run.result["notes"][:3], sep="\n  ")
    if args.png:
        draw(run, args.png)
    if args.report:
        run.write(args.report, report=True)


if __name__ == "__main__":
    main()
