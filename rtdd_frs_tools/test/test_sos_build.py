"""Building, resuming and verifying sets of real robots."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rtdd_core.errors import InputError
from rtdd_core.frs import set_file
from rtdd_core.frs.rollout import ClosedLoop
from rtdd_core.frs.sos_set import load_sos
from rtdd_core.frs.sos_settings import read_sos_settings
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_core.robot.file import shipped_robots
from rtdd_core.robot.trajectory import Trajectories
from rtdd_frs_tools import attack
from rtdd_frs_tools.sos import builder, solver
from rtdd_frs_tools.sos.cell import ERROR_BASIS, arc_field, k_boxes
from rtdd_frs_tools.sos.certificate import CertificateError
from rtdd_frs_tools.sos.error_proof import ErrorProof
from rtdd_frs_tools.sos.polynomial import X1, X2, Polynomial
from rtdd_frs_tools.sos.storage import recheck_set, unpack_cells
from rtdd_frs_tools.verify import verify_proof

SEGWAY = load_robot("segway", "paper")
SMALL = replace(read_sos_settings(SEGWAY), degree=4, cells=(1, 1))
X = Polynomial.variable(X1), Polynomial.variable(X2)


def stop_after(prefix):
    def say(line):
        if line.startswith(prefix):
            raise KeyboardInterrupt

    return say


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A set built from nothing, with a refusal and an interruption on the way."""
    path, lines = tmp_path_factory.mktemp("sos") / "small.npz", []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "memory_available", lambda: 1e8)
        with pytest.raises(InputError, match=r"needs about 0\.\d GB, and 0\.1 GB is free"):
            builder.build_sos(SEGWAY, SMALL, path, proof=None)
    with pytest.raises(KeyboardInterrupt):
        builder.build_sos(SEGWAY, SMALL, path, proof=None, say=stop_after("move, cell 1"))
    assert not path.exists()
    builder.build_sos(SEGWAY, SMALL, path, proof=None, say=lines.append)
    return path, lines


def test_an_interrupted_build_resumes_and_leaves_only_the_set(small):
    path, lines = small
    assert "2 of 4 steps are done" in lines[1]
    assert [line.split(",")[0] for line in lines if ", cell 1" in line] == ["brake", "stop"]
    assert list(path.parent.iterdir()) == [path]
    frs = load_sos(SEGWAY, path)
    assert frs.details["solver"] in lines[0] and not frs.proved


def test_saved_steps_of_another_build_are_not_used(tmp_path):
    file = set_file.write_set(SEGWAY, "sos-cell", {"a": np.zeros(1)}, {"degree": 4}, tmp_path / "c")
    assert "a" in builder._saved(SEGWAY, file, {"degree": 4})
    assert not builder._saved(SEGWAY, file, {"degree": 6})
    file.write_bytes(file.read_bytes()[:-9])
    assert not builder._saved(SEGWAY, file, {"degree": 4})


def test_a_set_built_from_nothing_is_certified_and_survives_the_attack(small):
    arrays, _ = set_file.read_set(SEGWAY, "sos", small[0])
    assert recheck_set(SEGWAY, arrays) == 3
    (cell,) = unpack_cells(arrays)
    found = attack.attack_sos(load_sos(SEGWAY, small[0]), [cell], runs=1000)
    assert not found.broken
    assert found.worst[attack.PAST_G].excess > -0.05  # g is a close bound, too
    points = np.random.default_rng(0).choice([-1.0, 1.0], (100, 5))
    for g in cell.g.reshape(6, -1):
        assert Polynomial.from_floats(ERROR_BASIS, g)(points).min() > -1e-12


@pytest.mark.parametrize(
    ("name", "change"),
    [("v", 1e-6), ("level", -0.01), ("g", 1e-3), ("x_box", -0.01), ("k_box", 0.01)],
)
def test_an_altered_set_fails_though_its_checksum_is_right(small, name, change):
    arrays, _ = set_file.read_set(SEGWAY, "sos", small[0])
    arrays[name].flat[2] += change
    with pytest.raises(CertificateError):
        recheck_set(SEGWAY, arrays)


@pytest.mark.parametrize("name", ["segway", "ev"])
def test_the_shipped_certificates_hold(name):
    robot = load_robot(name, "paper")
    arrays, details = set_file.read_set(robot, "sos")
    assert details["degree"] >= 6 and "proof" in details
    assert recheck_set(robot, arrays) == 3 * len(k_boxes(robot, read_sos_settings(robot).cells))


def test_the_attack_finds_an_sos_set_that_misses_by_2_cm_or_rests_too_soon(small):
    frs = load_sos(SEGWAY, small[0])
    cells = unpack_cells(set_file.read_set(SEGWAY, "sos", small[0])[0])
    sound = attack.attack_sos(frs, cells, runs=1000, seed=2)
    assert not sound.broken
    nearest = sound.worst[attack.OUTSIDE]
    run = ClosedLoop(SEGWAY).run(nearest.case[None], frs.rest_time(nearest.plan) - 0.02)[1][0]
    rims = np.array([SEGWAY.footprint.outline(state) for state in run])
    for drop in np.arange(0, 1, 0.001):
        shrunk = replace(frs, cells=frs.cells._replace(level=frs.cells.level - drop))
        if (
            shrunk.place(*nearest.plan.reshape(2, 2), np.arange(len(run)) * 0.02, rims)[0].max()
            > 0.02
        ):
            break
    hasty = shrunk.cells._replace(stop_time=frs.cells.stop_time - 0.15)
    shrunk = replace(shrunk, cells=hasty, body_speed=SEGWAY.limits.max_speed)
    cells = [replace(cell, start_error=cell.start_error - 0.03) for cell in cells]
    assert attack.attack_sos(shrunk, cells, runs=1000, seed=3).broken == list(sound.worst)


