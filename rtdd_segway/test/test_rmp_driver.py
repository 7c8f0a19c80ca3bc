"""The driver against the emulator, over loopback sockets and pseudo-terminals.

Time is simulated, so a slow machine changes nothing.
"""

import math
import select
import socket

import numpy as np
import pytest

from rtdd_core.control.command_gate import CommandGate
from rtdd_core.errors import InputError
from rtdd_core.plan import SPEED
from rtdd_core.robot import load_robot
from rtdd_core.robot.plant import Plant
from rtdd_core.status import Reason
from rtdd_segway.rmp import ccu
from rtdd_segway.rmp.demands import Demands
from rtdd_segway.rmp.driver import LONGEST_GAP, SHORTEST_GAP, Driver
from rtdd_segway.rmp.emulator import Emulator
from rtdd_segway.rmp.emulator_port import SerialPort, UdpPort
from rtdd_segway.rmp.feedback import Mode
from rtdd_segway.rmp.firmware import to_word
from rtdd_segway.rmp.link import link_opener
from rtdd_segway.rmp.session import Session

ROBOT = load_robot("segway")
STEP = 0.005
START = (1.0, 2.0, 0.3)
STORED_KEY = {
    "ccu": ccu.LIMIT_COMMANDS,
    "v3": {name: index for index, name in enumerate(vars(Demands.of(ROBOT).least))},
}


class Bench:
    def __init__(self, protocol, medium, folder):
        self.protocol, self.medium, self.folder = protocol, medium, folder
        self.plant = Plant(ROBOT, START, latency=0.01)
        self.emulator = Emulator(ROBOT, self.plant, protocol)
        self.base = self.emulator.base
        self.sent = []  # (time, mode of the robot, frame)
        handle = self.emulator.handle
        self.emulator.handle = lambda frame: (
            self.sent.append((self.now, self.base.mode, frame)) or handle(frame)
        )
        self.now = 0.0
        self.plug_in()
        self.start_driver()

    def plug_in(self):
        if self.medium == "udp":
            self.port = UdpPort(self.emulator)
            self.where = {"address": self.port.address}
        else:
            self.port = SerialPort(self.emulator, self.folder / "rmp")
            self.where = {"device": str(self.port.device)}

    def start_driver(self, **options):
        self.gate = CommandGate()
        self.session = Session(
            self.protocol, Demands.of(ROBOT), self.gate, initial_pose=START, **options
        )
        self.driver = Driver(self.session, link_opener(**self.where))

    def run(self, duration, command=None):
        for index in range(round(duration / STEP)):
            self.now += STEP
            if command is not None and index % 4 == 0:
                self.driver.command(*command, self.now)
            self.driver.step(self.now)
            if self.port is None:
                self.emulator.advance(self.now)
            else:
                select.select([self.port], [], [], 0)  # makes a terminal hand its bytes over
                self.port.poll(self.now)

    @property
    def objection(self):
        return self.driver.objection(self.now)

    @property
    def speed(self):
        return self.plant.state[SPEED]

    def store(self, name, value):
        self.emulator.firmware.stored[STORED_KEY[self.protocol][name]] = to_word(value)

    def assert_drives(self):
        self.run(2.5, (0.0, 1.0))
        assert self.objection is None
        assert self.speed == pytest.approx(1.0, abs=0.02)

    def assert_pose_is_true(self):
        x, y, heading = self.session.odometer.pose
        assert (x, y) == pytest.approx(self.plant.state[:2], abs=2e-3)
        assert math.remainder(heading - self.plant.state[2], math.tau) == pytest.approx(0, abs=1e-3)


@pytest.fixture(params=["ccu-udp", "ccu-serial", "v3-udp", "v3-serial"])
def bench(request, tmp_path):
    bench = Bench(*request.param.split("-"), tmp_path)
    yield bench
    bench.driver.close()
    bench.port.close()


