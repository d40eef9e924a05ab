"""The formats of spreadsheets and statistical packages."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multitreat.data.read import read
from multitreat.errors import InputError, MissingExtraError, MultitreatWarning

pytestmark = pytest.mark.filterwarnings("error::multitreat.errors.MultitreatWarning")

SAVED = Path(__file__).parent / "saved"
REAL = Path(__file__).parents[4] / "shared" / "data"
CODED = pd.DataFrame({"arm": [3.0, 1.0, 2.0, np.nan], "y": [1.5, np.nan, -2.0, 1e9]})
LABELS = {1: "None", 2: "Low", 3: "High"}


def check_labelled(frame):
    assert list(frame["arm"].cat.categories) == ["None", "Low", "High"]
    assert frame["arm"].cat.codes.tolist() == [2, 0, 1, -1]
    np.testing.assert_array_equal(frame["y"], CODED["y"])


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata(tmp_path, version):
    pytest.importorskip("pyreadstat")
    path = tmp_path / "trial.dta"
    CODED.to_stata(path, write_index=False, value_labels={"arm": LABELS}, version=version)
    check_labelled(read(path))
    pd.testing.assert_frame_equal(read(path, labels=False), CODED)


@pytest.mark.parametrize("compress", [False, True])
def test_spss_with_its_missing_codes(tmp_path, compress):
    pytest.importorskip("pyreadstat").write_sav(
        CODED.fillna({"arm": 9}),
        str(path := tmp_path / "trial.sav"),
        variable_value_labels={"arm": LABELS | {9: "refused"}},
        missing_ranges={"arm": [9]},
        compress=compress,
    )
    check_labelled(read(path))


def test_a_scale_with_one_labelled_code_stays_numeric(tmp_path):
    pytest.importorskip("pyreadstat").write_sav(
        pd.DataFrame({"age": [30.0, 41.0, 999.0]}),
        str(path := tmp_path / "ages.sav"),
        variable_value_labels={"age": {999: "refused"}},
    )
    with pytest.warns(MultitreatWarning, match=r"999 = 'refused' \(row 3\).*na='999'"):
        assert read(path)["age"].tolist() == [30, 41, 999]
    np.testing.assert_array_equal(read(path, na="999")["age"], [30, 41, np.nan])


@pytest.mark.parametrize("suffix, writer", [("xpt", "write_xport"), ("por", "write_por")])
def test_transport_files(tmp_path, suffix, writer):
    path = tmp_path / f"trial.{suffix}"
    getattr(pytest.importorskip("pyreadstat"), writer)(CODED, str(path))
    pd.testing.assert_frame_equal(read(path).rename(columns=str.lower), CODED)


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_arrow_files(tmp_path, suffix):
    pytest.importorskip("pyarrow")
    frame = CODED.assign(arm=pd.Categorical(CODED["arm"].map(LABELS), list(LABELS.values())))
    getattr(frame, f"to_{suffix}")(path := tmp_path / f"trial.{suffix}")
    check_labelled(read(path))


def test_excel(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.title = "Empty"
    sheet = book.create_sheet("Trial")
    for row in (["Costs"], [], ["arm", "y"], ["None", 1.234], [" Drug ", "NA"], ["Drug", "2.5"]):
        sheet.append([None, *row])
    book.save(path := tmp_path / "trial.xlsx")
    expected = pd.DataFrame({"arm": ["None", "Drug", "Drug"], "y": [1.234, np.nan, 2.5]})
    pd.testing.assert_frame_equal(read(path), expected)

    other = book.create_sheet("Other")
    for row in (["a", "b"], [1, 2]):
        other.append(row)
    book.save(path)
    with pytest.warns(MultitreatWarning, match="table='Trial'"):
        read(path)
    assert read(path, table=3).to_dict("list") == {"a": [1], "b": [2]}
    with pytest.raises(InputError, match="Did you mean 'Other'"):
        read(path, table="Othre")


def test_text_that_is_called_xls(load):
    assert load("a\tb\n1\t2\n", "export.xls").to_dict("list") == {"a": [1], "b": [2]}


@pytest.mark.parametrize("name", ["trial.rds", "trial_xz.rds", "trial_ascii.rds", "trial.RData"])
def test_files_that_r_wrote(name):
    pytest.importorskip("rdata")
    frame = read(SAVED / name)
    assert frame["arm"].dtype == pd.CategoricalDtype(["None", "Low", "High"], ordered=True)
    assert frame["arm"].cat.codes.tolist() == [0, 2, 1, -1]
    np.testing.assert_array_equal(frame["y"], CODED["y"])
    np.testing.assert_array_equal(frame["n"], [1, 2, np.nan, 4])
    assert frame["ok"].tolist() == [True, False, pd.NA, True]
    assert frame["town"].fillna("gap").tolist() == ["Zürich", "gap", "NA", "Oslo"]
    assert frame["day"][2] == pd.Timestamp("1969-12-31")


def test_a_workspace_with_two_frames():
    pytest.importorskip("rdata")
    with pytest.raises(InputError, match="'trial', 'survey'.*table="):
        read(SAVED / "two.RData")
    with pytest.warns(MultitreatWarning, match="'pair' is a list or a matrix"):
        survey = read(SAVED / "two.RData", table="survey")
    assert survey["sex"].dropna().to_dict() == {"p": "female", "q": "male"}
    with pytest.raises(InputError, match="no data frame"):
        read(SAVED / "vector.rds")


@pytest.mark.skipif(not REAL.exists(), reason="the real tables are not in ../shared/data")
def test_real_tables():
    pytest.importorskip("rdata")
    pd.testing.assert_frame_equal(
        read(REAL / "stu1.RData").astype(float).reset_index(drop=True),
        read(REAL / "stu1.csv").astype(float),
    )
    ncds = read(REAL / "ncds.csv")
    assert len(ncds) == ncds["Dmult"].count() == 3642
    assert "None" in set(ncds["Dmult"])


@pytest.mark.parametrize(
    "suffix, module",
    [("xlsx", "openpyxl"), ("dta", "pyreadstat"), ("rds", "rdata"), ("parquet", "pyarrow.parquet")],
)
def test_a_missing_reader_names_the_extra(load, monkeypatch, suffix, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match="extra 'files'"):
        load(b"\x01\x02\x03", f"table.{suffix}")


@pytest.mark.parametrize(
    "suffix", ["xlsx", "dta", "sav", "por", "sas7bdat", "xpt", "rds", "rda", "parquet", "feather"]
)
def test_a_damaged_file_is_refused(load, suffix):
    with pytest.raises((InputError, MissingExtraError), match="not a readable|extra 'files'"):
        load(b"\x01\x02\x03" * 200, f"table.{suffix}")
