"""The real tables: the RAND experiment from statsmodels, and a user's copy of stu1."""

from __future__ import annotations

import os

import numpy as np
import pandas as pd

from multitreat.errors import InputError, listing

_STU1 = ["klinik", "idnr", "tmass", "therapie", "alter", "tgr", "age", "ewb", "pst"]
_LARGE_CLINIC = 15


def read_randhie() -> pd.DataFrame:
    """statsmodels' extract, with the plan as a label."""
    from statsmodels.datasets import randhie

    frame = randhie.load_pandas().data
    share = np.expm1(frame["lncoins"]).round().astype(int)
    plan = (share.astype(str) + "%").mask(share == 0, "free")
    return frame.assign(plan=plan.mask(frame["idp"] == 1, "deductible"))


def read_stu1(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The study's nine columns as plain numbers, and Brown's mark of a large clinic."""
    from multitreat.data.read import read

    found = read(path).reset_index(drop=True)
    absent = [column for column in _STU1 if column not in found]
    if absent:
        raise InputError(
            f"{os.fspath(path)!r} is not the stu1 table: it lacks {listing(absent, 9)}. "
            "Give stu1.RData from R's package nonrandom, or a CSV file of it."
        )
    frame = pd.DataFrame(index=found.index)
    for column in _STU1:
        values = pd.to_numeric(found[column].astype(object), errors="coerce").astype(float)
        wrong = found[column][values.isna() & found[column].notna()]
        if len(wrong):
            raise InputError(
                f"Column {column!r} of {os.fspath(path)!r} must hold numbers; found "
                f"{listing(wrong.unique(), 3)}. Give the study's own coding."
            )
        whole = column not in ("ewb", "pst") and (values % 1 == 0).all()
        frame[column] = values.astype("int64") if whole else values
    patients = frame["klinik"].map(frame["klinik"].value_counts())
    return frame.assign(mp=(patients >= _LARGE_CLINIC).astype("int64").where(patients.notna()))
