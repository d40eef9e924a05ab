"""Hold the linear algebra libraries to one thread, and put back what the user had."""

from __future__ import annotations

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def one_thread() -> Iterator[None]:
    """Any number of threads may be inside at once, and may leave in any order."""
    with _SharedLimit.lock:
        blas, openmp = _thread_pools(len(sys.modules))
        if not _SharedLimit.users and not _is_limited(blas):
            _SharedLimit.held.enter_context(_kept_by_a_thread(blas))
        _SharedLimit.users += 1
    try:
        with ExitStack() as own:
            # Some builds have a setting for each thread, and a limit that the user has set can be
            # changed only from the user's thread.
            if not _is_limited(blas):
                own.enter_context(blas.limit(limits=1))
            own.enter_context(openmp.limit(limits=1))
            yield
    finally:
        with _SharedLimit.lock:
            _SharedLimit.users -= 1
            if not _SharedLimit.users:
                _SharedLimit.held.close()


class _SharedLimit:
    """BLAS has one setting for a whole process: the last of its threads to finish restores it."""

    lock = threading.Lock()
    users = 0
    held = ExitStack()


@contextmanager
def _kept_by_a_thread(blas: Any) -> Iterator[None]:
    """threadpoolctl lets only the thread that set a limit lift it, and the first caller to come
    need not be the last to go. So a thread of its own does both."""
    limited, finished = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with blas.limit(limits=1):
                limited.set()
                finished.wait()
        finally:
            limited.set()

    keeper = threading.Thread(target=keep, name="multitreat-blas-limit", daemon=True)
    keeper.start()
    try:
        limited.wait()
        yield
    finally:
        finished.set()
        keeper.join()


def _is_limited(pools: Any) -> bool:
    return all(pool.num_threads == 1 for pool in pools.lib_controllers)


@functools.lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> tuple[Any, Any]:
    """The BLAS and OpenMP libraries. The search is slow, so it is repeated only after imports."""
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController()
    return found.select(user_api="blas"), found.select(user_api="openmp")
