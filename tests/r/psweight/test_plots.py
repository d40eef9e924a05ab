"""The figures show the numbers of the summary."""

import io

import pytest

from multitreat import r


def test_sumstat_plots(d):
    d["arm"] = d["arm"].map({"a": "$5 to $^9", "b": "b", "c": "c"})
    s = r.SumStat("arm ~ x1 + region", data=d, weight=["IPW", "overlap"])
    (axes,) = r.plot(s, metric="PSD").axes
    (line,) = (line for line in axes.lines if line.get_label() == "IPW")
    assert line.get_xdata() == pytest.approx(r.summary(s, metric="PSD").IPW["SMD"])
    for kind in ("density", "hist"):
        figure = r.plot(s, type=kind)
        figure.savefig(io.BytesIO(), dpi=20)
        assert [axes.get_title() for axes in figure.axes][1:] == ["Score for b", "Score for c"]
