"""Independent tasks in this process, on local processes or on a Dask cluster, with progress."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from typing import TypeVar

from rtdd_core.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_TIMEOUT = 10.0  # s
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    jobs: int = 1,
    cluster: str | None = None,
    description: str = "",
) -> Generator[tuple[int, Result], None, None]:
    """Yield `(index, function(tasks[index]))` as each finishes, for callers to save at once.

    `function` must be importable by the workers and depend only on its task; the results are then
    the same wherever it runs. `cluster`, the address of a Dask scheduler, overrides `jobs`; the
    scheduler repeats the tasks of a worker that dies. A task's exception is raised here and ends
    the others. The progress bar appears only on a terminal.

    Raises:
        InputError: Dask is not installed or its scheduler does not answer.
        ChildProcessError: a local worker was killed.
    """
    from tqdm import tqdm

    if not tasks:
        return
    if cluster is not None:
        results = _on_cluster(function, tasks, cluster)
    elif min(jobs, len(tasks)) > 1:
        results = _on_processes(function, tasks, min(jobs, len(tasks)))
    else:
        results = ((index, function(task)) for index, task in enumerate(tasks))
    with closing(results):
        yield from tqdm(results, desc=description, total=len(tasks), disable=None, leave=False)


def _on_processes(
    function: Callable[[Task], Result], tasks: Sequence[Task], jobs: int
) -> Generator[tuple[int, Result], None, None]:
    for name in _THREAD_SETTINGS:  # Workers inherit these, and each should keep to one core.
        os.environ.setdefault(name, "1")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            futures = {pool.submit(function, task): index for index, task in enumerate(tasks)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except BrokenProcessPool as error:
            raise ChildProcessError(
                "a worker process was killed, perhaps for lack of memory; run the command again, "
                "with fewer --jobs if need be"
            ) from error
        except BaseException:
            # Leaving the pool would otherwise wait for tasks that may take minutes.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit when it does, however it dies."""

    def wait() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _on_cluster(
    function: Callable[[Task], Result], tasks: Sequence[Task], address: str
) -> Generator[tuple[int, Result], None, None]:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            '--cluster needs Dask: run `pip install ".[cluster]"` in the checkout'
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--cluster {address}: expected a running Dask scheduler, as tcp://HOST:PORT: {error}"
        ) from error
    with client:
        # Wrapped, because Dask would otherwise look inside each task for work of its own.
        calls = [_Call(function, task) for task in tasks]
        futures = client.map(_Call.run, calls, pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield indices[future.key], future.result()


class _Call:
    def __init__(self, function: Callable[[Task], object], task: Task) -> None:
        self._function, self._task = function, task

    def run(self) -> object:
        return self._function(self._task)
