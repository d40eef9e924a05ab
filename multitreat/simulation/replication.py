"""A paper's simulation, run again and set beside its published figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multitreat.errors import check_choice, check_flag, count
from multitreat.simulation.experiments import EXPERIMENTS, PAPERS, Experiment
from multitreat.simulation.formatting import columns, paragraph, with_error
from multitreat.simulation.runner import run
from multitreat.simulation.study import Study, mean_and_error
from multitreat.text import html_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = ["design", "setting", "method", "effect", "statistic"]
_ERRORS_ALLOWED = 3
_FEW = 50


def replicate(
    paper: str,
    *,
    design: str | None = None,
    replications: int | None = None,
    full: bool = False,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Replication:
    """Run a paper's simulation, and set our figures beside the published ones.

    Parameters
    ----------
    paper : {"yang", "li-li", "lopez-gutman", "brown", "coverage"}
        ``"coverage"`` is the package's own study of every method's default interval.
    design : str, optional
        One of ``PAPERS[paper]``. By default all of them are run, which takes minutes.
    replications : int, optional
        Data sets in each setting. The default is the papers' 1,000, except for Lopez and Gutman
        (200 for each cell of their tables) and the slow score models of ``"coverage"`` (100).
    full : bool
        Do all the work that the paper did, which takes hours: Lopez and Gutman's 3,600 to 14,400
        data sets a cell, unless `replications` is given, and the bootstrap intervals of Yang et al.
        and of Li and Li, for which analytic ones otherwise stand in.
    seed, n_jobs, progress
        As in `run`.

    Returns
    -------
    Replication

    Examples
    --------
    >>> again = replicate("li-li", design="good", replications=3)
    >>> again.table.query("method == 'DIF' and statistic == 'rmse'")["published"].tolist()
    [0.55, 0.65, 0.37]
    """
    designs = PAPERS[check_choice("paper", paper, PAPERS)]
    if design is not None:
        designs = (check_choice("design", design, designs),)
    full, studies = check_flag("full", full), {}
    for name in designs:
        experiment = EXPERIMENTS[paper][name]
        for setting, generator in experiment.settings.items():
            size = experiment.papers_size(setting) if full else experiment.replications
            studies[name, setting] = run(
                generator,
                experiment.papers_methods() if full else experiment.methods,
                size if replications is None else replications,
                measures=experiment.measures,
                seed=seed,
                n_jobs=n_jobs,
                progress=progress,
            ).against(experiment.truth)
    return Replication(paper, studies, full)


def _figures(study: Study, experiment: Experiment) -> Iterator[tuple]:
    """Method, effect, statistic, our figure, its standard error, and the data sets behind it."""
    for method, name in ((m, name) for m in study.methods for name in experiment.measures):
        values = study.measured(method, name)
        yield method, "", name, *mean_and_error(values), len(values)
    if experiment.measures:
        return
    for (method, effect), row in study.table.iterrows():
        found = {s: (row[s], row[f"{s}_mcse"]) for s in ("bias", "rmse", "coverage", "calibration")}
        found["|bias|"] = abs(row["bias"]), row["bias_mcse"]
        found["100 bias"] = 100 * row["bias"], 100 * row["bias_mcse"]
        found["100 mse"] = 100 * row["rmse"] ** 2, 200 * row["rmse"] * row["rmse_mcse"]
        for name in experiment.statistics:
            yield method, effect, name, *found[name], int(row["replications"])


def _agrees(statistic: str, ours: float, error: float, n: int, printed: str, theirs: int) -> bool:
    """Whether the difference, less the paper's rounding, is within both simulations' error."""
    published = float(printed)
    if statistic == "coverage":
        # Our own error is zero when every interval covers, or none does.
        share = (n * ours + theirs * published) / (n + theirs)
        error = np.sqrt(share * (1 - share) / n)
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    return abs(ours - published) <= rounding + _ERRORS_ALLOWED * error * np.sqrt(1 + n / theirs)


@dataclass(frozen=True, eq=False, repr=False)
class Replication:
    """The result of `replicate`. Print it, plot it, or read its table.

    Attributes
    ----------
    paper : str
    studies : dict
        The `Study` of each ``(design, setting)``. Only Lopez and Gutman's designs have settings;
        elsewhere the setting is ``""``.
    full : bool
        Whether the intervals are the bootstrap's, where the paper's are.
    """

    paper: str
    studies: Mapping[tuple[str, str], Study]
    full: bool = False

    @property
    def table(self) -> pd.DataFrame:
        """A row per figure, named by ``design, setting, method, effect, statistic``.

        ``ours`` has the Monte Carlo standard error ``mcse``, from so many ``replications``.
        ``agrees`` says that it is within three standard errors of ``published``, allowing for
        both simulations' noise and the paper's rounding; both are missing where the paper prints
        no figure.
        """
        return self._cells().drop(columns="printed")

    def _cells(self) -> pd.DataFrame:
        rows = []
        for (design, setting), study in self.studies.items():
            experiment = EXPERIMENTS[self.paper][design]
            for method, effect, statistic, ours, error, n in _figures(study, experiment):
                key = setting, method, effect, statistic
                printed, agrees = experiment.published.get(key, ""), None
                if printed and n > 1:
                    theirs = experiment.papers_size(setting)
                    agrees = _agrees(statistic, ours, error, n, printed, theirs)
                names = design, setting, method, effect, statistic
                rows.append((*names, ours, error, float(printed or "nan"), agrees, n, printed))
        figures = ["ours", "mcse", "published", "agrees", "replications", "printed"]
        return pd.DataFrame(rows, columns=_KEYS + figures).astype({"agrees": "boolean"})

    def plot(self) -> Figure:
        """Plot our figures, within two Monte Carlo standard errors, and the published ones.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> again = replicate("li-li", design="good", replications=2, n_jobs=1)
        >>> figure = again.plot()
        >>> len(figure.axes)
        3
        >>> from matplotlib.pyplot import close
        >>> close(figure)
        """
        from multitreat.simulation.plots import plot_replication

        return plot_replication(self.table)

    def __repr__(self) -> str:
        cells = self._cells()
        parts = [
            self._design(str(name), part) for name, part in cells.groupby("design", sort=False)
        ]
        key = "Simulated data. Monte Carlo standard errors are in brackets."
        if cells["agrees"].notna().any():
            key += (
                " * marks a figure more than three standard errors from the paper's, allowing for "
                "both simulations' noise and the paper's rounding. The manual's page Validation "
                "says what is known about each."
            )
        if min(study.replications for study in self.studies.values()) < _FEW:
            key += f" With under {_FEW} data sets, the standard errors are too rough to judge by."
        return "\n\n".join([*parts, paragraph(key)])

    def _repr_html_(self) -> str:
        return "<pre>" + html_text(repr(self), keep="\n") + "</pre>"

    def _design(self, design: str, cells: pd.DataFrame) -> str:
        experiment = EXPERIMENTS[self.paper][design]
        studies = {key[1]: study for key, study in self.studies.items() if key[0] == design}
        first, many = next(iter(studies.values())), len(studies) > 1
        down = ["setting"] if many else ["method", "effect"]
        across = "method" if many else "statistic"
        compared = bool(experiment.published)
        heads = list(cells[across].unique())
        lines = [[""] * len(down) + [t for head in heads for t in [head, "paper "][: 1 + compared]]]
        for labels, part in cells.groupby(down, sort=False):
            line, by_head = list(map(str, labels)), part.set_index(across)
            for head in heads:
                cell = by_head.loc[head]
                digits = 3 if many or head == "coverage" else 2
                line.append(with_error(cell["ours"], cell["mcse"], digits))
                if compared:
                    differs = pd.notna(cell["agrees"]) and not cell["agrees"]
                    line.append(cell["printed"] + ("*" if differs else " "))
            lines.append(line)
        least, *more = sorted({study.replications for study in studies.values()})
        size = f"{least:,} to {more[-1]:,} data sets" if more else count(least, "data set")
        size += " a line" if many else ""
        notes, agrees = [], cells["agrees"].dropna()
        if len(agrees):
            notes.append(f"{agrees.sum()} of {len(agrees)} published figures are matched.")
        if experiment.resampled:
            kind = (
                "percentiles of 1,000 bootstrap samples, as in the paper"
                if self.full
                else "analytic. The paper's are the bootstrap's, which a full run gives"
            )
            notes.append(
                paragraph(f"The intervals of {', '.join(experiment.resampled)} are {kind}.")
            )
        problems = pd.concat(study.problems for study in studies.values())
        failed = problems.loc[problems["kind"] == "failure", "method"].value_counts()
        if len(failed):
            counts = ", ".join(f"{method} {number:,}" for method, number in failed.items())
            notes.append(paragraph(f"Data sets left out, where a method had no answer: {counts}."))
        head = [paragraph(experiment.title), f"{size}, seed {first.seed}", ""]
        return "\n".join([*head, *columns(lines, len(down)), *[""] * bool(notes), *notes])
