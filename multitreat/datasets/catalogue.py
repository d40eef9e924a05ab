"""Read the bundled tables, their codebooks and their true effects."""

from __future__ import annotations

import itertools
import json
import os
import textwrap
from importlib import resources
from typing import Any

import pandas as pd

from multitreat.datasets.real import read_randhie, read_stu1
from multitreat.errors import InputError, check_choice, check_flag

_NAMES = ("reflections", "meps", "stu1", "aod", "randhie", "anticoagulants")
_TABLES = resources.files("multitreat.datasets") / "tables"


class _Text(str):
    """A string that shows as its text at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def codebook(name: str) -> dict[str, Any]:
    check_choice("name", name, _NAMES)
    return json.loads((_TABLES / f"{name}.json").read_text("utf-8"))


def names() -> list[str]:
    """List the bundled tables.

    Returns
    -------
    list of str
        The names that `load` and `describe` take.

    Examples
    --------
    >>> names()
    ['reflections', 'meps', 'stu1', 'aod', 'randhie', 'anticoagulants']
    """
    return list(_NAMES)


def load(
    name: str, *, path: str | os.PathLike[str] | None = None, survey: bool = False
) -> pd.DataFrame:
    """Load a bundled table.

    Parameters
    ----------
    name : str
        One of `names`. Every table but ``"randhie"`` is simulated.
    path : str or path, optional
        For ``"stu1"`` only: your copy of the real study (``stu1.RData`` from R's nonrandom, or a
        CSV file of it), to read into the same columns as the simulated table.
    survey : bool, default False
        For ``"meps"`` only: add its sampling strata and units, as ``stratum`` and ``psu``.

    Returns
    -------
    pandas.DataFrame
        A fresh copy. ``attrs["name"]`` is its name, and ``attrs["simulated"]`` says whether it
        is simulated.

    Examples
    --------
    >>> d = load("reflections")
    >>> d.shape, list(d["cohort"].cat.categories), d.attrs["simulated"]
    ((1464, 34), ['OPI', 'TRA', 'OTH'], True)
    """
    book = codebook(name)
    if check_flag("survey", survey) and not book["survey"]:
        raise InputError(f"survey=True adds the strata and units of 'meps'; {name!r} has none.")
    if path is not None:
        if name != "stu1":
            raise InputError(
                f"path= reads the real study behind 'stu1' only; got name={name!r}. "
                "Read any other file with mt.read(path)."
            )
        frame = read_stu1(path)
    elif name == "randhie":
        frame = read_randhie()
    else:
        with (_TABLES / f"{name}.csv.gz").open("rb") as file:
            frame = pd.read_csv(file, compression="gzip")
    factors = dict(book["factors"])
    if isinstance(book["arms"][0], str):
        factors[book["treatment"]] = book["arms"]
    for column, levels in factors.items():
        frame[column] = pd.Categorical(frame[column], categories=levels)
    frame = frame[[*book["columns"], *(book["survey"] if survey else ())]].copy()
    frame.attrs = {"name": name, "simulated": book["simulated"] and path is None}
    return frame


def truth(name: str, *, outcome: str | None = None) -> pd.DataFrame:
    """Give the true effects in a simulated table.

    A true effect is the difference in the generator's expected outcomes, averaged over the
    table's own rows: all of them (ATE), one arm's (ATT), or all of them tilted by the true
    scores (ATO, ATM, ATEN).

    Parameters
    ----------
    name : str
        A simulated table.
    outcome : str, optional
        For ``"stu1"``, ``"pst"`` (the default) or ``"ewb"``. For ``"anticoagulants"``, the risk
        of ``"stroke"`` (the default) or ``"death"`` by three years, or ``"stroke_rmst"``.

    Returns
    -------
    pandas.DataFrame
        A row per pair of arms, labelled as in ``Result.effects``, and a column per estimand.
        ``"ATT OPI"`` is the ATT with ``focal="OPI"``.

    Examples
    --------
    >>> truth("reflections")["ATE"].round(2).to_dict()
    {'TRA - OPI': -1.6, 'OTH - OPI': -0.9, 'OTH - TRA': 0.7}
    """
    book = codebook(name)
    if not book["simulated"]:
        raise InputError(
            f"{name!r} holds real data, so its true effects are not known. "
            "Choose a simulated table, such as 'reflections'."
        )
    outcome = book["outcomes"][0] if outcome is None else outcome
    means = book["truth"][check_choice("outcome", outcome, book["outcomes"])]
    arms = pd.DataFrame(means, index=book["arms"])
    pairs = itertools.combinations(book["arms"], 2)
    return pd.DataFrame({f"{b} - {a}": arms.loc[b] - arms.loc[a] for a, b in pairs}).T


def describe(name: str) -> str:
    """Give a table's codebook: its source, its columns and, if simulated, its true effects.

    Returns
    -------
    str
        The codebook, laid out for printing.

    Examples
    --------
    >>> print(describe("aod"))
    aod: Three outpatient programmes for adolescent substance use
    These data are simulated: no row is a real person.
    ...
    """
    book, frame = codebook(name), load(name)
    sizes = frame[book["treatment"]].value_counts()
    arms = ", ".join(f"{arm} ({sizes.loc[arm]:,})" for arm in book["arms"])
    lines = [f"{name}: {book['title']}"]
    if book["simulated"]:
        lines += ["These data are simulated: no row is a real person."]
    lines += ["", f"Rows       {len(frame):,}"]
    treatment = f"Treatment  {book['treatment']}: {arms}"
    lines += [textwrap.fill(treatment, 80, subsequent_indent=" " * 11)]
    lines += [f"Outcome    {', '.join(book['outcomes'])}", ""]
    for paragraph in book["about"].strip().split("\n\n"):
        lines += [textwrap.fill(paragraph, 80), ""]
    width = max(map(len, book["columns"])) + 2
    lines += ["Columns"]
    for column, meaning in (book["columns"] | book["survey"]).items():
        entry = f"  {column:<{width}}{meaning}"
        lines += [textwrap.fill(entry, 80, subsequent_indent=" " * (width + 2))]
    for outcome in book["truth"]:
        effects = truth(name, outcome=outcome)
        digits = 0 if effects.abs().to_numpy().max() > 100 else 2
        table = effects[["ATE", "ATO"]].to_string(float_format=f"{{:z.{digits}f}}".format)
        lines += ["", f"True effects on {outcome} (mt.datasets.truth has more estimands)", table]
    return _Text("\n".join(lines))
