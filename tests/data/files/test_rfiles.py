"""Files that R wrote, from simulated or made-up values."""

import contextlib
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.data.read import read
from multitreat.errors import InputError, MultitreatWarning

pytestmark = pytest.mark.filterwarnings("error::multitreat.errors.MultitreatWarning")

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize(
    "name", ["trial.rds", "trial_xz.rds", "trial_ascii.rds", "trial.RData", "crowded.RData"]
)
def test_files_that_r_wrote(name):
    frame = read(SAVED / name)
    assert frame["arm"].dtype == pd.CategoricalDtype(["None", "Low", "High"], ordered=True)
    assert frame["arm"].cat.codes.tolist() == [0, 2, 1, -1]
    np.testing.assert_array_equal(frame["y"], [1.5, np.nan, -2, 1e9])
    np.testing.assert_array_equal(frame["n"], [1, 2, np.nan, 4])
    assert frame["ok"].tolist() == [True, False, pd.NA, True]
    assert frame["town"].fillna("gap").tolist() == ["Zürich", "gap", "NA", "Oslo"]
    assert frame["day"][2] == pd.Timestamp("1969-12-31")


def test_a_workspace_with_two_frames():
    with pytest.raises(InputError, match="'trial', 'survey'.*table="):
        read(SAVED / "two.RData")
    with pytest.warns(MultitreatWarning, match="'pair' is a list or a matrix"):
        survey = read(SAVED / "two.RData", table="survey")
    assert survey["sex"].dropna().to_dict() == {"p": "female", "q": "male"}
    with pytest.raises(InputError, match="no data frame"):
        read(SAVED / "vector.rds")


@pytest.mark.parametrize("name", ["with_table.RData", "with_glm.RData"])
def test_other_objects_beside_the_frame(name):
    assert read(SAVED / name).shape == (90, 3)


def test_a_list_of_frames_without_names():
    assert read(SAVED / "unnamed.rds", table=2)["id"].tolist() == [1, 2, 3]


def test_missing_text_is_no_arm():
    with pytest.warns(MultitreatWarning, match="15"):
        fit = mt.estimate("y ~ x", "arm", SAVED / "as_character_na.rds")
    assert list(fit.design.arms) == ["1", "2", "3"]
    assert fit.nobs == 75


def test_numbers_as_text_are_written_as_r_writes_them():
    written = pd.read_csv(SAVED / "numbers.csv", dtype=str, skip_blank_lines=False)
    pd.testing.assert_frame_equal(read(SAVED / "numbers.rds"), written)


@pytest.mark.parametrize("name", ["kinds.rds", "kinds_native.rds"])
def test_integer64(name):
    frame = read(SAVED / name)
    assert frame["big"].tolist() == [2**53 + 1, pd.NA, -5]
    np.testing.assert_array_equal(frame["small"], [7, np.nan, -5])
    assert read(SAVED / name, text="big")["big"][0] == "9007199254740993"
    assert read(SAVED / "integer64.rds")["cost"].tolist()[:3] == [-5, 1002, 1003]


@pytest.mark.parametrize("name", ["kinds.rds", "kinds_ascii.rds", "kinds_native.rds"])
def test_classes_of_columns(name):
    frame = read(SAVED / name)
    days = np.array(["9999-12-31", "NaT", "1500-03-01"], "datetime64[D]")
    np.testing.assert_array_equal(frame["day"].to_numpy(), days)
    assert frame["whole_day"][0] == pd.Timestamp("2052-02-20")
    assert str(frame["berlin"][0]) == "2020-01-01 00:00:00.500000+01:00"
    assert frame["kept"].tolist() == ["a", "<NA>", "a"]
    assert frame["sorted"].tolist() == [1, 2, 3]
    assert frame["scaled"].tolist() == [-1, 0, 1]
    assert frame["odd"].dropna().to_dict() == {0: 'a b\\?\n"c"?', 2: "café"}
    assert frame["sex"].dropna().to_dict() == {0: "Female"}


def test_labelled_text():
    assert read(SAVED / "haven_text.rds")["sex"].tolist()[:2] == ["Female", "Male"]


def test_two_columns_of_one_name():
    with pytest.warns(MultitreatWarning, match="the later one was read as 'x.1'"):
        frame = read(SAVED / "two_named_x.rds")
    assert frame["x"].iloc[0] == -0.63
    assert frame.shape[1] == 4


def test_an_infinite_date():
    with pytest.warns(MultitreatWarning, match="1 infinite or impossible date.*row 2"):
        assert read(SAVED / "endless.rds")["last"].isna().tolist() == [False, True]


def test_text_in_an_encoding_that_r_did_not_know():
    path = SAVED / "undeclared.rds"
    with pytest.warns(MultitreatWarning, match="read as cp1252"):
        assert read(path)["town"][0] == "Zürich"
    assert read(path, encoding="cp1251")["town"][0] == "Zьrich"
    with pytest.raises(InputError, match="not valid utf-8"):
        read(path, encoding="utf-8")
    with pytest.raises(InputError, match="encoding='klingon' is not known"):
        read(path, encoding="klingon")


def test_a_damaged_file_is_read_or_refused(load):
    whole = gzip.decompress((SAVED / "kinds.rds").read_bytes())
    rng = np.random.default_rng(0)
    for at in rng.integers(1, len(whole), 40):
        with pytest.raises(InputError, match="not a readable R file"):
            load(whole[:at], "cut.rds")
        with contextlib.suppress(InputError, MultitreatWarning):
            assert len(load(whole[:at] + rng.bytes(1) + whole[at + 1 :], "changed.rds")) == 3
