"""The data frames in R's RData and RDS files."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.files import dates, rstream
from multitreat.data.files.decoding import check_encoding, guess_for_cell
from multitreat.data.files.layout import row_index
from multitreat.data.files.request import Request
from multitreat.data.files.rstream import NA_INTEGER, Node, String
from multitreat.data.files.typed import finish, integers
from multitreat.errors import listing

_VECTORS = {
    rstream.LOGICAL,
    rstream.INTEGER,
    rstream.DOUBLE,
    rstream.COMPLEX,
    rstream.TEXT,
    rstream.RAW,
}


def read_r(raw: bytes, request: Request) -> pd.DataFrame:
    check_encoding(request)
    saved, native = rstream.parse(raw)
    reader = _Reader(request, native)
    objects = reader.objects(saved)
    frames = {name: node for name, node in objects.items() if "data.frame" in reader.classes(node)}
    if not frames:
        raise request.fault(
            f"there is no data frame{f' among {listing(objects)}' if objects else ''}. In R, save "
            f"one with saveRDS(as.data.frame(x), file)."
        )
    if request.table is None and len(frames) > 1:
        raise request.fault(
            f"there are {len(frames)} data frames: {listing(frames)}. Choose one, as in "
            f"table={next(iter(frames))!r}."
        )
    name = min(frames) if request.table is None else request.choose_table([*frames], "data frame")
    return reader.frame(frames[name])


class _Reader:
    """Turns R's objects into Python's, and only those that are asked for."""

    def __init__(self, request: Request, native: str | None) -> None:
        self.request = request
        self.encodings = [request.encoding] if request.encoding else [native or "utf-8", "utf-8"]

    def objects(self, saved: Node) -> dict[str, Node]:
        """What a workspace or a list holds, or else the one object."""
        saved = self.expand(saved) if "names" in saved.attributes else saved
        if saved.kind == rstream.PAIRS:
            return {str(self.decode(name)): node for name, node in saved.value}
        if saved.kind != rstream.LIST or "data.frame" in self.classes(saved):
            return {self.request.path.stem: saved}
        objects: dict[str, Node] = {}
        for k, (name, node) in enumerate(zip(self.names(saved), saved.value), 1):
            objects[name if name and name not in objects else str(k)] = node
        return objects

    def frame(self, table: Node) -> pd.DataFrame:
        table = self.expand(table)
        names, columns, labels = [], [], []
        for k, (name, node) in enumerate(zip(self.names(table), table.value), 1):
            name, node = name or f"V{k}", self.expand(node)
            if node.kind not in _VECTORS or np.prod(self.attribute(node, "dim")[1:]) != 1:
                self.request.remark(
                    f"column {name!r} is a list or a matrix, and was left out.", name
                )
                continue
            names.append(name)
            columns.append(self.column(node, name))
            labels.append(self.value_labels(node))
        frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
        rows = self.attribute(table, "row.names")
        # R stores plain numbering as (NA, -n).
        if len(rows) == len(frame) and not pd.isna(rows).any():
            index = row_index(rows)
            frame = frame if index is None else frame.set_axis(index)
        return finish(frame, self.request, labels)

    def column(self, node: Node, name: str) -> Any:
        classes, values = self.classes(node), self.vector(node)
        if "factor" in classes:
            # A level that is NA was made one on purpose, by addNA(), and R's models keep it.
            levels = ["<NA>" if pd.isna(v) else str(v) for v in self.attribute(node, "levels")]
            cells = np.array([None, *levels], dtype=object)[np.nan_to_num(values).astype(int)]
            return pd.Categorical(cells, list(dict.fromkeys(levels)), "ordered" in classes)
        if "Date" in classes:
            return dates.moments(values * float(dates.DAY), "1970-01-01", name, self.request)
        if "POSIXct" in classes:
            moments = dates.moments(values, "1970-01-01", name, self.request)
            return dates.in_zone(moments, next(iter(self.attribute(node, "tzone")), None))
        if "haven_labelled_spss" in classes or "labelled_spss" in classes:
            codes = pd.Series(values)
            missing = codes.isin(self.attribute(node, "na_values"))
            if "na_range" in node.attributes:
                missing |= codes.between(*self.attribute(node, "na_range"))
            return codes.mask(missing).to_numpy()
        return values

    def value_labels(self, node: Node) -> dict[Any, str]:
        """The labels of a column of R's haven package."""
        labels = node.attributes.get("labels")
        if labels is None or not {"haven_labelled", "labelled"} & self.classes(node):
            return {}
        return dict(zip(self.vector(labels).tolist(), self.names(labels)))

    def vector(self, node: Node) -> Any:
        """A vector without its attributes, with pandas' missing values for R's."""
        node = self.expand(node)
        if node.kind == rstream.TEXT:
            texts = {string: self.decode(string) for string in dict.fromkeys(node.value)}
            return np.array([texts[string] for string in node.value], dtype=object)
        if node.kind == rstream.COMPLEX:
            return np.array([None if z != z else str(z) for z in node.value], dtype=object)
        if node.kind == rstream.DOUBLE:
            values = node.value.astype(float)
            if "integer64" in self.classes(node):  # The bits of integers, kept in doubles.
                return integers(values.view(np.int64), values.view(np.int64) == -(2**63))
            return np.where(np.isnan(values), np.nan, values)
        values = node.value.astype(np.int64)
        missing = values == NA_INTEGER
        if node.kind == rstream.LOGICAL:
            return pd.arrays.BooleanArray(values != 0, missing) if missing.any() else values != 0
        return integers(values, missing)

    def attribute(self, node: Node, name: str) -> Any:
        found = node.attributes.get(name)
        return np.array([]) if found is None else self.vector(found)

    def classes(self, node: Node) -> set[str]:
        return {*self.attribute(node, "class"), *self.attribute(node, ".S3Class")}

    def names(self, node: Node) -> list[str]:
        if "names" not in node.attributes:
            return [""] * len(self.expand(node).value)
        return [name or "" for name in self.attribute(node, "names")]

    def expand(self, node: Node) -> Node:
        """The ordinary vector that R saved in a short form, such as that of ``1:n``."""
        if node.kind != rstream.COMPACT:
            return node
        form, state = node.value
        if form in ("compact_intseq", "compact_realseq"):
            size, first, step = state.value.tolist()
            self.request.check_size(8 * int(size), f"a column of {int(size):,} rows")
            kind = rstream.INTEGER if form == "compact_intseq" else rstream.DOUBLE
            return Node(kind, first + step * np.arange(int(size)), node.attributes)
        if not form.startswith(("wrap_", "deferred_string")):
            raise self.request.fault(
                f"a column is saved in a form that only R can expand ({form}). In R, save the "
                f"table with saveRDS(x, file, version = 2)."
            )
        parts = [part if isinstance(part, Node) else part[1] for part in state.value]
        inner = self.expand(parts[0])
        if form != "deferred_string":
            return Node(inner.kind, inner.value, node.attributes)
        return Node(rstream.TEXT, _as_character(inner, int(parts[1].value[0])), node.attributes)

    def decode(self, string: String) -> str | None:
        if string is None:
            return None
        raw, declared = string
        # R reads text that is marked as Latin-1 as Windows-1252.
        first = {None: [], "utf-8": ["utf-8"], "latin-1": ["cp1252", "latin-1"]}[declared]
        for encoding in first + self.encodings:
            with contextlib.suppress(UnicodeError, LookupError):
                return raw.decode(encoding)
        if self.request.encoding or len(self.encodings) > 2:
            raise self.request.fault(
                f"{raw[:40]!r} is not valid {self.encodings[-1]} text. Name the file's encoding, "
                f"as in encoding='cp1252'."
            )
        self.encodings.append(guess_for_cell(raw, self.request))
        return self.decode(string)


def _as_character(numbers: Node, scipen: int) -> list[String]:
    """R saves ``as.character(x)`` as the numbers, to be written out when they are first used."""
    if numbers.kind == rstream.INTEGER:
        return [None if k == NA_INTEGER else (b"%d" % k, None) for k in numbers.value.tolist()]
    values = numbers.value.astype(float)
    # R writes NaN as "NaN", which is no more an arm than NA is.
    texts = {
        x: (_digits(x, scipen).encode(), None) for x in set(values[~np.isnan(values)].tolist())
    }
    return [texts.get(x) for x in values.tolist()]


def _digits(number: float, scipen: int) -> str:
    """15 significant digits, in the fixed notation unless the scientific one is shorter."""
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    mantissa, _, exponent = f"{number + 0.0:.14e}".partition("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(0, len(mantissa.partition(".")[2]) - int(exponent))
    fixed, scientific = f"{number + 0.0:.{decimals}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific
