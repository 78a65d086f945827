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


SIX_AND_SEVEN = ((1, 0.06), (10, 0.07))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("Tenor (triwulan);Bunga (%)\n4;6\n40;7", {}),
        ("Term (half-years),Spot rate\n2,0.06\n20,0.07", {}),
        ("Tenor,Rate\n2 semester,0.06\n40Q,0.07", {}),
        ("Tenor (hari);Yield (%)\n365;6\n3.650;7", {}),
        ("Tenor,Rate\n12,0.06\n120,0.07", {"tenor_unit": "months"}),
        ("Tenor;Yield\n(bulan);(%)\n12;6\n120;7", {}),
        ("Tenor,Satuan,Rate\n12,M,0.06\n10,Y,0.07", {}),
        ("Kurva per bulan Juni\nTenor,Rate\n1,0.06\n10,0.07\nSumber: PHEI", {}),
        ("Tenor;Spot + 50 bps (%)\n(1);(2)\n1;6\n10;7", {}),
        ("Tenor;Yield (‰)\n1;60\n10;70", {}),
        ("Tenor,Yield (basis points)\n1,600.000\n10,700.000", {}),
        ("Tenor;IGSYC 31 Des 2026 (% p.a.)\n1;6\n10;7", {}),
        ("Tenor,Yield,Zero-coupon rate,Par,DF,Note\n1,1,0.06,1,0.9,a\n10,1,0.07,1,0.5,b", {}),
        ("Tenor,USD Spot,Rupiah\n1,0.04,0.06\n10,0.04,0.07", {}),
        ("USD,,IDR,\nTenor,Rate,Tenor,Rate\n2,0.04,1,0.06\n5,0.04,10,0.07", {}),
        (
            "Old,,New,\nTenor,Rate,Tenor,Rate\n2,0.04,1,0.06\n5,0.04,10,0.07",
            {"column": "New Rate"},
        ),
        ("Tenor,Rate\nUFR,0.05\n1,0.06\n10,0.07", {"tenor_column": "Tenor"}),
        ("Tenor,Monthly yield\n1,0.06\n10,0.07", {"holds": "spot_rates"}),
        ("Tenor,Taksiran\n1,0.06\n10,0.07", {"column": "Taksiran"}),
    ],
)
def test_what_is_understood_is_read_without_a_word(content, keys):
    assert with_warnings(content + "\n", **keys) == (SIX_AND_SEVEN, [])


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        ("Tenor,Real rate\n1,0.06\n10,0.07", {}, '"real", which we do not know'),
        ("Tenor,利率\n1,0.06\n10,0.07", {}, "where 0.07 is 7.0000%"),
        ("Tenor (caturwulan),Rate\n1,0.06\n10,0.07", {}, "read as tenors in years"),
        ("Tenor,Rate,Lalu\n1,0.06,0.05\n10,0.07,0.06", {}, 'and not "Lalu"'),
        ("Tenor,USD rate\n1,0.06\n10,0.07", {}, "discounts a plan in IDR"),
        ("Tenor,Rate\nDay count,365\n1,0.06\n10,0.07", {}, '"Day count" under the header'),
        ("Tenor,Forward\n1,0.06\n10,0.07", {"column": "Forward"}, "seems to hold something else"),
        ("Tenor,Monthly yield\n1,0.06\n10,0.07", {}, "seems to hold something else"),
        ("Tenors in months\nTenor,Rate\n1,0.06\n10,0.07", {}, "tenors were read as years"),
        ("Tenor,Rate\nUnit,months\n1,0.06\n10,0.07", {"tenor_column": "Tenor"}, "'Unit months'"),
        ("Monthly rates\nTenor,Rate\n1,0.06\n10,0.07", {}, "says 'Monthly rates', but"),
        (",Forward\nTenor,Rate\n1,0.06\n10,0.07", {}, "says 'Forward', but"),
        ("Tenor,Rate\n1,0.06\n10,0.07\n* per bulan", {}, "says '* per bulan', but"),
        ("Kurva USD\nTenor,Rate\n1,0.06\n10,0.07", {}, "a curve in USD"),
        ("Tenor,Rate,Ccy\n1,0.06,USD\n10,0.07,USD", {}, "a curve in USD"),
        ("Tenor,Yield Semester II\n1,0.06\n10,0.07", {}, "which we do not know"),
    ],
)
def test_what_is_only_likely_is_read_with_a_warning(content, keys, warning):
    points, [said] = with_warnings(content + "\n", **keys)
    assert points == SIX_AND_SEVEN
    assert warning in said


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("Tenor,SUN,Corporate Yield\n1,0.06,0.08", {}, "not clear which column"),
        ("Tenor,2025,Rate 2026\n1,0.06,0.08", {}, "not clear which column"),
        ("Tenor,Rate,Rate\n1,0.06,0.08", {"column": "Rate"}, "first rename one"),
        ('Tenor,Yield (bps)\n1,950\n10,"1,050"', {}, "decimal"),
        ("Tenor,Rate % p.m.\n1,0.5\n10,0.6", {}, "rates for one month"),
        ("Tenor,Quarterly rate\n1,0.015", {"column": "Quarterly rate"}, "rates for one quarter"),
        ("Tenor,Discount\n1,0.94\n10,0.53", {}, 'holds = "discount_factors"'),
        ("Tenor,PV (%)\n1,94\n10,53", {}, 'holds = "discount_factors"'),
        ("Tenor,Discount factor\n1,0.94\n10,0.53", {}, 'holds = "discount_factors"'),
        ("Tenor,v\n1,0.94\n10,0.53", {"holds": "discount_factors", "per": 100}, "is not likely"),
        ("Tenor (years),Rate\n1,0.06", {"tenor_unit": "months"}, "Correct one of them"),
        ("Tenor,Yield (% semi-annual)\n1,6", {}, "each half year, write (1 + r/2)^2"),
        ("Tenor,Rate\n1Y,0.06", {"tenor_unit": "days"}, "tenor_unit has no effect"),
        ("Tenor,Rate\n1,6%", {"per": 10_000}, "per has no effect"),
        ("Tenor,Rate\n1,0.06", {"sheet": "Spot"}, "sheet has no effect"),
    ],
)
def test_what_could_be_misread_is_refused(content, keys, cause):
    assert cause in refusal(curve, content + "\n", **keys)


