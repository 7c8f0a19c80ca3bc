"""`rtdd frs verify`: re-check a stored set's certificate, if it has one, and attack the set."""

from collections.abc import Callable
from pathlib import Path

from rtdd_core import frs_file
from rtdd_core.robot import Robot
from rtdd_core.sos_cells import PHASES
from rtdd_core.sos_set import load_sos
from rtdd_core.tube import load_tube
from rtdd_frs_tools.attack import RUNS, attack_sos, attack_tube
from rtdd_frs_tools.sos.areas import area_ratios
from rtdd_frs_tools.sos.certificate import CertificateError
from rtdd_frs_tools.sos.storage import recheck_set, unpack_cells


def verify(
    robot: Robot,
    kind: str,
    path: Path | None = None,
    *,
    runs: int = RUNS,
    seed: int = 1,
    say: Callable[[str], None] = lambda line: None,
) -> bool:
    """Return whether the set is sound, as far as can be found. Nothing is solved.

    `say` receives the findings. Raises InputError if the file is missing, damaged or foreign.
    """
    if kind == "tube":
        attack = attack_tube(load_tube(robot, path), runs, seed)
    else:
        frs, (arrays, _) = load_sos(robot, path), frs_file.read_set(robot, kind, path)
        try:
            count = recheck_set(robot, arrays)
        except CertificateError as error:
            say(f"FAILED certificate: {error}")
            return False
        built = ", ".join(f"{key} {value}" for key, value in frs.details.items())
        say(f"{count} certificates hold in exact arithmetic ({built})")
        for phase, (by_v, by_w) in zip(PHASES, area_ratios(frs, arrays), strict=True):
            say(f"{phase}: area over the sampled true set's is {by_v:.2f} by v, {by_w:.2f} by w")
        attack = attack_sos(frs, unpack_cells(arrays), runs, seed)
    say(f"attack: {attack.random_runs} random runs, {attack.search_runs} by the optimiser")
    for claim, (excess, plan, _) in attack.worst.items():
        verdict = "FAILED" if claim in attack.broken else "never"
        where = "k = ({:.3f}, {:.3f}) from turn {:.3f}, speed {:.3f}".format(*plan)
        say(f"{verdict}: {claim}; at worst {excess:+.4f}, at {where}")
    return not attack.broken
