"""Surrender tables from files."""

from pathlib import Path

import polars as pl
import pytest

from helpers import refusal, write
from pipeline.assumptions.table_loader import TableLoader
from schemas.table_keys import SurrenderFile
from schemas.vocabulary import SEX


def surrender(content, tables=None, **keys):
    write("values.csv", content)
    return (tables or TableLoader(Path())).surrender(SurrenderFile(file="values.csv", **keys))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("year,value\n1,0\n2,0.1255\n3,1\n", {}),
        ("year,value\n3,1000\n0,0\n1,0\n2,125.5\n", {"per": 1000}),
        (
            "Tabel\n\nAkhir Tahun Polis;Nilai Tunai per 1.000 UP\n1;0\n2;125,5\n3;1.000\nCatatan\n",
            {},
        ),
        ("Tahun ke-;Nilai Tebus (per Rp 1 juta)\n1;0\n2;125.500,00\n3;1.000.000\n", {}),
        ("Policy Year,Cash Value (%)\n1,0\n2,12.55\n3,100\n", {}),
        ("t,value\n1,0%\n2,12.55%\n3,100%\n", {"per": 100}),
    ],
)
def test_each_form_gives_shares_of_the_sum_assured(content, keys):
    assert surrender(content, **keys).rows() == [(1, 0), (2, 0.1255), (3, 1)]


@pytest.mark.parametrize(("male", "female"), [("L", "P"), ("P", "W"), ("M", "female")])
def test_the_keys_are_typed_and_sorted(male, female):
    table = surrender(
        "Jenis Kelamin,Usia Masuk,Masa Asuransi (bulan),Masa Bayar,Tahun,Nilai\n"
        f"{female},30,24,2,1,0.3\n{male},30,24,2,2,0.2\n{male},30,24,2,1,0.1\n"
        f"{male},0,120,Sekaligus,1,0.4\n"
    )
    whole = dict.fromkeys(["issue_age", "term", "premium_term"], pl.Int32)
    assert table.schema == whole | {"sex": SEX, "year": pl.Int32, "value": pl.Float64}
    assert table.rows() == [
        (0, 10, 1, "M", 1, 0.4),
        (30, 2, 2, "M", 1, 0.1),
        (30, 2, 2, "M", 2, 0.2),
        (30, 2, 2, "F", 1, 0.3),
    ]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "year,value\n1,0\n2,125",
            "row 3: the value 125 would be 125.0 times the sum assured; set",
        ),
        ("year,value\n1,0\n3,0.1", "row 3: year 3 has no year 2"),
        ("age,year,value\n30,1,0\n31,2,0.1", "row 3: year 2, issue_age 31 has no year 1"),
        ("year,value\n1,0\n1,0.1", "row 3: year 1 is also in row 2; keep one"),
        ("plan,year,value\nA,1,0\nB,1,0.1", 'tell rows apart, and not "plan"'),
        ("year,value\n0,0.1\n1,0.1", "row 2: year '0' is not"),
        ("year,value\n1.5,0.1", "row 2: year '1.5' is not"),
        ("year,value\n1,0.1\n2,", "row 3: year 2 has no value"),
        ("year,value\n1,-0.1", "row 2: the value -0.1 is below 0"),
        ("year,value\n1,x", "row 2: 'x' in year 1 is not a number"),
        ("term,year,value\n5,1,0.1\n,2,0.2", "row 3: term is empty"),
        ("sex,year,value\nP,1,0.1", "row 2: it is not clear which sex 'P' is"),
        ("sex,year,value\nM,1,0.1\nM,2,0,2", "row 3 has 4 fields"),
        ("year,value (%)\n1,0.1\n2,0.9", "Add per = 1 if"),
        ("year,value (% of premium)\n1,10", "not a share of the sum assured"),
        ("year,30,31\n1,0.1,0.1", "not clear which column holds surrender"),
        ("year,value,nilai tunai\n1,0.1,0.1", 'column = "…"'),
    ],
)
def test_a_bad_table_is_refused_with_the_place(content, expected):
    message = refusal(surrender, content + "\n")
    assert message.startswith("values.csv")
    assert expected in message


def test_an_unknown_column_that_looks_like_a_key_is_warned_of():
    tables = TableLoader(Path())
    surrender("no,class,year,value\n1,A,1,0.1\n2,A,2,0.2\n", tables)
    [warning] = tables.warnings
    assert "'class' was not read" in warning
    assert list(tables.files) == ["values.csv"]


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        ("Year,Cash Value (% of SA),Paid-up Value\n1,10,33\n2,20,55", {}, None),
        ("Tahun,Nilai Tunai\n(ke),(%)\n1,10\n2,20", {}, None),
        ("Duration (quarters),Value\n4,0.1\n8,0.2", {}, None),
        ("A,,B,\nYear,Value,Year,Value\n2,0.5,1,0.1\n1,0.4,2,0.2", {"column": "B Value"}, None),
        ("k,NT Polis\n1,0.1\n2,0.2", {"column": "NT Polis", "year_column": "k"}, None),
        ("Year,Value (% of deposits)\n1,10\n2,20", {}, '"deposits", which we do not know'),
        ("Tahun,Nilai Tunai (% UP) setelah biaya\n1,10\n2,20", {}, '"setelah", "biaya"'),
        ("Tahun,Nilai Tunai (juta)\n1,0.1\n2,0.2", {}, '"juta", which we do not know'),
        ("Persentase dari premi\nTahun,Nilai (%)\n1,10\n2,20", {}, "says 'Persentase dari premi'"),
        ("Premi tunggal\nTahun,Nilai (%)\n1,10\n2,20", {}, None),
        ("Year (start),Value\n1,0.1\n2,0.2", {}, '"start", which we do not know'),
        ("Year,Value,Baru\n1,0.1,0.3\n2,0.2,0.4", {}, 'and not "Baru"'),
        ("Year,Value\nBasis,0.5\n1,0.1\n2,0.2", {}, '"Basis" under the header'),
    ],
)
def test_only_what_is_understood_is_read_without_a_warning(content, keys, warning):
    tables = TableLoader(Path())
    assert surrender(content + "\n", tables, **keys).rows() == [(1, 0.1), (2, 0.2)]
    assert [warning in said for said in tables.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("Nilai Tunai (% Iuran),No", "not a share of the sum assured"),
        ("Value (% of fund),No", "not a share of the sum assured"),
        ("Surrender (charge %),No", "not a share of the sum assured"),
        ("Cash Value,Cash Value Plan B", "not clear which column"),
    ],
)
def test_a_share_of_something_else_or_a_second_candidate_is_refused(header, cause):
    assert cause in refusal(surrender, f"Year,{header}\n1,0.5,0.6\n2,3,0.7\n")


def test_small_percentages_with_no_unit_are_warned_of():
    tables = TableLoader(Path())
    surrender("year,value\n1,1\n2,4\n", tables)
    [warning] = tables.warnings
    assert "4 is 400.00% of it. Add per = 100" in warning
