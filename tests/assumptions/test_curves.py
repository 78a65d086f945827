"""Yield curves from files."""

from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from helpers import refusal, write
from pipeline.assumptions.table_loader import TableLoader
from schemas.table_keys import CurveFile

CURVE = ((0.5, 0.06125), (5, 0.065), (10, 0.068))


def with_warnings(content, currency="IDR", **keys):
    if content is not None:
        write("curve", content)
    tables = TableLoader(Path())
    return tables.curve(CurveFile(file="curve", **keys), currency), tables.warnings


def curve(content, **keys):
    return with_warnings(content, **keys)[0]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("tenor,rate\n0.5,0.06125\n5,0.065\n10,0.068\n", {}),
        (
            "IGS\n\nTenor;Imbal Hasil (%)\n6 bulan;6,125\n5 thn;6,5\n10 tahun;6,8\nSumber: X\n",
            {},
        ),
        ("Maturity\t2026-12-31\n6M\t6.125%\n5Y\t6.5 %\n10Y\t6.8%\n", {"per": 100}),
        ("No,Jangka Waktu (bulan),Forward,Spot (bps)\n1,6,1,612.5\n2,60,1,650\n3,120,1,680\n", {}),
        (
            "k,Today,Yesterday\n0.5,6.125,1\n5,6.5,1\n10,6.8,1\n",
            {"tenor_column": "k", "column": "today", "per": 100},
        ),
    ],
)
def test_each_form_gives_years_and_fractions(content, keys):
    assert curve(content, **keys) == CURVE


def test_parquet():
    pl.DataFrame(CURVE, {"years": pl.Float64, "spot": pl.Float64}, orient="row").write_parquet(
        "curve"
    )
    assert curve(None) == CURVE


def test_cells_that_excel_shows_as_percentages_are_not_divided_twice():
    with xlsxwriter.Workbook("curve") as book:
        book.add_worksheet("Notes").write(0, 0, "Tenor and yield")
        sheet, percent = book.add_worksheet("Curve"), book.add_format({"num_format": "0.0%"})
        sheet.write_row(2, 0, ["Tenor", "Yield (%)"])
        for row, (tenor, rate) in enumerate(CURVE, 3):
            sheet.write(row, 0, tenor)
            sheet.write(row, 1, rate, percent)
    assert "0.068 in row 6 does. Add per = 1 if" in refusal(curve, None)
    assert curve(None, per=1) == CURVE


def test_small_negative_rates_are_valid():
    assert curve("tenor,rate\n1,-0.004\n2,0\n") == ((1, -0.004), (2, 0))
    assert curve("tenor,rate\n1,-0.4\n2,0.8\n", per=100) == ((1, -0.004), (2, 0.008))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1,6.1\n5,6.5", "row 2: the rate 6.1 at tenor 1 is not likely"),
        ("1,0.1\n5,0.8", "row 3: the rate 0.8 at tenor 5 is not likely"),
        ("1,-0.4\n5,0.1", "add per = 100"),
        ("1,6%\n5,650%", "row 3: the rate 650% at tenor 5 is outside"),
        ("5,0.06\n1,0.06", "row 3: the tenor 1 is out of order, after 5"),
        ("12M,0.06\n1Y,0.06", "row 3: the tenor 1Y repeats"),
        ("1,0.06\n2,\n3,0.06", "row 3: the tenor 2 has no rate"),
        ("1,0.06\n2,", "row 3: the tenor 2 has no rate"),
        ("1,0.06\n,0.06", "row 3: the rate 0.06 has no tenor"),
        ("1,0.06\n2,NaN", "row 3: 'nan' at tenor 2 is not a number"),
        ("-1,0.06", "row 2: '-1' is not a tenor"),
        ("2027,0.06", "row 2: the tenor 2027 is more than 150 years"),
        ("3,0.06\n12,0.06\n60,0.06", "row 4: the tenor 60 could be months or years"),
        ("1,0.06\n2,0,06\n3,0.06", "row 3 has 3 fields"),
    ],
)
def test_a_bad_curve_is_refused_with_the_place(rows, expected):
    message = refusal(curve, f"tenor,rate\n{rows}\n")
    assert message.startswith("curve, row")
    assert expected in message


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,0.06\n2,0.07\n", "tenor_column"),
        ("tenor,EUR,USD\n1,0.06,0.04\n", 'column = "…"'),
        ("tenor,forward rate\n1,0.06\n", "spot rates"),
        ("tenor,rate\n", "holds no rates"),
        (None, "'curve' was not found"),
    ],
)
def test_columns_are_never_guessed(content, expected):
    assert expected in refusal(curve, content)


def test_a_stored_curve_is_read_from_its_copy():
    tables, keys = TableLoader(Path()), CurveFile(file=str(write("c.csv", "t,r\n1,0.06\n")))
    tables.curve(keys, "IDR")
    copy = write("run/copy", tables.files["c.csv"].content)
    Path("c.csv").unlink()
    assert TableLoader(Path("run"), {"c.csv": copy}).curve(keys, "IDR") == ((1, 0.06),)
