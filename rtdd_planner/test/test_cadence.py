"""Which readings start a planning step."""

import pytest

from rtdd_planner.cadence import Cadence


@pytest.mark.parametrize(("rate", "starting"), [(5.5, range(9)), (10, range(9)), (40, (0, 4, 8))])
def test_each_reading_starts_a_step_unless_they_come_quicker_than_the_period(rate, starting):
    cadence, started = Cadence(0.1), []
    for index in range(9):
        if cadence.starts_step(index / rate, index / rate):
            cadence.step(index / rate)
            started.append(index)
    assert started == list(starting)


def test_a_step_without_news_holds_back_no_reading_and_nor_does_a_clock_that_went_back():
    cadence = Cadence(0.1)
    assert cadence.starts_step(10.0, 10.0)
    cadence.step(10.0)
    cadence.step(10.1)
    assert cadence.starts_step(10.11, 10.05)
    cadence.step(10.11)
    assert cadence.starts_step(3.0, 3.0)
