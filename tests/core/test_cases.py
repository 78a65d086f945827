"""Figures from outside the product: see cases/README.md."""

from fractions import Fraction

import polars as pl
import pytest

import pipeline
from helpers import CASES, DATE, cadangan, read_csv, reserves


def results_of(case):
    run = pipeline.value(CASES / case / "policies.csv", CASES / case / "basis.toml", DATE, "run")
    assert run.complete
    return {row["policy_id"]: row for row in reserves(run).rows(named=True)}


@pytest.mark.parametrize(
    ("case", "count"),
    [
        ("published_net_level", 91),
        ("published_methods", 151),
        ("published_zillmer", 27),
        ("published_projected", 461),
        ("outside_liabilities", 28),
    ],
)
def test_published_figures(case, count):
    results, figures = results_of(case), read_csv(CASES / case / "expected.csv")
    assert len(figures) == count
    for figure in figures:
        found = float(results[figure["policy_id"]][figure["column"]])
        expected = pytest.approx(float(figure["expected"]), abs=float(figure["tolerance"]))
        assert found == expected, figure


@pytest.mark.parametrize(
    "case",
    [
        "conventions_net_level",
        "conventions_methods",
        "conventions_projected",
        "conventions_liabilities",
    ],
)
def test_every_result_column(case):
    results, rows = results_of(case), read_csv(CASES / case / "expected.csv")
    assert len(rows) == len(results)
    for row in rows:
        found = results[row.pop("policy_id")]
        assert row.pop("state") in (found["state"], "" if found["method"] == "supplied" else None)
        assert row.pop("method", "") in ("", found["method"])
        assert_amounts(found, row)


def assert_amounts(found, expected):
    for name, cell in expected.items():
        if cell:
            assert float(found[name]) == pytest.approx(float(cell), abs=0.02), (found, name)


@pytest.mark.parametrize(("date", "top_up"), [("2026-11-30", "70509.87"), (DATE, "63113.84")])
def test_a_whole_book_from_its_raw_extract(date, top_up):
    book = CASES / "whole_book"
    run = pipeline.value(book / f"polis-{date}.csv", book / f"basis-{date}.toml", date, "run")
    results = {row["policy_id"]: row for row in reserves(run).rows(named=True)}
    rows = read_csv(book / f"expected-{date}.csv")
    assert (run.complete, run.warnings, len(rows)) == (True, [], len(results))
    for row in rows:
        found = results[row.pop("policy_id")]
        assert found["state"] == row.pop("state")
        assert_amounts(found, row)
    top_ups = run.summary.filter(pl.col.plan.str.starts_with("TOP-UP"))
    assert [(r[0], str(r[1])) for r in top_ups.select("plan", "reserve_booked").rows()] == [
        ("TOP-UP Kecelakaan Diri", top_up)
    ]
    assert pipeline.verify("run").differences == []


@pytest.mark.slow
@pytest.mark.parametrize("date", ["2026-10-31", "2026-11-30", DATE])
def test_an_insurer_from_three_systems_files_and_a_workbook(date):
    book = CASES / "insurer"
    files = sorted(book.glob(f"*_{date[:4]}{date[5:7]}.*"))
    run = pipeline.value(files, book / f"basis-{date}.toml", date, "run")
    results = {row["policy_id"]: row for row in reserves(run).rows(named=True)}
    rows = read_csv(book / f"expected-{date}.csv")
    assert (run.complete, len(files), len(rows)) == (True, 3, len(results))
    for row in rows:
        assert_amounts(results[row.pop("policy_id")], row)


def test_commutation_columns_of_the_1941_cso_at_two_and_a_half_percent():
    rows = pipeline.commutation("cso1941", 0.025).rows(named=True)
    l, d = ([Fraction(row[name]) for row in rows] for name in "ld")
    v = [Fraction(1000, 1025) ** x for x in range(101)]
    assert round(rows[21]["D"], 2) == 565_123.40
    assert rows[20]["N"] == pytest.approx(sum(v[x] * l[x] for x in range(20, 100)), rel=1e-13)
    assert rows[20]["M"] == pytest.approx(sum(v[x + 1] * d[x] for x in range(20, 100)), rel=1e-13)
    # The printed sums are 1 out in their last digit. They follow from v^x to eight decimals.
    v = [round(power, 8) for power in v]
    assert round(sum(v[x] * l[x] for x in range(20, 100)), 2) == Fraction("15744215.69")
    assert sum(round(v[x + 1] * d[x], 4) for x in range(20, 100)) == Fraction("196657.1668")


def test_commutation_columns_follow_their_definitions():
    rows = pipeline.commutation("tmi2019", 0.06, "F").rows(named=True)
    l = 100_000
    for x, row in enumerate(rows):
        expected = {
            "l": l,
            "d": l * row["q"],
            "D": l / 1.06**x,
            "C": l * row["q"] / 1.06 ** (x + 1),
            "C_bar": l * row["q"] / 1.06 ** (x + 0.5),
        }
        for total, part in (("N", "D"), ("M", "C"), ("M_bar", "C_bar")):
            expected[total] = sum(later[part] for later in rows[x:])
        assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-11)
        l -= l * row["q"]
    assert (len(rows), rows[0]["q"], l) == (112, 0.00266, 0)


def test_commutation_on_screen_and_in_a_file():
    command = ("commutation", "--mortality", "cso1941", "--interest", "2.5%")
    assert "565,123.40" in cadangan(*command).out
    assert cadangan(*command, "--output", "columns.csv").status == 0
    assert pl.read_csv("columns.csv").filter(age=21)["D"].round(2).item() == 565_123.40
