"""`rtdd frs verify`: re-check a stored set's proof or certificate, and attack the set."""

from collections.abc import Callable
from pathlib import Path

from rtdd_core.errors import InputError
from rtdd_core.frs import set_file
from rtdd_core.frs.sos_audit import audit
from rtdd_core.frs.sos_cells import PHASES
from rtdd_core.frs.sos_set import SosSet, load_sos
from rtdd_core.frs.tube import Tube, load_tube
from rtdd_core.robot import Robot
from rtdd_frs_tools.attack import RUNS, Attack, attack_sos, attack_tube
from rtdd_frs_tools.checker.check import UnprovedError, check_proof
from rtdd_frs_tools.checker.error_bound import check_error_bound
from rtdd_frs_tools.controller_attack import DRIVES, attack_with_controller
from rtdd_frs_tools.proof.proved_tube import ProofError
from rtdd_frs_tools.sos.areas import area_ratios
from rtdd_frs_tools.sos.certificate import CertificateError
from rtdd_frs_tools.sos.error_proof import supporting_tube
from rtdd_frs_tools.sos.storage import recheck_set, unpack_cells
from rtdd_frs_tools.tube_builder import build_tube

_LEAST_DRIVES = 10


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
    frs: Tube | SosSet
    if kind == "tube":
        frs = tube = load_tube(robot, path)
        attack = attack_tube(tube, runs, seed)
    else:
        frs = load_sos(robot, path, audited=False)
        arrays = set_file.read_set(robot, kind, path)[0]
        try:
            count = recheck_set(robot, arrays)
        except CertificateError as error:
            say(f"FAILED certificate: {error}")
            return False
        try:
            audit(frs, arrays)
        except ValueError as error:
            say(f"FAILED: {error}")
            return False
        built = ", ".join(f"{key} {value}" for key, value in frs.details.items() if key != "proof")
        say(f"{count} certificates hold in exact arithmetic ({built})")
        for phase, (by_v, by_w) in zip(PHASES, area_ratios(frs, arrays), strict=True):
            say(f"{phase}: area over the sampled true set's is {by_v:.2f} by v, {by_w:.2f} by w")
        attack = attack_sos(frs, unpack_cells(arrays), runs, seed)
        tube = _watching_tube(robot)
    say(f"attack: {attack.random_runs} random runs, {attack.search_runs} by the optimiser")
    _report(attack, say)

    driven = attack_with_controller(frs, tube, max(runs * DRIVES // RUNS, _LEAST_DRIVES), seed)
    say(
        f"through the controller: {driven.random_runs} random drives, {driven.search_runs} by the "
        f"optimiser; {driven.plans} plans, at up to {driven.top_speed:.2f} m/s"
    )
    if not driven.plans:
        say("FAILED: the controller began no plan, so nothing was tested")
        return False
    _report(driven, say)
    return not attack.broken and not driven.broken


def verify_proof(
    robot: Robot, kind: str, path: Path | None, jobs: int, say: Callable[[str], None]
) -> bool:
    """Return whether the set is proved to hold the high-fidelity model until it is at rest.

    Raises InputError if the file is missing, damaged or foreign.
    """
    try:
        if kind == "tube":
            room = check_proof(load_tube(robot, path), jobs)
            spare = f"{room.place * 1e3:.1f} mm and {room.rest * 1e3:.1f} ms"
        else:
            spare = f"{_check_sos(robot, path, jobs) * 1e3:.1f} mm"
    except (UnprovedError, ProofError, CertificateError) as error:
        say(f"FAILED proof: {error}")
        return False
    say(f"the proof holds, with {spare} to spare")
    return True


def _check_sos(robot: Robot, path: Path | None, jobs: int) -> float:
    """Check each link from the model to v, and return what g has to spare (m)."""
    frs = load_sos(robot, path, audited=False)
    arrays = set_file.read_set(robot, "sos", path)[0]
    tube = supporting_tube(robot) if frs.proved else None
    spare = check_error_bound(robot, arrays, frs.details, tube, jobs)
    recheck_set(robot, arrays)
    if tube is not None:
        check_proof(tube, jobs)
    return spare


def _watching_tube(robot: Robot) -> Tube:
    """The controller needs a tube whichever set is under attack."""
    try:
        return load_tube(robot)
    except InputError:
        return build_tube(robot)


def _report(attack: Attack, say: Callable[[str], None]) -> None:
    for claim, (excess, plan, _) in attack.worst.items():
        verdict = "FAILED" if claim in attack.broken else "never"
        where = "k = ({:.3f}, {:.3f}) from turn {:.3f}, speed {:.3f}".format(*plan)
        say(f"{verdict}: {claim}; at worst {excess:+.4f}, at {where}")
