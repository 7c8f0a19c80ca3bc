import gzip
import random
import shutil
import sqlite3
import tracemalloc

import numpy as np
import pytest
from mcap.writer import CompressionType, Writer

from rtdd_bags.reading.reader import Bag
from rtdd_bags.replay import wire
from rtdd_core.errors import InputError

FORMS = [
    "bag",
    "bag:BZ2",
    "bag:LZ4",
    "db3",
    "db3:FILE",
    "db3:MESSAGE",
    "mcap",
    "mcap:FILE",
    "mcap:MESSAGE",
    "mcap:STORAGE",
]


def read_scans(path):
    with Bag(path) as bag:
        scans = [item.body.ranges for item in bag.messages(["/scan"]) if item.body is not None]
        return np.array(scans), list(bag.damage)


def data_file(path):
    return path if path.is_file() else next(f for f in path.iterdir() if f.name != "metadata.yaml")


def scans_of(rows):
    return np.array([message.ranges for topic, _, message in rows if topic == "/scan"])


@pytest.fixture(scope="module")
def rows(scene):
    return scene.messages()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike_as_folder_or_file_with_or_without_metadata(
    rows, write_bag, tmp_path, form
):
    path = write_bag(tmp_path / "drive", rows, form).rename(tmp_path / "run #1? 100%")
    paths = [path, data_file(path), *([path / "metadata.yaml"] if path.is_dir() else [])]
    for given in paths:
        scans, damage = read_scans(given)
        np.testing.assert_array_equal(scans, scans_of(rows))
        assert damage == []
    if path.is_dir():
        (path / "metadata.yaml").write_text("rosbag2_bagfile_information: {version")
        assert len(read_scans(path)[0]) == 30
        (path / "metadata.yaml").unlink()
        assert len(read_scans(path)[0]) == 30


@pytest.fixture(scope="module")
def long_rows(scene):
    return scene.messages(30)


@pytest.mark.parametrize("form", FORMS)
def test_a_truncated_bag_gives_what_it_holds_and_says_so(long_rows, write_bag, tmp_path, form):
    path = write_bag(tmp_path / "drive", long_rows, form)
    file = data_file(path)
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    scans, damage = read_scans(path)
    assert 130 <= len(scans) < 300
    np.testing.assert_array_equal(scans, scans_of(long_rows)[: len(scans)])
    assert damage[0].startswith(file.name)


def test_rows_that_overflow_an_sqlite_page_are_salvaged(scene, write_bag, tmp_path):
    rows = [("/scan", 1.0 + t, wire.reading_message(scene.scan(t, 3000))) for t in range(20)]
    file = data_file(write_bag(tmp_path / "drive", rows, "db3"))
    file.write_bytes(file.read_bytes()[:-60_000])
    scans, _ = read_scans(file)
    assert len(scans) >= 12
    np.testing.assert_array_equal(scans, scans_of(rows)[: len(scans)])


@pytest.mark.parametrize("form", ["bag", "bag:LZ4", "db3", "db3:MESSAGE", "mcap", "mcap:STORAGE"])
def test_damage_anywhere_is_refused_or_stepped_over(rows, write_bag, tmp_path, form):
    file = data_file(write_bag(tmp_path / "drive", rows[:40], form))
    whole, generator, readable = file.read_bytes(), random.Random(1), 0
    for _ in range(60):
        data = bytearray(whole[: generator.choice([len(whole), generator.randrange(len(whole))])])
        for _ in range(generator.choice([1, 30]) if data else 0):
            data[generator.randrange(len(data))] = generator.randrange(256)
        file.write_bytes(data)
        try:
            with Bag(file) as bag:
                assert len(list(bag.messages(bag.types))) == sum(bag.counts.values())
                readable += 1
        except InputError as error:
            assert str(file) in str(error)
    assert readable >= 5


def test_a_chunk_with_a_wrong_checksum_is_skipped_and_the_next_is_read(rows, tmp_path):
    file = tmp_path / "drive.mcap"
    with file.open("wb") as stream:
        writer = Writer(stream, chunk_size=1000, compression=CompressionType.NONE)
        writer.start()
        schema = writer.register_schema("sensor_msgs/msg/LaserScan", "ros2msg", b"")
        channel = writer.register_channel("/scan", "cdr", schema)
        for index, message in enumerate(row[2] for row in rows if row[0] == "/scan"):
            writer.add_message(channel, index, wire.serialise(message), index)
        writer.finish()
    fifth = scans_of(rows)[5].tobytes()
    file.write_bytes(file.read_bytes().replace(fifth, fifth[::-1]))
    scans, damage = read_scans(file)
    np.testing.assert_array_equal(scans, np.delete(scans_of(rows), 5, axis=0))
    assert "checksum" in damage[0]


def test_messages_left_in_the_log_of_a_killed_recorder_are_read(rows, write_bag, tmp_path):
    file = data_file(write_bag(tmp_path / "drive", rows, "db3"))
    recorder = sqlite3.connect(file)
    recorder.execute("PRAGMA journal_mode = WAL")
    recorder.execute(
        "INSERT INTO messages (topic_id, timestamp, data) "
        "SELECT topic_id, timestamp + 4000000000, data FROM messages"
    )
    recorder.commit()
    killed = shutil.copytree(file.parent, tmp_path / "killed")
    recorder.close()
    before = {f: f.read_bytes() for f in killed.iterdir()}
    assert len(read_scans(killed)[0]) == 60
    assert {f: f.read_bytes() for f in killed.iterdir()} == before


def test_split_files_are_read_in_numerical_order(rows, write_bag, tmp_path):
    folder = tmp_path / "split"
    folder.mkdir()
    for index in range(12):
        part = rows[index * len(rows) // 12 : (index + 1) * len(rows) // 12]
        data = data_file(write_bag(tmp_path / f"part{index}", part)).read_bytes()
        (folder / f"drive_{index}.mcap.gz").write_bytes(gzip.compress(data))
    with Bag(folder) as bag:
        assert [m.received for m in bag.messages(["/scan"])] == pytest.approx(
            [time for topic, time, _ in rows if topic == "/scan"], abs=1e-3
        )


def test_a_bag_written_a_topic_at_a_time_is_read_in_time_order(rows, write_bag, tmp_path):
    with Bag(write_bag(tmp_path / "edited", sorted(rows, key=lambda row: row[0]))) as bag:
        times = [message.received for message in bag.messages(bag.types)]
    assert len(times) == len(rows)
    assert times == sorted(times)


@pytest.mark.parametrize("form", ["bag", "db3"])
def test_ten_times_the_bag_takes_no_more_memory(rows, long_rows, write_bag, tmp_path, form):
    peaks = []
    for name, content in (("warm", rows), ("short", rows), ("long", long_rows)):
        path = write_bag(tmp_path / name, content, form)
        tracemalloc.start()
        with Bag(path) as bag:
            assert sum(1 for _ in bag.messages(["/scan"])) == bag.counts["/scan"] >= 30
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1] + 20_000


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({}, "holds no bag"),
        ({"a.bag": b""}, "is empty"),
        ({"a.bag": b"format: 1"}, "not a bag"),
        ({"a.bag": b"#ROSBAG V2.0\n\xff\xff\xff\xff"}, "over the limit"),
        ({"a.bag": b"", "b.mcap": b""}, "several bags"),
    ],
)
def test_what_is_not_a_bag_is_refused_by_name(tmp_path, files, said):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=said) as refusal:
        Bag(tmp_path)
    assert str(tmp_path) in str(refusal.value)
