"""The digits of a result depend on the config alone, however the run goes."""

import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from truth import KNOWN, TABLE1, TABLE2, assert_agrees

import heavysim
from heavysim.config.sources import open_study
from heavysim.experiment.pools import Cluster, Threads
from heavysim.experiment.runner import run_study
from heavysim.experiment.scheduler import Settings

LONG = {
    "model": TABLE2,
    "levels": [10, 650],
    "replications": 4_000_000,
    "estimators": [{"method": "bg", "a_star": -10}],
}
SHORT = LONG | {"replications": 300_000}
RESUME = Path("out.json.heavysim-resume")


def digits(rows):
    return [{key: value for key, value in row.items() if key not in ("seconds", "work")} for row in rows]


def run(config, **settings):
    return digits(run_study(open_study(config), Settings(**settings)).cells())


def saved():
    return digits(json.loads(Path("out.json").read_text())["rows"])


def start(*arguments):
    command = [sys.executable, "-m", "heavysim", "run", *map(str, arguments)]
    # Tests run as a background job ignore Ctrl-C, and the child would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, before)


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


@pytest.fixture(scope="module")
def uninterrupted():
    return run(LONG)


@pytest.mark.parametrize("effort", [{"replications": 300_000}, {"precision": 0.015}])
def test_any_number_of_workers_gives_the_same_digits(effort):
    config = {key: value for key, value in LONG.items() if key != "replications"} | effort
    assert run(config, workers=1) == run(config, workers=5) != run(config | {"seed": 1})


def test_a_precision_waits_for_the_variance_that_the_sample_has_not_seen():
    estimators = [{"method": "bg", "a_star": 0}]
    (row,) = heavysim.run({"model": TABLE2, "levels": 250, "precision": 0.05, "estimators": estimators}).itertuples()
    assert 1 <= row.replications / (1.96 * 13.3 / 0.05) ** 2 < 1.4
    assert row.ci_high - row.estimate <= 0.05 * row.estimate
    assert_agrees(row, KNOWN["table2"].values[250], 13.4)


def test_when_time_runs_out_the_row_says_what_was_reached():
    config = {"model": TABLE1, "levels": 100, "precision": 1e-6, "max_seconds": 2, "estimators": "ak"}
    (row,) = heavysim.run(config).itertuples()
    assert "Stopped at max_seconds = 2" in row.note and "a precision of" in row.note


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_digits(cli, write, uninterrupted, stop):
    config = write(json.dumps(LONG))
    process = start(config, "--out", "out.json", "--workers", 1)
    wait_for(RESUME.exists, process)
    process.send_signal(stop)
    shown, _ = process.communicate()
    assert stop == signal.SIGKILL or (process.returncode == 130 and "PARTIAL" in shown)
    assert not Path("out.json").exists()
    left = RESUME.read_bytes()
    assert "Resuming" in cli("run", config, "--out", "out.json").stderr
    assert saved() == uninterrupted and not RESUME.exists()

    RESUME.write_bytes(left)
    changed = cli("run", write(json.dumps(SHORT)), "--out", "out.json", "--set", "estimators.bg.a_star=-5")
    assert "Resuming" not in changed.stderr
    assert saved() == run(SHORT | {"estimators": [{"method": "bg", "a_star": -5}]})


def test_a_run_of_hours_says_so_and_can_be_stopped_inside_a_path(write):
    estimators = [{"method": "bg", "a_star": 0, "max_steps": 1e15}]
    process = start(write(json.dumps({"model": TABLE1, "levels": 1e12, "estimators": estimators})), "--quiet")
    try:
        warning = process.stderr.readline()
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        shown, _ = process.communicate(timeout=60)  # a path would take hours
    finally:
        process.kill()
    assert "hours" in warning and "solver" in warning
    assert process.returncode == 130 and "PARTIAL" in shown


def test_two_runs_on_one_output(write):
    processes = [start(write(json.dumps(SHORT)), "--out", "out.json") for _ in range(2)]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert saved() == run(SHORT)
    assert sorted(path.name for path in Path().iterdir()) == ["c.yaml", "out.json"]


def test_a_full_disk_loses_neither_the_results_nor_the_earlier_file(cli, write, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    config, out = write(json.dumps(SHORT)), write("earlier", "out.json")
    monkeypatch.setattr(os, "fsync", full)
    result = cli("run", config, "--out", out, code=2)
    assert "cannot write out.json: No space" in result.stderr and "e-21" in result.stdout
    assert Path(out).read_text() == "earlier" and len(list(Path().iterdir())) == 2


def test_an_output_that_cannot_be_written_is_found_before_the_run(cli, write):
    config = write(json.dumps(LONG | {"replications": 1e14}), "c.json")
    assert "cannot write" in cli("run", config, "--out", "c.json/out.csv", code=2).stderr
    assert "is an input" in cli("run", config, "--out", config, code=2).stderr


def test_a_dask_cluster_gives_the_same_digits_even_if_a_worker_is_killed(uninterrupted):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victims, shares = list(client.run(os.getpid).values())[:1], []

        def progress(share):
            shares.append(share)
            if share > 0.1 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert run(LONG, scheduler=cluster.scheduler_address, progress=progress) == uninterrupted
    assert not victims and min(share for share in shares if share > 0.1) < 0.9


def test_a_local_cluster_from_the_command_line(write):
    pytest.importorskip("distributed")
    process = start(write(json.dumps(SHORT)), "--scheduler", "local", "--workers", 2, "--out", "out.json")
    with ThreadPoolExecutor() as pool:
        expected = pool.submit(run, SHORT)
        assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    assert saved() == expected.result()


def test_an_unreachable_scheduler(cli, write):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = cli("run", write(json.dumps(SHORT)), "--scheduler", address, code=2)
    assert f"no Dask scheduler answers at {address}" in result.stderr


def test_a_cluster_that_is_slow_to_close_loses_nothing(monkeypatch):
    def slow(timeout):
        raise TimeoutError

    def start(self, address, workers):
        threads = Threads(1)
        self.workers, self.submit = 1, threads.submit
        self._client = self._local = SimpleNamespace(close=slow)

    monkeypatch.setattr(Cluster, "__init__", start)
    assert heavysim.run({"model": TABLE1, "levels": 10, "estimators": "ak"}, scheduler="local").estimate[0] > 0
