"""The bytes on the wire. The vectors were computed from its description, not captured."""

import math
import random
import struct

import pytest

from rtdd_segway.rmp import ccu, v3
from rtdd_segway.rmp.feedback import Request, StoredLimits, decode_faults
from rtdd_segway.rmp.firmware import to_float, to_word
from rtdd_segway.rmp.framing import FrameFinder, crc16, is_sealed, seal

LIMITS = StoredLimits(2.0, 4.0, 4.0, 4.0, 2.0, 20.0)
CCU, V3 = ccu.CcuFirmware(), v3.V3Firmware()


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (CCU.motion(0.0, 0.0, LIMITS), "05 00 00 00 00 00 00 00 00 00 10 10"),
        (CCU.motion(1.0, 0.5, LIMITS), "05 00 3F 00 00 00 BE 80 00 00 84 76"),
        (CCU.poll(), "05 01 00 00 00 00 00 00 00 00 80 1D"),
        (CCU.request(Request.TRACTOR), "05 01 00 00 00 20 00 00 00 05 44 5C"),
        (CCU.request(Request.STANDBY), "05 01 00 00 00 20 00 00 00 04 84 9D"),
        (ccu.configure(ccu.Command.SPEED_LIMIT, to_word(2.0)), "05 01 00000001 40000000 80 35"),
        (CCU.greeting(), "05 01 00 00 00 1E 00 00 00 01 42 74"),
        (ccu.configure(ccu.Command.READ_BACK, 0), "05 01 00 00 00 1E 00 00 00 00 82 B5"),
        (ccu.configure(ccu.Command.RESET_POSITIONS, 31), "05 01 00000022 0000001F 4F A4"),
        (V3.motion(1.0, 0.5, LIMITS), "18 00 3F 80 00 00 00 00 00 00 3F 00 00 00 9A E9"),
        (V3.request(Request.TRACTOR), "18 03 00 00 00 02 00 00 00 05 4C 2D"),
        (V3.greeting(), "18 03 00 00 00 06 00 00 00 01 4F DD"),
    ],
)
def test_command_vectors(frame, expected):
    assert frame == bytes.fromhex(expected)


def test_crc_vectors():
    assert crc16(b"123456789") == 0xBB3D
    request = CCU.request(Request.TRACTOR)
    registers = [f"{crc16(request[:count]):04X}" for count in range(1, 11)]
    assert " ".join(registers) == "03C0 90C2 9111 0C51 FCCD 4D3C 114D 35D1 5CF5 445C"


def test_response_vector():
    frame = bytes(32) + bytes.fromhex(
        "41480000 00000004 00000000 42A00000 42C80000 3F800000 BF000000 00005E98"
    )
    assert is_sealed(frame)
    words = ccu.unpack_items(frame, ccu.items_of([0x18001FFF, 0, 0, 0]))
    item = ccu.Item
    assert words[item.MODE] == 4
    floats = (item.RUNNING_TIME, item.CHARGE, item.AUXILIARY_CHARGE, item.SPEED)
    assert [to_float(words[key]) for key in floats] == [12.5, 80.0, 100.0, 1.0]
    assert to_float(words[item.CLOCKWISE_YAW_RATE]) == -0.5


def response(order, count, values):
    """Built from literal word numbers, so that driver and emulator cannot share a mistake."""
    words = [values.get(index, 0) for index in range(count)]
    kinds = "".join("f" if isinstance(word, float) else "I" for word in words)
    return seal(struct.pack(order + kinds, *words) + bytes(2))


def assert_turning_left(feedback):
    assert (feedback.running_time, feedback.mode, feedback.charge) == (12.5, 4, 0.75)
    assert (feedback.speed, feedback.yaw_rate) == (1.0, 0.5)
    assert (feedback.travel, feedback.rotation) == (2.5, 2.0)
    assert (feedback.fault_words[7], feedback.fault_response) == (16, 3)
    assert (feedback.speed_limit_now, feedback.wrong_setup) == (1.75, "")


def test_ccu_words_with_factory_bitmaps():
    firmware = ccu.CcuFirmware()
    read_back = response(">", 20, dict.fromkeys((16, 17, 18), 0xFFFFFFFF))
    assert firmware.response_size == len(read_back) == 84
    assert firmware.decode(read_back) is None
    assert firmware.greeting() == ccu.configure(30, 0)
    assert firmware.response_size == 388
    words = {7: 16, 8: 12.5, 9: 4, 10: 3, 11: 75.0, 25: 1.75, 27: 1.0, 28: -0.5}
    words |= {33: 3.0, 34: 2.0, 37: 2.5, 85: 0.5, 87: 0x101}
    words |= {76: 2.0, 77: 3.0, 78: 4.0, 79: 5.0, 81: 1.5, 82: 7.0}
    feedback = firmware.decode(response(">", 96, words))
    assert_turning_left(feedback)
    assert feedback.limits == StoredLimits(2.0, 3.0, 4.0, 5.0, 1.5, 7.0)
    for options in (0x100, 0x003):
        assert (
            "input options" in firmware.decode(response(">", 96, words | {87: options})).wrong_setup
        )