def test_a_step_is_due_sooner_for_a_command_that_came_too_soon_to_be_sent(bench):
    bench.run(1.0)
    driver, now = bench.driver, bench.now + 0.1
    driver.step(now)
    assert driver.due == now + LONGEST_GAP
    driver.command(0.0, 1.0, now + 0.001)
    driver.step(now + 0.001)
    assert driver.due == now + SHORTEST_GAP
    driver.step(sent := driver.due + 1e-6)
    assert driver.due == sent + LONGEST_GAP


def test_starts_up_drives_and_knows_where_it_is(bench):
    stored = dict(bench.emulator.firmware.stored)
    bench.run(4.0, (0.8, 1.5))
    assert bench.objection is None
    assert bench.plant.state[3:] == pytest.approx((0.8, 1.5), abs=0.01)  # to the left
    feedback = bench.session.feedback
    assert (feedback.yaw_rate, feedback.speed) == pytest.approx((0.8, 1.5), abs=0.01)
    assert feedback.charge == pytest.approx(0.8)
    bench.run(2.0, (-0.5, -0.4))  # the controller brakes with negative speeds
    assert bench.plant.state[3:] == pytest.approx((-0.5, -0.4), abs=0.01)
    bench.run(3.0, (0.0, 0.0))
    bench.assert_pose_is_true()
    assert bench.base.fault_words == [0] * 8
    assert bench.emulator.firmware.stored == stored
    assert {mode for _, mode, frame in bench.sent if frame[1] == 0} == {Mode.TRACTOR}


def test_a_flood_of_commands_is_paced_at_100_hz(bench):
    for _ in range(200):
        bench.run(STEP, (0.0, 0.5))
    assert bench.speed > 0.4
    assert np.diff([time for time, _, _ in bench.sent]).min() > 0.0099


def test_commands_beyond_the_limits_latch_no_fault(bench):
    bench.run(2.0, (50.0, -50.0))
    bench.run(0.05, (math.nan, math.inf))
    assert bench.plant.state[3:] == pytest.approx((3.0, -2.2352), abs=0.05)
    assert bench.base.fault_words == [0] * 8


def test_watchdog_stops_on_the_arc_without_reversing(bench):
    bench.run(3.0, (1.0, 2.0))
    x, y, heading = bench.plant.state[:3]
    centre = np.array([x - 2 * math.sin(heading), y + 2 * math.cos(heading)])
    travel, speeds = bench.base.travel, []
    for _ in range(30):
        bench.run(0.05)
        speeds.append(bench.speed)
    assert bench.objection.reason is Reason.NO_COMMAND
    assert min(speeds) > -0.005
    assert abs(speeds[-1]) < 0.01  # zero alone takes 1.8 s, and the robot's own timeout 2 s more
    assert bench.base.travel - travel < 0.9  # 0.2 m of it before the watchdog fires
    assert np.linalg.norm(bench.plant.state[:2] - centre) == pytest.approx(2.0, abs=0.01)
    bench.assert_drives()


def test_emergency_stop_latches(bench):
    bench.run(2.0, (0.0, 2.0))
    bench.gate.emergency_stop("button")
    bench.run(0.2, (0.0, 2.0))
    assert "rest" in bench.gate.reset(bench.session.at_rest(bench.now))
    bench.run(3.0, (0.0, 2.0))
    assert abs(bench.speed) < 0.001
    assert bench.objection.reason is Reason.EMERGENCY_STOP
    assert bench.gate.reset(bench.session.at_rest(bench.now)) == ""
    bench.assert_drives()


def test_the_kill_switch_latches_beyond_a_power_cycle(bench):
    bench.assert_drives()
    bench.base.fault_words[0] = 1 << 6
    bench.run(2.0, (0.0, 1.0))
    bench.emulator.power_cycle()
    bench.run(3.0, (0.0, 1.0))
    assert bench.base.mode == Mode.STANDBY
    assert "kill switch" in bench.objection.detail
    assert bench.gate.reset(bench.session.at_rest(bench.now)) == ""
    bench.assert_drives()


