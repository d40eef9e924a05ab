import html
import json
import re
import shutil
import subprocess

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.presentation.report import tables

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# The report runs no script, so a page around it measures it, at a phone's width and a desk's.
FRAME = """<iframe src="report.html" width=380></iframe>
<iframe src="report.html" width=1100></iframe>
<script>onload = () => { document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    drawn: [...page.images].map(image => image.complete && image.naturalWidth > 100),
    spills: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    headings: [...page.querySelectorAll("h2")].map(heading => heading.innerText),
    lost: [...page.links].filter(link => !page.querySelector(link.hash)).length,
    foreign: page.querySelectorAll("script, i, link, iframe").length,
    styled: getComputedStyle(page.querySelector("nav")).display == "flex",
    text: page.body.innerText,
  }))) }</script>"""


def test_the_report_in_a_browser(make_table, tmp_path):
    if not (browser := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("no Chromium or Chrome was found")
    arms = ["<i>low</i>", "A & B", "$5 to $9", "治療", "</table>", "long_" * 12]
    table = make_table(900, arms).rename(columns={"z": "<i>z"})
    fit = mt.estimate("y ~ x + `<i>z` + g", "w", table, trim=0.05)
    fit.report(tmp_path / "report.html", title="<i>Six</i> arms")
    (tmp_path / "frame.html").write_text(FRAME)
    flags = ["headless", "no-sandbox", "disable-gpu", "disable-background-networking", "dump-dom"]
    flags += ["allow-file-access-from-files", f"user-data-dir={tmp_path / 'profile'}"]
    command = [browser, *(f"--{flag}" for flag in flags), (tmp_path / "frame.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    pages = json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout, re.S)[1]))
    assert len(pages) == 2
    for page in pages:
        assert page["drawn"] == [True] * 4
        assert page["headings"][:4] == ["Summary", "Effects", "Rows", "Table 1"]
        assert (page["spills"], page["lost"], page["foreign"]) == (False, 0, 0)
        assert page["styled"]
        for text in [*arms, "<i>Six</i> arms", fit.explain().methods, mt.__version__]:
            assert text in page["text"]


def test_every_method_has_a_flow_and_a_table_1(any_fit):
    balance = any_fit.balance()
    flow = {row[0]: row[1] for row in tables.flow(any_fit.design._record).rows}
    assert (flow["In the data"], flow["Analysed"]) == ("150", str(any_fit.nobs))
    for stage in ("before", "after"):
        rows = tables.characteristics(balance._record, stage).rows[1:]
        cells = [[re.match(r"[-\d.]+", cell)[0] for cell in row[1:-1]] for row in rows]
        percent = np.array([1, 1, 100, 100, 100])[:, None]
        shown = np.array(cells, dtype=float) / percent
        np.testing.assert_allclose(shown, balance.means[stage], atol=0.0051)


def test_the_flow_accounts_for_every_row(table):
    table.loc[:6, "x"] = np.nan
    design = mt.design("w ~ x + z", table, method="matching", focal="a", trim=0.15)
    rows = [[int(cell) for cell in row[1:] if cell] for row in tables.flow(design._record).rows]
    whole, dropped, usable, trimmed, analysed, unused, used = map(np.array, rows)
    assert (whole[0], dropped[0], usable[0]) == (300, 7, 293)
    assert (usable - trimmed == analysed).all()
    assert (analysed - unused == used).all()
    assert list(used[1:]) == list(table["w"][design.weights > 0].value_counts(sort=False))


def test_the_page_stands_alone_and_its_code_repeats_the_fit(table, tmp_path):
    fit = mt.estimate("event ~ x + g", "w", table, gps=mt.gps.Logit(penalty=1), scale="ratio")
    before = dict(matplotlib.rcParams)
    text = fit.report(str(tmp_path / "r.html")).read_text("utf-8")
    assert dict(matplotlib.rcParams) == before
    assert not plt.get_fignums()
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', text))
    names = {"data": table}
    exec(html.unescape(re.search("<pre>(.*)</pre>", text, re.S)[1]), names)
    pd.testing.assert_frame_equal(names["fit"].effects, fit.effects)


def test_a_pairwise_report_without_covariates(table, tmp_path):
    text = (
        mt.estimate("y ~ 1", "w", table, method="pairwise").report(tmp_path / "r.html").read_text()
    )
    assert text.count("<img") == 3
    assert "No figure: The formula has no covariates" in text


def test_the_checksum_follows_the_values_analysed(table):
    def checksum(data):
        return dict(tables.provenance(mt.estimate("y ~ x", "w", data)._record).lines)["Checksum"]

    assert checksum(table) == checksum(table.assign(z=0)) != checksum(table.assign(x=table["z"]))


@pytest.mark.parametrize(
    ("name", "message"), [("data.csv", "ends in .html"), ("none/r.html", "no folder")]
)
def test_a_bad_path_is_refused(fit, tmp_path, name, message):
    with pytest.raises(mt.InputError, match=message):
        fit.report(tmp_path / name)
    assert not list(tmp_path.iterdir())
