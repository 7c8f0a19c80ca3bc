"""A tube is attacked before anyone can drive with it. A sampled one that gives way is widened."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from tqdm import tqdm

from rtdd_core.errors import InputError
from rtdd_core.frs.tube import Tube
from rtdd_core.robot import Robot
from rtdd_frs_tools.attack import OUTSIDE, RESTLESS, attack_tube
from rtdd_frs_tools.proof import open_loop
from rtdd_frs_tools.proof.open_loop_tube import prove_open_loop_tube
from rtdd_frs_tools.proof.proved_tube import ProofError, prove_tube
from rtdd_frs_tools.tube_builder import TubeSettings, build_tube

_RUNS = 10_000
_ROUNDS = 3
_SPARE = 0.015  # m added beyond the worst escape
_LATER = 0.1  # s added to the time of rest


def build_best_tube(robot: Robot, jobs: int, say: Callable[[str], None]) -> Tube:
    """Return a proved tube, or a sampled one if no proof is found, and say which.

    Raises InputError.
    """
    try:
        with _progress() as progress:
            if open_loop.applies(robot):
                tube = prove_open_loop_tube(robot, progress=progress)
            else:
                tube = prove_tube(robot, jobs=jobs, progress=progress)
    except ProofError as error:
        say(f"The tube will be sampled, not proved: {error}")
        return build_hardened_tube(robot, jobs)
    if broken := attack_tube(tube, _RUNS, seed=1000).broken:
        raise InputError(
            f"{robot.source}: no tube was written, because in spite of its proof {broken[0]}. "
            "That is a bug in rtdd; please report it with this file"
        )
    say("The tube is proved")
    return tube


def build_hardened_tube(robot: Robot, jobs: int = 1) -> Tube:
    """Build and harden a robot's sampled tube. Raises InputError."""
    with _progress() as progress:
        build = partial(build_tube, robot, jobs=jobs, progress=progress)
        return harden(build(), build)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """Show the cells that are done, on a terminal."""
    with tqdm(desc="cells", disable=None, leave=False) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress


def harden(tube: Tube, rebuild: Callable[[TubeSettings], Tube]) -> Tube:
    """Return `tube`, or a rebuild with wider margins, that a short attack does not break.

    The seeds differ from `verify`'s default. Raises InputError if every round is broken.
    """
    for attempt in range(_ROUNDS):
        found = attack_tube(tube, _RUNS, seed=1000 + attempt)
        if not found.broken:
            return tube
        if attempt < _ROUNDS - 1:
            settings = TubeSettings(**tube.details)
            wider = (found.worst[OUTSIDE].excess + _SPARE) * (OUTSIDE in found.broken)
            later = _LATER * (RESTLESS in found.broken)
            margin, rest_margin = settings.margin + wider, settings.rest_margin + later
            tube = rebuild(replace(settings, margin=margin, rest_margin=rest_margin))
    raise InputError(
        f"{tube.robot.source}: no tube was written, because even with wider margins "
        f"{found.broken[0]}; check `model`, `latency` and `tracking`"
    )