def test_each_plan_takes_the_column_of_its_currency():
    content = "Tenor,IDR (%),USD Rate (%)\n1,6,4\n"
    assert with_warnings(content, "USD") == (((1, 0.04),), [])
    assert with_warnings(content, "IDR") == (((1, 0.06),), [])


def test_discount_factors_give_their_rates():
    content = f"Tenor,Spot,Discount factor\n0,9,1\n1,9,{1 / 1.06}\n10,9,{1.07**-10}\n"
    (_, one), (_, ten) = curve(content, holds="discount_factors")
    assert (one, ten) == pytest.approx((0.06, 0.07), abs=1e-15)


@pytest.mark.parametrize(
    ("rates", "odd_row"),
    [
        ("6.1 6.2 0.63 6.4 6.5", 4),
        ("6.1 16.2 6.3 6.4 6.5", 3),
        ("0.61 6.2 6.3 6.4 6.5", 2),
        ("6.1 6.2 6.3 6.4 0.65", 6),
        ("6.1 6.2 6.3 6.4 16.5", 6),
        ("0.1 0.5 1.5 3.5 6.5", None),
        ("5.3 4.4 4.0 4.2 4.6", None),
    ],
)
def test_a_point_far_from_its_neighbours_is_warned_of(rates, odd_row):
    rows = "".join(f"{tenor},{rate}\n" for tenor, rate in enumerate(rates.split(), 1))
    _, warnings = with_warnings(f"Tenor,Yield (%)\n{rows}")
    assert [warning.partition(":")[0] for warning in warnings] == [f"curve, row {odd_row}"] * bool(
        odd_row
    )
