"""One table, saved as people and their programs save it."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from multitreat.data.read import read
from multitreat.errors import InputError, MultitreatWarning

pytestmark = pytest.mark.filterwarnings("error")

TABLE = pd.DataFrame(
    {"arm": ["None", "Médica", "None"], "cost": [1200.5, np.nan, -3.25], "n": [1, 20, 3000]}
)
CLEAN = "arm,cost,n\nNone,1200.5,1\nMédica,,20\nNone,-3.25,3000\n"
SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled windows lines": CLEAN.replace("\n", "\r\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": 'arm,cost,n\nNone,"1,200.5",1\nMédica,,20\nNone,-3.25,"3,000"\n',
    "german thousands": "arm;cost;n\nNone;1.200,5;1\nMédica;;20\nNone;-3,25;3.000\n",
    "french thousands": "arm;cost;n\nNone;1\u202f200,5;1\nMédica;;20\nNone;−3,25;3\u00a0000\n",
    "accounts": 'arm,cost,n\nNone,"$1,200.50",1\nMédica,,20\nNone,($3.25),3000\n',
    "title": "Costs by arm\n" + CLEAN,
    "padded title": "Costs by arm,,\n,,\n" + CLEAN,
    "title with commas": "Costs, by arm, in euros\n\n" + CLEAN,
    "comments": "# exported, at last, today\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "padded cells": CLEAN.replace(",", "  ,  ").replace("\n", " \n "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "dot": CLEAN.replace(",,", ",.,"),
    "n/a": CLEAN.replace(",,", ",n/a,"),
    "write.csv": '"","arm","cost","n"\n"1","None",1200.5,1\n"2","Médica",NA,20\n'
    '"3","None",-3.25,3000\n',
    "write.table": '"arm" "cost" "n"\n"1" "None" 1200.5 1\n"2" "Médica" NA 20\n'
    '"3" "None" -3.25 3000\n',
    "pandas index": TABLE.to_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_table(load, spelling):
    pd.testing.assert_frame_equal(load(SPELLINGS[spelling], "table.txt"), TABLE)


def test_zip_archive(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "table.zip", "w") as archive:
        archive.writestr("table.csv", CLEAN)
    pd.testing.assert_frame_equal(read(path), TABLE)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other.csv", CLEAN)
    with pytest.raises(InputError, match="'table.csv', 'other.csv'"):
        read(path)


@pytest.mark.parametrize(
    "page, labels", [("cp1252", ["Médica", "Ärzte"]), ("cp1251", ["Контроль", "Лечение"])]
)
def test_a_code_page_is_guessed_aloud(load, page, labels):
    raw = f"arm,y\n{labels[0]},1\n{labels[1]},2\n".encode(page)
    with pytest.warns(MultitreatWarning, match=f"line 2.*encoding='{page}'"):
        assert load(raw)["arm"].tolist() == labels
    assert load(raw, encoding=page)["arm"].tolist() == labels


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(load):
    with pytest.raises(InputError, match="is UTF-8, but line 12 has bytes that are not"):
        load(("arm,y\n" + "Médicament,1\n" * 10).encode() + b"None\xa0,2\n")


def test_gaps_and_labels(load):
    arm = load("arm,y\nNone,1\nNA,2\n.,3\n,4\nnull,5\n")["arm"]
    assert arm.fillna("gap").tolist() == ["None", "gap", "gap", "gap", "null"]
    assert load("region,y\nNA,1\nEU,2\n", text="region")["region"].tolist() == ["NA", "EU"]
    assert load("id,y\n007,1\n7,2\n", text="id")["id"].tolist() == ["007", "7"]
    assert load("a,y\n-99.0,1\n2,2\n", na=-99)["a"].isna().tolist() == [True, False]
    assert load("a,y\nTRUE,1\nfalse,2\n")["a"].tolist() == [True, False]


def test_long_identifiers_are_not_rounded(load):
    ids = ["12345678901234567890", "12345678901234567891"]
    assert load(f"id,y\n{ids[0]},1\n{ids[1]},2\n")["id"].tolist() == ids


def test_row_names_become_the_index(load):
    assert load(",a,b\nx,1,2\ny,3,4\n").index.tolist() == ["x", "y"]


DOUBTS = [
    (
        "arm,y\nDrug A,1\ndrug a,2\nDrug A,3\n",
        r"'drug a' \(line 3\) beside 'Drug A' \(line 2\).*merge_labels='arm'",
        {"merge_labels": "arm"},
        {"arm": ["Drug A"] * 3, "y": [1, 2, 3]},
    ),
    (
        "Title\n\na,y\nA,1\n\nB,2\nC,lost\n",
        r"'y' holds numbers, but also 'lost' \(line 7\).*na='lost'",
        {"na": "lost"},
        {"a": ["A", "B", "C"], "y": [1, 2, np.nan]},
    ),
    (
        "a,y\n1,0\n2,-\n3,1\n4,-\n",
        r"'-' \(line 3\).*na='-'",
        {"na": "-"},
        {"a": [1, 2, 3, 4], "y": [0, np.nan, 1, np.nan]},
    ),
    (
        "a;y\n1,5;1\n2.5;2\n",
        "mixes decimal marks.*text='a'",
        {"text": "a"},
        {"a": ["1,5", "2.5"], "y": [1, 2]},
    ),
    ("a,y\nA,1\nB,2\nTotal,3\n", "line 4.*n_rows=2", {"n_rows": 2}, {"a": [*"AB"], "y": [1, 2]}),
    (
        "a,y\nA,1\nB,2\n\nSource: the registry\n",
        "from line 5.*n_rows=2",
        {"n_rows": 2},
        {"a": ["A", "B"], "y": [1, 2]},
    ),
    ("a,y\n0%,1\n25%,2\n", "percentages", {"text": "a"}, {"a": ["0%", "25%"], "y": [1, 2]}),
]


@pytest.mark.parametrize("content, message, option, settled", DOUBTS)
def test_a_doubt_names_the_row_and_the_option_that_settles_it(
    load, content, message, option, settled
):
    with pytest.warns(MultitreatWarning, match=message):
        load(content)
    pd.testing.assert_frame_equal(load(content, **option), pd.DataFrame(settled))


@pytest.mark.parametrize(
    "content, message",
    [
        ("a,a\n1,2\n", "two columns are named 'a'"),
        ("a,b\n1,2\n3\n4,5\n", "line 3 has 1 cell"),
        ("a,b\n1,2\na,b\n3,4\n", "header is repeated on line 3"),
        ('a,b\n"x,1\ny,2\nz",3\n', "quote on line 2"),
    ],
)
def test_damage_is_reported(load, content, message):
    with pytest.warns(MultitreatWarning, match=message):
        load(content)


def test_a_point_among_semicolons_is_not_guessed(load):
    content = "a;b\n1.234;2\n2.500;3\n"
    with pytest.raises(InputError, match=r"'1.234' \(line 2\).*decimal='.'.*decimal=','"):
        load(content)
    assert load(content, decimal=",")["a"].tolist() == [1234, 2500]
    assert load(content, decimal=".")["a"].tolist() == [1.234, 2.5]


def test_a_title_as_wide_as_the_header(load):
    content = "Costs, by arm\na,b\n1,2\n3,4\n"
    with pytest.raises(InputError, match="line 2 has words.*skip=1"):
        load(content)
    assert load(content, skip=1).to_dict("list") == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("", {}, "is empty"),
        ("\n\n", {}, "no table"),
        ("a,b\n", {}, "no rows below the header"),
        ("1,2\n3,4\n", {}, "Add a header"),
        ("a,b\n1,2\n3,4,5\n", {}, "line 3 has 3 cells"),
        ('a,b\n1,2\n"3,4\n', {}, "line 3 opens a quote"),
        ('[{"a": 1}]', {}, "JSON"),
        (bytes(range(256)), {}, "neither text nor a known format"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "damaged"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 3 is not valid utf-8"),
        (CLEAN, {"encoding": "klingon"}, "not known"),
        (CLEAN, {"encodng": "utf-8"}, "Did you mean 'encoding'"),
        (CLEAN, {"text": "arms"}, "Did you mean 'arm'"),
        (CLEAN, {"table": 1}, "table does not apply to text files"),
        (CLEAN, {"sep": ";;"}, "one character"),
        (CLEAN, {"skip": -1}, "at least 0"),
        (CLEAN, {"max_bytes": 10}, "limit of 10 bytes"),
        (gzip.compress(b"a,b\n" + b"1,2\n" * 9999), {"max_bytes": 1000}, "unpacked size"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_paths(tmp_path):
    (tmp_path / "trial.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="Did you mean 'trial.csv'"):
        read(tmp_path / "trail.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="only local files"):
        read((tmp_path / "trial.csv").as_uri())
    with pytest.raises(InputError, match="got a int"):
        read(3)


def test_a_stray_nul_is_placed(load):
    with pytest.raises(InputError, match="line 3 has a NUL character"):
        load("arm,y\nplacebo,1\ndr\0ug,2\nplacebo,3\n")
