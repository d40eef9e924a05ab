"""A real Dask cluster on this machine: two worker processes, each restarted if it dies."""

import logging
import os
import signal
import threading
import time

import joblib
import pandas as pd
import pytest

import multitreat as mt
from multitreat.errors import FitError
from multitreat.inference.parallel import map_replicates

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    import dask

    settings = {
        "distributed.scheduler.allowed-failures": 1,
        # On a busy machine a restart outlasts the 15 s after which Dask gives a worker up.
        "distributed.deploy.lost-worker-timeout": "120s",
    }
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def on_dask(client):
    client.wait_for_workers(2, timeout=120)
    return lambda: joblib.parallel_config(backend="dask")


def test_a_simulation_outlives_a_worker_and_gives_the_same_numbers(on_dask, tmp_path):
    design, methods, home = mt.simulation.LiLi(n=300), ["weighting", "matching"], os.getpid()

    def fatal_once(rng):
        draw = design(rng)
        if os.getpid() != home:
            try:
                (tmp_path / "lost").touch(exist_ok=False)
            except FileExistsError:
                return draw
            os._exit(1)
        return draw

    with on_dask():
        there = mt.simulation.run(fatal_once, methods, 12, measures={"pid": lambda *_: os.getpid()})
    assert (tmp_path / "lost").exists()
    assert home not in set(there.measures["pid"])
    here = mt.simulation.run(design, methods, 12, n_jobs=1)
    pd.testing.assert_frame_equal(there.estimates, here.estimates, check_exact=True)


def test_the_bootstrap_runs_there_and_gives_the_same_numbers(client, on_dask):
    draw = mt.simulation.LiLi(n=300)(0)
    options = {"trim": "optimal", "adjust": True, "se": "bootstrap", "n_boot": 100}
    with on_dask(), distributed.get_task_stream(client) as stream:
        there = mt.estimate(draw.formula, "w", draw.data, **options)
    assert stream.data
    here = mt.estimate(draw.formula, "w", draw.data, n_jobs=1, **options)
    pd.testing.assert_frame_equal(there.effects, here.effects, check_exact=True)


def test_an_error_comes_back_as_itself(on_dask):
    def task(rng):
        raise FitError("no solution")

    with on_dask(), pytest.raises(FitError, match="no solution"):
        map_replicates(task, 4)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_an_interrupt_drops_the_work_that_is_left(on_dask, tmp_path):
    def task(rng):
        (tmp_path / str(rng.integers(2**62))).touch()
        time.sleep(0.2)

    def interrupt(main=threading.get_ident()):  # noqa: B008
        while not any(tmp_path.iterdir()):
            time.sleep(0.05)
        signal.pthread_kill(main, signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Thread(target=interrupt, daemon=True).start()
        with on_dask(), pytest.raises(KeyboardInterrupt):
            map_replicates(task, 10_000)
    finally:
        signal.signal(signal.SIGINT, handler)
    with on_dask():
        assert map_replicates(lambda rng: 1, 4) == [1] * 4
    assert len(list(tmp_path.iterdir())) < 100


def test_work_that_kills_every_worker_raises_and_does_not_hang(on_dask):
    home = os.getpid()
    with on_dask(), pytest.raises(distributed.KilledWorker):
        map_replicates(lambda rng: os.getpid() == home or os._exit(1), 1)
