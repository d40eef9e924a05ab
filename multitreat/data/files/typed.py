"""What the formats that store their columns' types have in common: labels and missing values."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.dtypes import CODED
from multitreat.data.files.columns import Column, missing_codes, tidy
from multitreat.data.files.layout import distinct_names
from multitreat.data.files.request import Request


def finish(
    frame: pd.DataFrame, request: Request, value_labels: Sequence[Mapping[Any, str]] = ()
) -> pd.DataFrame:
    """Apply each column's value labels, and the options that every format takes."""
    names = distinct_names([str(name) for name in frame.columns], request)
    request.check_columns(names)
    frame = frame.iloc[: request.n_rows].set_axis(names, axis=1).copy()
    gaps = [*request.na, *missing_codes(request)]
    coded = []
    for name, labels in itertools.zip_longest(names, value_labels):
        column = frame[name]
        if gaps and column.dtype.kind not in "bmM":
            column = column.mask(column.isin(gaps))
        if request.labels and labels:
            codes, column = column, _labelled(column, labels, request)
            if isinstance(column.dtype, pd.CategoricalDtype) and codes.dtype.kind in "iuf":
                coded += [name] * bool((codes != column.cat.codes + 1)[column.notna()].any())
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = _factor(column, request)
        elif _is_text(column):
            column = pd.Series(_labels(column, request), index=frame.index)
        elif name in request.text:
            column = column.astype(object).map(_code, na_action="ignore")
        frame[name] = column
    if coded:
        frame.attrs[CODED] = tuple(coded)
    return frame


def integers(values: np.ndarray, missing: np.ndarray) -> Any:
    """Whole numbers: as floats if some are missing, unless floats would round them."""
    if not missing.any():
        return values
    if (np.abs(values[~missing].astype(float)) >= 2**53).any():
        return pd.arrays.IntegerArray(values, missing)
    return np.where(missing, np.nan, values)


def _is_text(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column, skipna=True) == "string"


def _code(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _labels(column: pd.Series, request: Request) -> np.ndarray:
    """Text stays text here, and only an empty cell is missing."""
    cells = column.astype(object).where(column.notna(), None)
    return Column(str(column.name), cells, request, lambda k: f"row {k + 1}", gaps=()).labels()


def _factor(column: pd.Series, request: Request) -> pd.Series:
    levels = column.cat.categories
    column = column.cat.remove_categories([word for word in request.na if word in levels])
    if column.name not in request.merge_labels:
        return column
    merged = _labels(column.astype(object).map(str, na_action="ignore"), request)
    order = pd.Series(merged).iloc[np.argsort(column.cat.codes.to_numpy(), kind="stable")]
    levels = order.dropna().unique()
    return pd.Series(pd.Categorical(merged, levels, column.cat.ordered), index=column.index)


def _labelled(column: pd.Series, labels: Mapping[Any, str], request: Request) -> pd.Series:
    """A factor in the order of the codes, if every code in use has a label."""
    name = str(column.name)
    labels = {code: label.strip() for code, label in labels.items() if label.strip()}
    if _is_text(column):  # Codes that are text are padded, and blank where they are missing.
        labels = {tidy(str(code)): label for code, label in labels.items()}
        column = column.map(tidy, na_action="ignore")
        column = column.mask(column == "")
    column = column.mask(column.isin([code for code in labels if labels[code] in request.na]))
    used = sorted(column.dropna().unique().tolist())
    known = [code for code in used if code in labels]
    if not known:
        return column
    if len(known) < len(used) and name not in request.text:
        row = int(np.argmax(column.isin(known[-1:]).to_numpy())) + 1
        request.remark(
            f"column {name!r} has labels for only {len(known)} of its {len(used):,} values, such "
            f"as {_code(known[-1])} = {labels[known[-1]]!r} (row {row}), and was read as its "
            f"codes. If that one means missing, use na={_code(known[-1])!r}; to get labels, use "
            f"text={name!r}; to confirm the codes, use labels=False.",
            name,
        )
        return column
    texts = [labels.get(code, _code(code)) for code in used]
    times = Counter(texts)
    levels = [t if times[t] == 1 else f"{t} ({_code(code)})" for t, code in zip(texts, used)]
    codes = pd.Index(used).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(codes, levels), index=column.index, name=name)