def test_a_fault_stops_the_robot_and_a_warning_does_not(bench):
    bench.base.fault_words[4] = 1 << 4
    bench.assert_drives()
    assert [fault.name for fault in bench.session.faults] == ["motor controller 0: low battery"]
    bench.base.fault_words[4] = 1 << 7
    bench.run(2.0, (0.0, 1.0))
    assert abs(bench.speed) < 0.005
    assert "empty battery" in bench.objection.detail
    bench.base.fault_words[4] = 0
    bench.assert_drives()


@pytest.mark.parametrize("name", ccu.LIMIT_COMMANDS)
def test_low_stored_limits_are_refused_unless_it_may_raise_them(bench, name):
    bench.store(name, 1.0)
    before = dict(bench.emulator.firmware.stored)
    bench.run(0.6, (0.0, 1.0))
    assert (bench.speed, bench.base.mode) == (0.0, Mode.STANDBY)
    assert bench.objection.reason is Reason.BASE_FAULT
    assert f"({name} 1 < " in bench.objection.detail
    bench.driver.close()
    bench.start_driver(write_limits=True)
    bench.assert_drives()
    after = bench.emulator.firmware.stored
    assert [key for key in after if after[key] != before[key]] == [STORED_KEY[bench.protocol][name]]


def test_a_limit_changed_while_driving_is_noticed(bench):
    bench.assert_drives()
    bench.store("speed", 4.0)  # rescales every CCU command
    bench.assert_drives()
    bench.base.derating = 0.4
    bench.run(2.0, (0.0, 1.0))
    assert "holding its speed" in bench.objection.detail
    assert abs(bench.speed) < 0.005


@pytest.mark.parametrize(("timeout", "distance"), [(2.0, 4.74), (0.2, 1.14)])
def test_a_cut_wire_leaves_stopping_to_the_robot(bench, timeout, distance):
    bench.base.timeout = timeout
    bench.run(3.0, (0.0, 2.0))
    bench.port.cut, travel = True, bench.base.travel
    bench.run(0.25, (0.0, 2.0))
    assert bench.objection.reason is Reason.BASE_FAULT
    bench.run(5.0, (0.0, 0.0))
    assert bench.base.travel - travel == pytest.approx(distance, abs=0.05)
    bench.port.cut = False
    bench.run(2.0, (0.0, 0.0))
    bench.assert_pose_is_true()
    bench.assert_drives()


def test_a_power_cycle_keeps_the_pose(bench):
    bench.run(2.0, (0.5, 1.0))
    bench.run(3.0, (0.0, 0.0))
    bench.emulator.power_cycle()
    bench.run(2.0, (0.0, 0.0))
    bench.assert_drives()
    bench.run(3.0, (0.0, 0.0))
    bench.assert_pose_is_true()


def test_an_unplugged_device_is_opened_again(tmp_path):
    bench = Bench("ccu", "serial", tmp_path)
    bench.assert_drives()
    bench.port.close()
    bench.port = None
    bench.run(0.5, (0.0, 1.0))
    assert "no link to the RMP" in bench.objection.detail
    bench.sent.clear()
    bench.plug_in()
    bench.assert_drives()
    assert bench.sent[0][2] == ccu.CcuFirmware().motion(0, 0, bench.session.feedback.limits)
    bench.driver.close()
    bench.port.close()


def test_leaving_obeys_the_braking_controller_and_ends_in_standby(bench):
    bench.assert_drives()
    bench.session.leaving = True
    bench.run(0.5, (0.0, 0.6))
    assert bench.objection.reason is Reason.BASE_FAULT
    assert bench.speed > 0.6
    assert not bench.driver.has_left
    bench.run(2.5, (0.0, 0.0))
    assert bench.driver.has_left
    assert bench.base.mode == Mode.STANDBY


def test_leaving_stops_the_robot_even_if_the_commands_go_on(bench):
    bench.assert_drives()
    bench.session.leaving = True
    bench.run(3.5, (0.0, 1.0))
    assert bench.base.mode == Mode.STANDBY
    assert abs(bench.speed) < 0.005


