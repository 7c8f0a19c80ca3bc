"""Tasks give the same results wherever they run, and failures end cleanly."""

import math
import multiprocessing
import os
import time

import pytest

from rtdd_core.errors import InputError
from rtdd_core.executor import run_tasks


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_result_comes_with_its_index(jobs):
    assert dict(run_tasks(math.factorial, [3, 5, 4], jobs=jobs)) == {0: 6, 1: 120, 2: 24}


def test_a_failed_task_ends_the_others():
    with pytest.raises(ValueError, match="non-negative"):
        list(run_tasks(time.sleep, [3600, -1], jobs=2))
    assert not multiprocessing.active_children()


def test_a_killed_worker_is_reported():
    with pytest.raises(ChildProcessError, match="run the command again"):
        list(run_tasks(os._exit, [1, 1], jobs=2))


def test_an_address_that_is_no_scheduler_is_bad_input():
    with pytest.raises(InputError, match="--cluster nonsense://: expected a running Dask"):
        list(run_tasks(abs, [1], cluster="nonsense://"))