@pytest.mark.parametrize("name", ["segway", "ev"])
def test_the_attack_finds_a_tube_that_misses_by_2_cm_or_rests_too_soon(name):
    tube = load_tube(load_robot(name))
    sound = attack.attack_tube(tube, runs=3000, seed=2)
    assert not sound.broken
    inwards = (0.02 - sound.worst[attack.OUTSIDE].excess) * np.array([1, -1, 1, -1])
    shrunk = replace(tube, boxes=tube.boxes + inwards)
    assert attack.attack_tube(shrunk, runs=3000, seed=3).broken == [attack.OUTSIDE]
    hasty = replace(tube, rest_lags=tube.rest_lags / 2)
    assert attack.RESTLESS in attack.attack_tube(hasty, runs=1000).broken


@pytest.mark.parametrize(
    ("name", "k"), [("segway", (1.2, 1.7)), ("ev", (0.4, 4.0)), ("ev", (0.4, 0.0))]
)
def test_the_field_in_normalised_time_carries_the_body_along_arcs(name, k):
    """With the paper's sign the body would shear. At k2 = 0 the paper's s(t, k) is singular."""
    robot = load_robot(name, "paper")
    (box,) = k_boxes(robot, (1, 1))
    point, scaled = np.array([0.3, 0.2]), (k - box[:2]) / box[2:]
    for phase in range(3):
        field = arc_field(robot, box, phase, X)

        def rate(tau, x, field=field):
            return [f(np.array([tau, *x, *scaled])) for f in field]

        point = solve_ivp(rate, (-1, 1), point, rtol=1e-9, atol=1e-9).y[:, -1]
    x, y, heading = Trajectories(robot).local_pose(k, 99.0)
    assert point @ (1, 1j) == pytest.approx(
        x + 1j * y + (0.3 + 0.2j) * np.exp(1j * heading), abs=1e-6
    )


def test_the_papers_own_frame_and_field_give_a_sound_set(tmp_path):
    settings, coarse = replace(SMALL, frame="fixed"), ErrorProof(16, 6, 2)
    path = builder.build_sos(SEGWAY, settings, tmp_path / "fixed.npz", proof=coarse)
    cells = unpack_cells(set_file.read_set(SEGWAY, "sos", path)[0])
    assert cells[0].program(SEGWAY, 0, 4, None).f[0].degree == 2
    assert not attack.attack_sos(load_sos(SEGWAY, path), cells, runs=300).broken
    lines = []
    assert verify_proof(SEGWAY, "sos", path, 1, lines.append)
    arrays, details = set_file.read_set(SEGWAY, "sos", path)
    set_file.write_set(SEGWAY, "sos", arrays | {"g": arrays["g"] * 0.98}, details, path)
    assert not verify_proof(SEGWAY, "sos", path, 1, lines.append)
    assert "the error may pass the integral of g" in lines[-1]


def test_a_set_that_cannot_be_proved_is_sampled_and_the_build_says_so(tmp_path):
    file, lines = tmp_path / "car.yaml", []
    text = shipped_robots()["ev"].read_text()
    file.write_text(text.replace("quadratic_speed_gain: 0.0", "quadratic_speed_gain: 0.6"))

    def say(line):
        lines.append(line)
        if len(lines) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        builder.build_sos(load_robot(file, "paper"), SMALL, say=say)
    assert lines[1].startswith("The sos set will be sampled, not proved: with this `quadratic")
    assert lines[2].startswith("degree 4")


def test_the_released_set_loads_as_sampled_and_has_no_proof():
    released, lines = Path(__file__).parents[2] / "test_data/release-0.1.0", []
    car = load_robot(released / "ev.yaml", "paper")
    assert (
        not load_sos(car).proved and load_sos(load_robot(released / "segway.yaml", "paper")).proved
    )
    assert not verify_proof(car, "sos", None, 1, lines.append)
    assert "the set is sampled" in lines[0]


@pytest.mark.parametrize(
    ("name", "where", "change", "why"),
    [
        ("path", (4, 0, 1, 0, 0), 0.05, "strays from its expected path"),
        ("path", (1, 2, 0, 0, 0), -0.25, "strays from its expected path"),
        ("stop_time", 2, -0.15, "still moves after its stop time"),
        ("body_speed", slice(None), -0.1, "passes its top speed"),
        ("level", (0, 1), -1.0, "the robot leaves it"),
        ("k_box", (0, 3), -0.01, "do not cover K"),
    ],
)
def test_loading_refuses_an_altered_set_whose_checksum_is_right(name, where, change, why, tmp_path):
    arrays, details = set_file.read_set(SEGWAY, "sos")
    arrays[name][where] += change
    path = set_file.write_set(SEGWAY, "sos", arrays, details, tmp_path / "altered.npz")
    with pytest.raises(InputError, match=f"{why}.*rtdd frs build segway"):
        load_sos(SEGWAY, path)


def test_the_fixed_frame_refuses_trajectories_that_are_not_polynomial():
    robot = load_robot("ev")
    with pytest.raises(InputError, match="use `riding`"):
        arc_field(robot, k_boxes(robot, (1, 1))[0], 0, X)
