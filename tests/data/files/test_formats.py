"""The formats of spreadsheets and statistical packages."""

import bz2
import datetime
import decimal
import gzip
import lzma
import sys
import tarfile
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multitreat.data.read import read
from multitreat.errors import InputError, MissingExtraError, MultitreatWarning
from tests.real_data import real_file

pytestmark = pytest.mark.filterwarnings("error::multitreat.errors.MultitreatWarning")

SAVED = Path(__file__).parent / "saved"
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


def test_real_tables():
    pd.testing.assert_frame_equal(
        read(real_file("stu1.RData")).astype(float).reset_index(drop=True),
        read(real_file("stu1.csv")).astype(float),
    )
    ncds = read(real_file("ncds.csv"))
    assert len(ncds) == ncds["Dmult"].count() == 3642
    assert "None" in set(ncds["Dmult"])


@pytest.mark.parametrize(
    "suffix, module",
    [("xlsx", "python_calamine"), ("dta", "pyreadstat"), ("parquet", "pyarrow.parquet")],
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


@pytest.fixture
def haven(shared_data):
    folder = shared_data.parent / "faults" / "files"
    if not (folder / "hadley.sas7bdat").exists():
        pytest.skip("haven's test files are absent; see CONTRIBUTING.md")
    return folder


def zipped(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_sas_catalog_is_found_wherever_it_lies(haven, tmp_path):
    data, catalog = ((haven / n).read_bytes() for n in ("hadley.sas7bdat", "formats.sas7bcat"))
    both = zipped(tmp_path / "both.zip", **{"a.sas7bdat": data, "b.sas7bcat": catalog})
    (packed := tmp_path / "class.sas7bdat.gz").write_bytes(gzip.compress(data))
    assert read(packed)["workshop"].tolist()[:2] == [1, 2]
    frames = [read(both), read(packed, catalog=haven / "formats.sas7bcat")]
    (tmp_path / "CLASS.SAS7BCAT").write_bytes(catalog)
    for frame in [*frames, read(packed), read(haven / "hadley.sas7bdat")]:
        assert frame["workshop"].tolist()[:2] == ["R", "SAS"]
        assert list(frame["gender"].cat.categories) == ["Female", "Male"]
        assert frame["gender"].cat.codes.tolist() == [0, 0, 0, -1, 1, 1, 1, 1]
    with pytest.raises(InputError, match="the catalog datetime.sav cannot be read"):
        read(packed, catalog=haven / "datetime.sav")
    pytest.importorskip("pyreadstat").write_xport(CODED, str(other := tmp_path / "other.xpt"))
    with pytest.warns(MultitreatWarning, match="no column has a format of the catalog"):
        read(other, catalog=haven / "formats.sas7bcat")


def test_one_far_date_does_not_block_a_file_that_spss_wrote(haven):
    frame = read(haven / "datetime.sav")
    assert frame["date"][0] == datetime.date(2014, 9, 22)
    assert frame["date.posix"].dt.year.tolist() == [201416, 2014]
    assert frame["time"][0] == datetime.time(12, 11, 10, 90000)
    assert "201416" in str(frame)


@pytest.mark.parametrize(
    "suffix, origin, day, second, formats",
    [
        ("sav", "1582-10-14", 86400, 1, ["EDATE10", "DATETIME20", "TIME8"]),
        ("dta", "1960-01-01", 1, 1000, ["%tdnn/dd/YY", "%tc", "%tcHH:MM:SS"]),
        ("xpt", "1960-01-01", 1, 1, ["DDMMYY10.", "DATETIME20.", "TIME8."]),
    ],
)
def test_far_dates_and_long_times(tmp_path, suffix, origin, day, second, formats):
    dates = np.array(["2020-02-29", "9999-12-31", "1600-01-01", "NaT"], "datetime64[D]")
    days = (dates - np.datetime64(origin)) / np.timedelta64(1, "D")
    seconds = np.array([10, 90000, -60, np.nan])
    numbers = {"day": days * day, "moment": days * 86400 * second, "spell": seconds * second}
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{suffix.replace('xpt', 'xport')}")
    path = tmp_path / f"a.{suffix}"
    write(pd.DataFrame(numbers), str(path), variable_format=dict(zip(numbers, formats)))
    frame = read(path, na=-99)
    assert frame["day"].dropna().tolist() == dates[:3].tolist()
    np.testing.assert_array_equal(frame["moment"].to_numpy(), dates)
    np.testing.assert_array_equal(frame["spell"].dt.total_seconds(), seconds)


def test_spss_text_with_value_labels(tmp_path):
    pytest.importorskip("pyreadstat").write_sav(
        pd.DataFrame({"sex": ["M", "", "F"]}),
        str(path := tmp_path / "a.sav"),
        variable_value_labels={"sex": {"F": "Female", "M": "Male"}},
    )
    assert read(path)["sex"].dropna().to_dict() == {0: "Male", 2: "Female"}


def old_stata(path, cell):
    pytest.importorskip("pyreadstat")
    pd.DataFrame({"s": [cell.decode("latin-1")]}).to_stata(path, version=114, write_index=False)
    return path


@pytest.mark.parametrize(
    "encoding, word",
    [
        ("latin-1", "é"),
        ("latin_1", "é"),
        ("L2", "ż"),
        ("iso8859_15", "€"),
        ("windows_1250", "ż"),
        ("mac_roman", "é"),
        ("utf_8", "ż"),
        ("utf-8-sig", "a"),
        ("euc_kr", "약"),
        ("sjis", "薬"),
        ("koi8_r", "ж"),
    ],
)
def test_encodings_by_pythons_names(tmp_path, encoding, word):
    path = old_stata(tmp_path / "a.dta", word.encode(encoding.removesuffix("-sig")))
    assert read(path, encoding=encoding)["s"].tolist() == [word]


def test_a_wrong_encoding_is_blamed_and_not_the_file(tmp_path):
    path = old_stata(tmp_path / "a.dta", b"caf\xe9 noir")
    with pytest.raises(InputError, match="encoding='klingon' is not known"):
        read(path, encoding="klingon")
    with pytest.raises(InputError, match="not valid utf-8"):
        read(path, encoding="utf-8")


def test_files_that_declare_no_encoding(tmp_path):
    for encoding in ("utf-8", "cp1252"):
        assert read(old_stata(tmp_path / "a.dta", "Zürich".encode(encoding)))["s"][0] == "Zürich"
    path = tmp_path / "a.xpt"
    pytest.importorskip("pyreadstat").write_xport(pd.DataFrame({"s": ["Z_rich"]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"Z_rich", b"Z\xfcrich"))
    with pytest.warns(MultitreatWarning, match="read as cp1252"):
        assert read(path)["s"][0] == "Zürich"


def test_stata_columns_of_one_name_keep_their_own_labels(tmp_path):
    pytest.importorskip("pyreadstat")
    path = tmp_path / "a.dta"
    pd.DataFrame({"arm": [1], "ark": [2]}).to_stata(
        path, write_index=False, value_labels={"arm": LABELS}
    )
    path.write_bytes(path.read_bytes().replace(b"ark", b"arm"))
    with pytest.warns(MultitreatWarning, match="two columns are named 'arm'") as caught:
        assert read(path).to_dict("list") == {"arm": ["None"], "arm.1": [2]}
    assert len(caught) == 1


@pytest.mark.parametrize("kind, writer", [("parquet", "write_table"), ("feather", "write_feather")])
def test_arrow_types(tmp_path, kind, writer):
    arrow, path = pytest.importorskip("pyarrow"), tmp_path / f"a.{kind}"
    columns = [
        arrow.array([2**53 + 1, None]),
        arrow.array([7, None]),
        arrow.array([decimal.Decimal("1.25"), None]),
        arrow.array([0, 4_000_000], arrow.date32()),
    ]
    table = arrow.table(columns, names=["id", "n", "cost", "day"])
    write = getattr(pytest.importorskip(f"pyarrow.{kind}"), writer)
    write(table, path)
    frame = read(path)
    assert frame["id"].tolist() == [2**53 + 1, pd.NA]
    np.testing.assert_array_equal(frame[["n", "cost"]], [[7, 1.25], [np.nan, np.nan]])
    assert frame["day"].dt.year.tolist() == [1970, 12921]
    write(arrow.table([arrow.array([1.5]), arrow.array(["a"])], names=["x", "x"]), path)
    with pytest.warns(MultitreatWarning, match="two columns are named 'x'"):
        assert read(path).to_dict("list") == {"x": [1.5], "x.1": ["a"]}


def test_the_types_of_excel_cells(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["n", "ok", "day", "x"])
    book.active.append([1, True, datetime.date(9999, 12, 31), "#DIV/0!"])
    book.active.append([2, False, datetime.datetime(2020, 1, 2, 3, 4), 0.1])
    book.save(path := tmp_path / "a.xlsx")
    days = ["9999-12-31", "2020-01-02 03:04:00"]
    expected = pd.DataFrame({"n": [1, 2], "ok": [True, False], "day": days, "x": [np.nan, 0.1]})
    pd.testing.assert_frame_equal(read(path), expected)
    book.active["XFD1000000"].number_format = "0.0"
    book.save(path)
    assert read(path).shape == (2, 4)
    book.active["XFD1000000"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="row 1,000,000 and column 16,384"):
        read(path)


def test_the_old_excel_format():
    pytest.importorskip("python_calamine")
    folder = Path(pytest.importorskip("statsmodels").__file__).parent / "datasets" / "macrodata"
    books = [path for path in folder.rglob("macrodata.xls") if path.is_file()]
    if not books:
        pytest.skip("this statsmodels has no .xls file")
    frame = read(books[0], table="Monthly").set_index("DATE")
    assert frame.shape == (911, 4)
    assert frame.loc["2009-07-01"].tolist() == [214.469, 1653.6, 307226, 0.18]


@pytest.mark.parametrize(
    "suffix", ["csv", "xlsx", "dta", "sav", "por", "xpt", "rds", "RData", "parquet", "feather"]
)
def test_every_format_in_every_packing(tmp_path, suffix):
    path = tmp_path / f"trial.{suffix}"
    if suffix in ("rds", "RData"):
        path = SAVED / path.name
    elif suffix in ("dta", "sav", "por", "xpt"):
        writer = f"write_{suffix.replace('xpt', 'xport')}"
        getattr(pytest.importorskip("pyreadstat"), writer)(CODED, str(path))
    else:
        getattr(CODED, f"to_{suffix.replace('xlsx', 'excel')}")(path)
    raw = path.read_bytes()
    packed = [zipped(tmp_path / "a.zip", **{f"in/{path.name}": raw, "in/.DS_Store": b"x"})]
    packed.append(zipped(tmp_path / "download", data=raw))
    for module in (gzip, bz2, lzma):
        packed.append(tmp_path / module.__name__)
        packed[-1].write_bytes(module.compress(raw))
    for file in packed:
        pd.testing.assert_frame_equal(read(file), read(path))


def test_archives_that_are_not_read(tmp_path):
    with tarfile.open(path := tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(SAVED / "numbers.csv", "numbers.csv")
    with pytest.raises(InputError, match="packed with tar"):
        read(path)
    with pytest.raises(InputError, match="holds 'a', 'b'. Unpack"):
        read(zipped(tmp_path / "two.zip", a="x\n1\n", b="x\n2\n"))


@pytest.mark.parametrize("name", ["numbers.csv", "trial.rds"])
def test_reading_in_threads_leaves_warnings_on(name):
    with ThreadPoolExecutor(4) as pool, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        list(pool.map(lambda _: read(SAVED / name), range(32)))
        warnings.warn("still heard", stacklevel=1)
    assert str(caught[-1].message) == "still heard"


def test_stata_integers_with_missing_values_are_numbers_or_dates(tmp_path):
    pytest.importorskip("pyreadstat")
    path, days = tmp_path / "visits.dta", pd.array([21915, None], "Int32")
    pd.DataFrame({"day": days, "count": days}).to_stata(path, write_index=False, version=118)
    path.write_bytes(path.read_bytes().replace(b"%12.0g", b"%td\0\0\0", 1))
    frame = read(path)
    assert frame["day"][0] == datetime.date(2020, 1, 1) and pd.isna(frame["day"][1])
    pd.testing.assert_series_equal(frame["count"], pd.Series([21915, np.nan], name="count"))
