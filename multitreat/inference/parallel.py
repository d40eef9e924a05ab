"""Run seeded replicates through joblib, with the same numbers on one core, many, or a cluster."""

from __future__ import annotations

import functools
import numbers
import operator
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from multitreat.errors import InputError, check_flag, check_integer, collect, warn
from multitreat.progress import progress_bar
from multitreat.threads import one_thread

T = TypeVar("T")
Task = Callable[[np.random.Generator], T]
BatchTask = Callable[[list[np.random.Generator]], list[T]]
_Answers = Generator[tuple[Any, list[str]], None, None]

MOST_REPLICATES = 1_000_000
_WORKERS_PER_CORE = 2
_TASKS_AHEAD = 1_000  # of the answer that is awaited from a cluster
_START_UP_SECONDS = 3.0  # what local workers take to start and import the package
_CANNOT_SEND = (
    "The work cannot be sent to other processes, because a function or object in it cannot be "
    "pickled. Pass n_jobs=1 to run it in this process."
)
_in_replicate: ContextVar[bool] = ContextVar("in_replicate", default=False)


def map_replicates(
    task: Task[T],
    replicates: int | range,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    label: str = "Replicates",
) -> list[T]:
    """Call ``task(rng)`` once for each replicate, and return the answers in order.

    Replicate i draws from child i of ``SeedSequence(seed)`` and has one BLAS thread, so its answer
    does not depend on where it runs or on how many others there are. An error in a task is raised
    here, and its `warn` messages are given here, each once. A call made inside a replicate stays
    in that replicate's process, and shows no bar.

    Parameters
    ----------
    task : callable
        Anything that cloudpickle can send to a worker.
    replicates : int or range
        How many, or which.
    seed : int
    n_jobs : int, optional
        As in joblib; by default what ``joblib.parallel_config`` says, or else all cores. Local
        workers are started only if the first replicates show that they would save time, and at
        most two for each core. Any other backend, such as Dask, is given all the work, unless
        `n_jobs` is 1 or it has one thread.
    progress : bool, optional
        Show a bar. By default one appears during long work at a terminal or in a notebook.
    label : str
        The bar's caption.

    Examples
    --------
    >>> draws = map_replicates(lambda rng: rng.random(), 5, seed=1)
    >>> draws[3:] == map_replicates(lambda rng: rng.random(), range(3, 5), seed=1)
    True
    """
    batched = functools.partial(_each, task)
    return map_batches(
        batched, replicates, 1, seed=seed, n_jobs=n_jobs, progress=progress, label=label
    )


def map_batches(
    task: BatchTask[T],
    replicates: int | range,
    size: int,
    *,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> list[T]:
    """As `map_replicates`, for a task that takes up to `size` generators and answers for each."""
    if not isinstance(replicates, range):
        replicates = range(check_integer("replicates", replicates, 0, MOST_REPLICATES))
    whole = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and (not whole or n_jobs == 0):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 or None for all cores; got {n_jobs!r}."
        )
    if progress is not None:
        progress = check_flag("progress", progress)
    if _in_replicate.get():
        n_jobs, progress = 1, False
    run = functools.partial(_run_batch, task, check_integer("seed", seed, 0), replicates, size)
    starts = range(0, len(replicates), size)
    answers: list[T] = []
    messages: dict[str, None] = {}
    with (
        # Held here too, so that it is set once and not for each batch.
        one_thread(),
        progress_bar(len(replicates), progress, label) as advance,
        closing(_dispatch(run, starts, n_jobs)) as stream,
    ):
        for batch, warned in stream:
            answers += batch
            messages.update(dict.fromkeys(warned))
            advance(len(batch))
    for message in messages:
        warn(message)
    return answers


def _each(task: Task[T], rngs: list[np.random.Generator]) -> list[T]:
    return [task(rng) for rng in rngs]


def _run_batch(
    task: BatchTask[T], seed: int, replicates: range, size: int, start: int
) -> tuple[list[T], list[str]]:
    rngs = [
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        for index in replicates[start : start + size]
    ]
    token = _in_replicate.set(True)
    try:
        with one_thread(), collect() as warned:
            return task(rngs), warned
    finally:
        _in_replicate.reset(token)


def _dispatch(run: Callable[[int], Any], indices: range, n_jobs: int | None) -> _Answers:
    """Yield each batch's answers, from this process until workers are worth their start-up."""
    if n_jobs == 1 or not indices:
        yield from map(run, indices)
        return
    from joblib.parallel import LokyBackend, get_active_backend

    backend, configured = get_active_backend()
    n_jobs = int(n_jobs or configured or -1)
    if isinstance(backend, LokyBackend):
        n_jobs = min(n_jobs, _WORKERS_PER_CORE * (os.cpu_count() or 1))
        saved_share, total, timed = 1 - 1 / backend.effective_n_jobs(n_jobs), 0.0, -1
        while indices:
            began = time.perf_counter()
            answer = run(indices[0])
            seconds, indices, timed = time.perf_counter() - began, indices[1:], timed + 1
            yield answer
            # The first call pays for imports, so it says little about the rest.
            total += seconds if timed else 0
            each = total / timed if timed else seconds - _START_UP_SECONDS
            measured = total + seconds > _START_UP_SECONDS / 20
            saving = each * len(indices) * saved_share
            if measured and len(indices) > 1 and saving > _START_UP_SECONDS:
                break
    if not indices:
        return
    if hasattr(backend, "client") and backend.effective_n_jobs(n_jobs) > 1:
        yield from _on_cluster(run, indices, backend)
    else:
        yield from _on_workers(run, indices, backend, n_jobs)


def _on_workers(run: Callable[[int], Any], indices: range, backend: Any, n_jobs: int) -> _Answers:
    from joblib import Parallel, delayed

    streams = backend.supports_return_generator
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    try:
        answers = parallel(delayed(run)(index) for index in indices)
        for answer in answers:
            try:
                yield answer
            except GeneratorExit:
                # The caller was interrupted. Told so, joblib stops its workers quietly.
                if streams:
                    with suppress(KeyboardInterrupt):
                        answers.throw(KeyboardInterrupt())
                raise
    except pickle.PicklingError as error:
        raise InputError(_CANNOT_SEND) from error


def _on_cluster(run: Callable[[int], Any], indices: range, backend: Any) -> _Answers:
    """Give the work to the Dask client itself. joblib's `Parallel` never hears of a failure that
    Dask reports, such as a task that kills every worker, and would wait for ever."""
    import cloudpickle

    try:
        packed = cloudpickle.dumps(run)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(_CANNOT_SEND) from error
    submit = functools.partial(backend.client.submit, **{"pure": False, **backend.submit_kwargs})
    # A task, not scattered data: Dask can make it again when its worker is lost.
    shared = submit(cloudpickle.loads, packed)
    waiting: deque[Any] = deque()
    ahead = max(_TASKS_AHEAD, 4 * backend.effective_n_jobs(-1))
    try:
        with backend.retrieval_context():
            for position in range(len(indices)):
                for index in indices[position + len(waiting) : position + ahead]:
                    waiting.append(submit(operator.call, shared, index))
                yield waiting[0].result()
                waiting.popleft()
    finally:
        backend.client.cancel([*waiting, shared])