def test_v3_words_are_little_endian():
    words = {7: 16, 8: 12.5, 9: 4, 10: 3, 12: 0x105, 13: 75.0, 98: 1.75, 103: 3.0, 104: 2.0}
    words |= {110: 1.0, 112: 0.5, 125: 0.5}
    words |= dict(enumerate((2.0, 3.0, 4.0, 5.0, 1.5, 7.0, 6.0), start=116))
    frame = response("<", 132, words)
    assert len(frame) == V3.response_size == 532
    feedback = v3.V3Firmware().decode(frame)
    assert_turning_left(feedback)
    assert feedback.limits == StoredLimits(2.0, 3.0, 4.0, 5.0, 1.5, 7.0, 6.0)
    omnidirectional = v3.V3Firmware().decode(response("<", 132, words | {12: 6}))
    assert "not an RMP 210 or 220" in omnidirectional.wrong_setup


def test_no_value_leaves_the_allowed_range():
    awkward = (math.nan, math.inf, -math.inf, 1e300, -1e300, 1e-320, 0.0, 2.0, -2.0000001)
    for value in awkward:
        for limit in (2.0, 0.0, -1.0, math.nan):
            limits = StoredLimits(limit, 4, 4, 4, limit, 20)
            fractions = struct.unpack(">2f", CCU.motion(value, value, limits)[2:-2])
            assert all(abs(fraction) <= 1 for fraction in fractions)
            rates = struct.unpack(">3f", V3.motion(value, value, limits)[2:-2])
            assert all(abs(rate) <= 2 for rate in rates)


def test_faults_are_named_and_unknown_ones_stop_the_robot():
    faults = decode_faults((1 << 6 | 1 << 30, 1 << 6, 0, 1 << 7, 0, 1 << 4, 0, 1 << 9))
    assert [(fault.name, fault.stops) for fault in faults] == [
        ("kill switch", True),
        ("fault word 1 bit 30", True),
        ("bad CRC from the host", False),
        ("motor controller 1 wants zero speed", True),
        ("motor controller 1: low battery", False),
        ("motor controller 3: hardware fault bit 9", True),
    ]


def random_frames(generator, size, count):
    """Like real responses, they begin with the zeros of eight clear fault words."""
    return [seal(bytes(32) + generator.randbytes(size - 36) + bytes(2)) for _ in range(count)]


def feed_in_pieces(generator, size, stream):
    finder, frames = FrameFinder(size), []
    while stream:
        cut = generator.choice((1, 7, size - 1, size, generator.randint(1, 3 * size)))
        frames += finder.feed(stream[:cut])
        stream = stream[cut:]
    return frames


@pytest.mark.parametrize("size", [84, 388, 532])
def test_frames_survive_any_split(size):
    for seed in range(30):
        generator = random.Random(seed)
        frames = random_frames(generator, size, 8)
        assert feed_in_pieces(generator, size, b"".join(frames)) == frames


@pytest.mark.parametrize("size", [84, 388, 532])
def test_damage_costs_only_the_damaged_frame_and_invents_none(size):
    for seed in range(150):
        generator = random.Random(seed)
        frames = random_frames(generator, size, 7)
        good, at = frames[3], generator.randrange(size)
        damaged = generator.choice(
            (
                good[:at] + bytes([good[at] ^ 1 << generator.randrange(8)]) + good[at + 1 :],
                good[:at],
                good[at + 1 :],
                good[:at] + generator.randbytes(generator.randint(1, 2 * size)) + good[at:],
                bytes(3 * size),
            )
        )
        found = feed_in_pieces(generator, size, b"".join([*frames[:3], damaged, *frames[4:]]))
        assert found in (frames, frames[:3] + frames[4:]), seed


def test_a_long_burst_of_noise_yields_no_frame():
    # About six of these offsets pass one CRC by chance.
    assert FrameFinder(388).feed(random.Random(0).randbytes(400_000)) == []


def test_random_responses_never_raise():
    generator = random.Random(1)
    for _ in range(200):
        for firmware in (ccu.CcuFirmware(), v3.V3Firmware()):
            for _ in range(3):
                feedback = firmware.decode(generator.randbytes(firmware.response_size))
                assert is_sealed(firmware.greeting() or firmware.poll())
            if feedback is not None:
                assert is_sealed(firmware.motion(1.0, 1.0, feedback.limits))
                assert decode_faults(feedback.fault_words)