def test_closing_in_mid_motion_leaves_a_zero(bench):
    bench.assert_drives()
    bench.driver.close()
    for _ in range(100):
        bench.now += 0.01
        select.select([bench.port], [], [], 0)
        bench.port.poll(bench.now)
    assert bench.speed < 0.1


def test_ccu_adds_missing_feedback_items_and_fixes_its_input_options(tmp_path):
    bench = Bench("ccu", "udp", tmp_path)
    bench.emulator.firmware.stored.update({12: 0x106, 17: 0x1FFF, 18: 0, 19: 0})
    bench.run(0.6, (0.0, 1.0))
    assert "input options" in bench.objection.detail
    bench.driver.close()
    bench.start_driver(write_limits=True)
    bench.assert_drives()
    assert bench.emulator.firmware.stored[12] == 0x105
    bench.driver.close()
    bench.port.close()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (8 << 7, "speed commands at 0.2 Hz"),
        (8 << 11, "yaw commands at 0.2 Hz"),
        (9 << 7, "speed commands at 0.2 Hz"),
        (4 << 7 | 4 << 11 | 0x7F, ""),  # 0.5 Hz is 3.14 /s, and the model's gains are 3
    ],
)
def test_v3_refuses_a_command_filter_that_is_slower_than_the_model(tmp_path, options, words):
    bench = Bench("v3", "udp", tmp_path)
    bench.emulator.firmware.stored[11] = options
    bench.run(0.6, (0.0, 1.0))
    if words:
        assert words in bench.objection.detail
        assert (bench.speed, bench.base.mode) == (0.0, Mode.STANDBY)
    else:
        assert bench.objection is None and bench.speed > 0.3
    bench.driver.close()
    bench.port.close()


def test_damaged_stale_and_nonsense_datagrams_are_ignored(tmp_path):
    bench = Bench("v3", "udp", tmp_path)
    bench.assert_drives()
    old = bench.emulator.firmware.response()
    bench.run(0.5, (0.0, 1.0))
    bench.port.cut = True
    bench.run(0.02)
    good = bench.emulator.firmware.response()
    bench.base.travel = math.nan
    before = bench.session.feedback
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        driver_address = bench.driver.link._socket.getsockname()
        nonsense = bench.emulator.firmware.response()
        for frame in (b"", old, good[:-1], good + b"\0", b"\1" + good[1:], bytes(532), nonsense):
            sender.sendto(frame, driver_address)
        assert bench.driver.step(bench.now) is None
        assert bench.session.feedback is before
        for expected in (True, False):  # the second is a repeat
            sender.sendto(good, driver_address)
            assert (bench.driver.step(bench.now) is not None) == expected
    bench.driver.close()
    bench.port.close()


def test_emulator_latches_faults_for_bad_frames():
    emulator = Emulator(ROBOT, Plant(ROBOT, START), "ccu")
    poll = ccu.configure(0)
    assert len(emulator.handle(poll)) == 388
    assert emulator.handle(poll[:-1] + b"\0") is None
    assert emulator.base.fault_words[1] == 1 << 6
    emulator.handle(ccu.configure(99))
    assert emulator.base.fault_words[1] == 1 << 6 | 1 << 5


@pytest.mark.parametrize(
    "where",
    [
        {},
        {"address": "127.0.0.1:9", "device": "rmp"},
        {"address": "127.0.0.1"},
        {"address": "127.0.0.1:0"},
        {"address": "127.0.0.1:70000"},
        {"address": "localhost:9"},
    ],
)
def test_the_address_or_device_is_required(where):
    with pytest.raises(InputError, match="address"):
        link_opener(**where)


def test_the_protocol_and_the_kind_of_robot_are_checked():
    with pytest.raises(InputError, match=r"ccu .* or v3"):
        Session("", Demands.of(ROBOT), CommandGate())
    with pytest.raises(InputError, match="differential"):
        Demands.of(load_robot("ev"))
