"""Seeded random files: the right table, or the package's own error."""

import csv
import io
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multitreat.data.files import delimited
from multitreat.data.read import examine
from multitreat.errors import MultitreatError

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
CELLS = ["1", "2", "-3", "1.5", "2,5", "1.234", "1,234", "1e3", "007", " 4 ", "inf", "5%", "$2"]
CELLS += [
    "",
    "NA",
    ".",
    "n/a",
    "None",
    "a",
    "A",
    "x y",
    "TRUE",
    "Total",
    "é",
    '"',
    '"a,b"',
    "9" * 20,
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "table.csv"


def outcome(path, **options):
    try:
        frame, remarks = examine(path, **options)
    except MultitreatError as error:
        return None, str(error)
    return frame, sorted(remark.message for remark in remarks)


@seeded
@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from(["None", "Drug A", "a;b", "c,d", 'the "best"', "Ærø", "two\nlines"]),
            st.floats(allow_infinity=False, min_value=-1e15, max_value=1e15) | st.just(np.nan),
            st.integers(-(10**9), 10**9),
        ),
        min_size=2,
        max_size=8,
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n"]),
    gap=st.sampled_from(["", "NA", "."]),
    title=st.sampled_from(["", "A study\n", "A study\n\n"]),
)
def test_what_was_written_is_read(path, rows, marks, encoding, quoting, ending, gap, title):
    rows = [("None", 0.25, 1), *rows]  # A number that proves the decimal mark.
    text = io.StringIO()
    writer = csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator=ending)
    writer.writerow(["arm", "y", "n"])
    for arm, y, n in rows:
        writer.writerow([arm, gap if np.isnan(y) else repr(y).replace(".", marks[1]), n])
    path.write_bytes((title + text.getvalue()).encode(encoding))
    frame, remarks = examine(path)
    pd.testing.assert_frame_equal(
        frame, pd.DataFrame(rows, columns=["arm", "y", "n"]), check_exact=True
    )
    assert remarks == []


@seeded
@given(data=st.data(), sep=st.sampled_from(",;\t"), decimal=st.sampled_from([None, ".", ","]))
def test_the_short_cut_agrees_with_the_plain_reader(path, data, sep, decimal):
    pools = data.draw(
        st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=3), min_size=2)
    )
    rows = data.draw(st.lists(st.tuples(*map(st.sampled_from, pools)), min_size=1, max_size=8))
    names = [data.draw(st.sampled_from(["", "id"])), *(f"v{k}" for k in range(1, len(pools)))]
    path.write_text("".join(sep.join(row) + "\n" for row in [names, *rows]), "utf-8")
    # With a short head, the short cut also meets rows that it has not looked at.
    with mock.patch.object(delimited, "HEAD", data.draw(st.sampled_from([3, 200]))):
        fast, said = outcome(path, sep=sep, decimal=decimal)
        with mock.patch.object(delimited, "_read_plain", return_value=None):
            slow, expected = outcome(path, sep=sep, decimal=decimal)
    assert said == expected
    if slow is not None:
        pd.testing.assert_frame_equal(fast, slow, check_exact=True)


@seeded
@given(
    content=st.binary(max_size=60)
    | st.lists(st.sampled_from([*CELLS, *",,,;\t\n\n\n\r\0 "])).map("".join).map(str.encode),
    options=st.fixed_dictionaries(
        {},
        optional={
            "sep": st.sampled_from(",; é"),
            "skip": st.integers(0, 3),
            "n_rows": st.integers(1, 3),
            "decimal": st.sampled_from(".,"),
            "na": st.sampled_from(CELLS),
        },
    ),
)
def test_any_bytes_give_a_table_or_an_error_that_names_the_file(path, content, options):
    path.write_bytes(content)
    frame, said = outcome(path, **options)
    if frame is None:
        assert said.startswith("table.csv: ")
    else:
        assert len(frame) > 0 and frame.columns.is_unique
