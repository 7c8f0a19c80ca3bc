"""Campaigns resume, and give the same records on a Dask cluster that loses a worker."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import monotonic, sleep

import distributed
import pytest

from rtdd_bench import campaign
from rtdd_bench.campaign import JOURNAL, Trial, read_journal, run_campaign
from rtdd_bench.suites.paper.worlds import PaperWorlds
from rtdd_sim.runner import Settings

TRIALS = [
    Trial("segway", PaperWorlds("segway"), index, 1, Settings("truth", perturb=True))
    for index in range(8)
]


def untimed(records):
    return [{k: v for k, v in r.items() if k not in ("plan_ms", "step_ms", "key")} for r in records]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    return run_campaign(TRIALS, folder), (folder / JOURNAL).read_text()


def test_a_journal_cut_in_mid_line_is_finished_without_repeating_work(finished, tmp_path):
    records, journal = finished
    (tmp_path / JOURNAL).write_text(journal[:-100])
    resumed = run_campaign(TRIALS, tmp_path)
    assert resumed[:-1] == records[:-1]  # down to the timings, so these were not run again
    assert untimed(resumed) == untimed(records)
    assert len(read_journal(tmp_path / JOURNAL)) == len(TRIALS)


def test_a_record_is_not_reused_for_another_seed_or_other_code(finished, tmp_path, monkeypatch):
    records, journal = finished
    (tmp_path / JOURNAL).write_text(journal)
    assert (
        run_campaign([replace(TRIALS[0], seed=2)], tmp_path)[0]["distance"]
        != records[0]["distance"]
    )
    monkeypatch.setattr(campaign, "_code_version", lambda _: "edited")
    assert run_campaign(TRIALS[:1], tmp_path)[0]["step_ms"] != records[0]["step_ms"]


def test_a_cluster_that_loses_a_worker_midway_gives_the_same_records(finished, tmp_path):
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen([*command, f"--name={n}"], cwd=tmp_path) for n in range(2)]
        with ThreadPoolExecutor(1) as background:
            try:
                cluster.wait_for_workers(2, timeout=300)
                running = background.submit(
                    run_campaign, TRIALS, tmp_path, 1, cluster.scheduler_address
                )
                journal, deadline = tmp_path / JOURNAL, monotonic() + 300
                while not (journal.exists() and read_journal(journal)) and monotonic() < deadline:
                    sleep(0.01)
                busy = next(w for w in list(cluster.scheduler.workers.values()) if w.processing)
                workers[int(busy.name)].kill()
                records = running.result(timeout=300)
                assert len(cluster.scheduler.workers) == 1
            finally:
                for worker in workers:
                    worker.kill()
                    worker.wait()
                cluster.close()
    assert untimed(records) == untimed(finished[0])
