"""Parquet and Feather files, through Arrow."""

from __future__ import annotations

import io

import numpy as np
import pandas as pd

from multitreat.data.files.layout import distinct_names
from multitreat.data.files.request import Request, need
from multitreat.data.files.typed import finish, integers


def read_arrow(raw: bytes, request: Request, kind: str) -> pd.DataFrame:
    module = need(f"pyarrow.{kind}", f"Reading a {kind.title()} file")
    if kind == "parquet":
        # Spark's 96-bit times would wrap around in nanoseconds.
        file = module.ParquetFile(io.BytesIO(raw), coerce_int96_timestamp_unit="us")
        request.check_cells(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read(use_threads=False)
    else:
        table = module.read_table(io.BytesIO(raw), use_threads=False)
    names = distinct_names(table.column_names, request)
    if names != table.column_names:  # Arrow would give them all the type of the last.
        table = table.rename_columns(names)
    try:
        frame = table.to_pandas(integer_object_nulls=True)
    except (ValueError, OverflowError):  # Python's dates end with the year 9999.
        frame = table.to_pandas(integer_object_nulls=True, date_as_object=False)
    for k in np.flatnonzero(frame.dtypes.map(pd.api.types.is_object_dtype)):
        column = frame.iloc[:, k]
        held, missing = pd.api.types.infer_dtype(column), column.isna().to_numpy()
        if held == "decimal":
            frame.isetitem(int(k), column.to_numpy(float, na_value=np.nan))
        elif held == "integer":
            frame.isetitem(
                int(k), integers(np.array(np.where(missing, 0, column).tolist()), missing)
            )
    return finish(frame, request)
