import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest

import bayeswind as bw

QUICK = {"horizon": 3, "draws": 40, "every": 20, "refit_every": 2, "seed": 3, "progress": False}


def assert_same(first, second):
    for name in ("scores", "reliability", "by_window"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def test_processes_give_the_same_results(farms, toy):
    models = ["var", toy()]
    assert_same(bw.backtest(farms, models, jobs=2, **QUICK), bw.backtest(farms, models, **QUICK))


def test_a_window_that_kills_its_process_is_recorded_and_the_rest_finish(farms, toy):
    fatal = farms.times[100]
    model = toy(hook=lambda event, data: data.origin == fatal and os._exit(1))
    with pytest.warns(bw.DataWarning, match="process running this window died"):
        study = bw.backtest(farms, [model], origins=farms.times[[100, 200]], jobs=2, draws=9, progress=False)
    assert (study.windows, list(study.failures["window"])) == (1, ["20210105T040000Z"])


@pytest.fixture
def cluster(tmp_path):
    """A `dask scheduler` and two `dask worker` processes on loopback: the address and the workers."""
    distributed = pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local], cwd=tmp_path)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
        workers = [start("worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, workers


def test_a_cluster_that_loses_a_worker_gives_the_same_results(farms, toy, cluster, tmp_path):
    address, workers = cluster
    pids, part_way, mark = [each.pid for each in workers], farms.times[271], tmp_path / "killed"

    def hook(event, data):
        if os.getpid() in pids and data.origin == part_way and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    models = ["var", toy(hook=hook)]
    remote = bw.backtest(farms, models, scheduler=address, out=tmp_path / "out", keep_draws=True, **QUICK)
    assert sorted(each.poll() or 0 for each in workers) == [-signal.SIGKILL, 0]
    assert remote.failures.empty
    assert len(list(tmp_path.glob("out/forecasts/*/*.nc"))) == 2 * remote.windows == 22
    assert_same(remote, bw.backtest(farms, models, **QUICK))


def test_a_scheduler_that_does_not_answer_is_a_users_mistake(farms, monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise OSError("Timed out")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", refuse)
    with pytest.raises(bw.InputError, match="dask scheduler"):
        bw.backtest(farms, "var", scheduler="mocked", out=tmp_path / "out", **QUICK)
    assert not (tmp_path / "out").exists()
