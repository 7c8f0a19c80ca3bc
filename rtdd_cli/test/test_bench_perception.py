import json

from rtdd_cli.main import main


def test_every_timed_reading_gives_a_usable_prediction(tmp_path):
    arguments = ["--readings", "5", "--minutes", "0.01", "--out", str(tmp_path)]
    assert main(["bench", "perception", *arguments]) == 0
    rows = json.loads((tmp_path / "summary.json").read_text())["rows"]
    assert [row["usable"] for row in rows] == [5] * 6 + [6]
