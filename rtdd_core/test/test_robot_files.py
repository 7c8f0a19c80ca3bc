"""Robot files read the same however they are saved, and bad ones are refused by name."""

import pickle

import pytest

from rtdd_core.documents import read_yaml
from rtdd_core.errors import InputError
from rtdd_core.robot import load_robot

TEXT = """\
format: 1   # café
drive: differential
footprint: {radius: 0.25}
model: {speed_gain: 4.0, yaw_gain: 4.0, max_acceleration: 2.0, max_yaw_acceleration: 5.0}
limits: {max_speed: 1.0, max_yaw_rate: 1.5}
latency: 0.001
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
        return load_robot(tmp_path / "mine.yaml", **options)

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((TEXT, name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        (TEXT.replace("\n", "\r\n"), "utf-8"),
        (TEXT.replace("1.0", "1").replace("4.0", "04"), "utf-8"),
        (TEXT.replace("0.001", "1e-3").replace("0.25", ".25"), "utf-8"),
        (TEXT.replace("format: 1", "format: 1.0"), "utf-8"),
    ],
)
def test_every_way_of_saving_gives_the_same_robot(load, text, encoding):
    robot = load(text, encoding)
    assert (robot.limits.max_speed, robot.uncertainty.latency) == (1.0, (0.0, 0.001))
    assert robot.fingerprint == load(TEXT).fingerprint


@pytest.mark.parametrize("value", ['"fast"', "true", "-1.0", ".nan", ".inf", "1:30", "", "[1]"])
def test_a_bad_value_is_refused_with_its_file_key_and_range(load, value):
    with pytest.raises(InputError, match=r"mine.yaml: limits.max_speed: .*at least 0.05 .*found"):
        load(TEXT.replace("max_speed: 1.0", f"max_speed: {value}"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_speed", "max_sped", "limits.max_sped: unknown key; did you mean `max_speed`"),
        ("differential", "diferential", "did you mean `differential`"),
        ("latency: 0.001", "", "latency: missing"),
        ("latency: 0.001", "latency: [0.2, 0.1]", "least, most"),
        ("latency: 0.001", "latency: 0.1\nlatency: 0.2", "line 7: .*given twice"),
        ("radius: 0.25", "radius: 0.25, width: 1", "either a radius"),
        ("format: 1", "format: 2", "reads format 1"),
        ("{radius", "{{radius", "not valid YAML"),
        ("differential", "!!python/object/apply:os.getpid []", "not valid YAML"),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(TEXT.replace(old, new))


def test_unknown_names_get_a_suggestion(load):
    with pytest.raises(InputError, match="did you mean `segway`"):
        load_robot("segwey")
    with pytest.raises(InputError, match="has no `paper`"):
        load(TEXT, profile="paper")
    with pytest.raises(InputError, match="line 1 is not UTF-8"):
        load(TEXT, "cp1252")


def test_oversized_documents_are_refused(tmp_path):
    bomb = "a0: &a0 [1, 1]\n" + "".join(
        f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 40)
    )
    cases = {
        "nested deeper": "a: " + "[" * 20 + "]" * 20,
        "nest": "a: " + "[" * 100_000,
        "values": bomb,
        "limit of 1000000": "a: &a [*a]",
        "larger than": "#" * 9_000_000,
    }
    for message, text in cases.items():
        (tmp_path / "big.yaml").write_text(text)
        with pytest.raises(InputError, match=message):
            read_yaml(tmp_path / "big.yaml")


@pytest.mark.parametrize(
    "change",
    [
        ("0.25", "0.26"),
        ("speed_gain: 4.0", "speed_gain: 4.1"),
        ("max_speed: 1.0", "max_speed: 1.1"),
        ("0.001", "0.002"),
        *(
            ("latency", f"{line}\nlatency")
            for line in (
                "tau_plan: 0.2",
                "braking: {deceleration: 1}",
                "tracking: {gains: {heading: 1}}",
                "tracking: {feedback: false}",
                "uncertainty: {mismatch: 0.2}",
                "start_tolerance: {speed: 0.3}",
            )
        ),
    ],
)
def test_the_fingerprint_follows_all_that_a_set_depends_on(load, change):
    assert load(TEXT.replace(*change)).fingerprint != load(TEXT).fingerprint


def test_the_fingerprint_ignores_the_sensor(load, tmp_path):
    (tmp_path / "lidar.yaml").write_text("lidar: {range: 4}")
    robot = load(TEXT + "obstacle_max_speed: 3", sensor=tmp_path / "lidar.yaml")
    assert robot.lidar.range == 4
    assert pickle.loads(pickle.dumps(robot)).fingerprint == load(TEXT).fingerprint


def test_the_paper_profile_has_the_papers_constants():
    segway, ev = load_robot("segway", "paper"), load_robot("ev", "paper")
    assert segway.timing.tau_plan == ev.timing.tau_plan == 0.5
    assert (segway.limits.high.tolist(), segway.limits.change.tolist()) == ([1.5, 2], [0.5, 0.5])
    assert (ev.limits.high.tolist(), ev.limits.change.tolist()) == ([0.5, 5], [0.1, 0.5])
    assert (segway.timing.brake_time, ev.timing.deceleration) == (1, 3)
    assert not segway.feedback and not ev.feedback
