"""No call changes a setting of the process, even when calls overlap in threads."""

import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import multitreat as mt
from multitreat.quiet import quietly
from multitreat.threads import one_thread


def overlap(block, meanwhile):
    """Two threads enter, and the first in is the first out; then `meanwhile` runs here."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        a, b = block(), block()
        first.submit(a.__enter__).result()
        second.submit(b.__enter__).result()
        first.submit(a.__exit__, None, None, None).result()
        try:
            return meanwhile(second)
        finally:
            second.submit(b.__exit__, None, None, None).result()


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_quiet_threads_hide_only_their_own_warnings():
    def warn_in_both(other):
        other.submit(warnings.warn, "there").result()
        warnings.warn("here", stacklevel=1)

    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        overlap(quietly, warn_in_both)
        assert warnings.filters == before
        with quietly("Glyph"):
            warnings.warn("Glyph 7", stacklevel=1)
            warnings.warn("other", stacklevel=1)
    assert [str(warning.message) for warning in caught] == ["here", "other"]


def test_blas_threads_come_back_whichever_thread_leaves_last():
    with one_thread():
        pass  # loads SciPy's BLAS

    def set_for_good(limit):
        thread = threading.Thread(target=threadpool_limits, args=(limit, "blas"))
        thread.start()
        thread.join()

    original = max(blas_threads())
    set_for_good(2)
    try:
        assert blas_threads() == {2}
        assert overlap(one_thread, lambda other: other.submit(blas_threads).result()) == {1}
        assert blas_threads() == {2}
    finally:
        set_for_good(original)


@pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
def test_analyses_and_reports_in_threads_leave_the_settings_alone(table, tmp_path):
    def work(k):
        fit = mt.estimate("I(y > median(y)) ~ x", "w", table, adjust=True, family="binomial")
        return fit.report(tmp_path / f"{k}.html").read_bytes() if k < 3 else b""

    alone = work(0)
    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(4) as pool:
        settings, filters = dict(matplotlib.rcParams), list(warnings.filters)
        pages = list(pool.map(work, range(1, 24)))
        assert dict(matplotlib.rcParams) == settings
        assert warnings.filters == filters
    assert pages[:2] == [alone, alone]


def test_only_the_command_line_swaps_the_warning_filters():
    package = Path(mt.__file__).parent
    swap = re.compile(r"warnings\.(catch_warnings|simplefilter|filterwarnings)\(")
    users = [file for file in package.rglob("*.py") if swap.search(file.read_text("utf-8"))]
    assert users == [package / "cli" / "__init__.py"]
