"""Closes in which a plan changes its method, its curve, its floor or its exchange rate."""

import shutil
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from polars import col

import monthly_reference
import pipeline
import reference
from helpers import (
    DATE,
    POLICY,
    ROOT,
    basis_of,
    close_of,
    day,
    movements,
    read_csv,
    refusal,
    run_of,
    toml,
    write,
)

DATES = day("2026-11-30"), day(DATE)
ROW = POLICY | {"issue_date": day("2020-12-15"), "premium": 400_000, "premium_frequency": 12}
NET = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
GROSS = NET | {"method": "gross_premium", "expenses": {"per_policy": 120_000}}
TERM = {"product": "term", "mortality": "tmi2019"}
UNEARNED = TERM | {"method": "unearned_premium"}


def closed(old, new, row=ROW):
    bases = basis_of({"ENDOW": old}, "old.toml"), basis_of({"ENDOW": new}, "new.toml")
    return close_of([row], [row], *bases)


def value(keys, date):
    if "method" not in keys:
        return reference.unfloored(keys, ROW, date)
    return monthly_reference.contract(keys, ROW, date).value(date)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [(NET, GROSS), (GROSS, NET), (UNEARNED, GROSS | TERM), (GROSS | TERM, UNEARNED)],
)
def test_a_policy_rolls_on_its_old_method_and_the_rest_is_a_change_of_basis(old, new):
    lines = movements(closed(old, new))["A1"]
    if "method" in old:
        expected = monthly_reference.contract(old, ROW, DATES[0]).rolled(*DATES)
    else:
        expected = reference.rolled(old, ROW, *DATES)
    expected = {**expected, "basis_change": value(new, DATES[1]) - value(old, DATES[1])}
    expected |= {"discount_change": 0, "policy_changes": 0}
    assert {line: lines[line] for line in expected} == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
def test_from_a_run_of_format_1_to_gross_premium():
    shutil.copytree(ROOT / "tests/stored/format-1", "stored")
    basis = Path(shutil.copytree("stored/closing/basis", "basis"))
    text = (basis / "basis.toml").read_text().replace("zillmer_rate = 0.03\n", "")
    new = write(basis / "new.toml", text.replace('"zillmer"', '"gross_premium"'))
    names = ("policy_id", "plan", "sex", "issue_date", "issue_age", "sum_assured", "term")
    names += ("premium_frequency", "status", "sex_2", "issue_age_2")
    stored = pl.read_parquet("stored/closing/reserves.parquet")
    run = run_of([row | {"premium": 400_000} for row in stored.select(names).rows(named=True)], new)
    close = pipeline.close("stored/opening", run.folder, "close", allow_rejects=True)
    before = movements(
        pipeline.close("stored/opening", "stored/closing", "was", allow_rejects=True)
    )
    lines, was = movements(close)["007"], before["007"]
    for line in ("opening", "premiums", "interest", "cost_of_insurance", "policy_changes"):
        assert lines[line] == was[line]
    effect = lines["closing"] - was["closing"]
    assert lines["basis_change"] - was["basis_change"] == pytest.approx(effect, abs=0.02)
    assert abs(effect) > 1_000_000
    assert pipeline.verify("close").differences == []


def test_new_discount_rates_are_no_change_of_basis():
    lines = movements(closed(GROSS, new := GROSS | {"interest": 0.04}))["A1"]
    effect = value(new, DATES[1]) - value(GROSS, DATES[1])
    assert (lines["discount_change"], lines["basis_change"]) == (pytest.approx(effect, abs=0.02), 0)


@pytest.mark.slow
@pytest.mark.parametrize(("long_rate", "sign"), [(0.05, 0), (0.07, 1), (0.03, -1)])
def test_an_unchanged_curve_gives_a_discount_change_if_it_slopes(long_rate, sign):
    """On a rising curve a payment that draws nearer takes a lower rate, and so is worth more."""
    keys = TERM | {"product": "endowment", "method": "gross_premium"}
    keys["yield_curve"] = [[1, 0.05], [20, long_rate]]
    change = movements(closed(keys, keys, ROW | {"premium": 0}))["A1"]["discount_change"]
    assert (change > 0) - (change < 0) == sign


def test_a_close_of_formula_plans_has_no_projected_line():
    assert {"new_business", "discount_change", "premium_earned"}.isdisjoint(
        closed(NET, NET).movement["line"]
    )


def test_a_floor_that_moves_from_the_policy_to_its_line_changes_no_total():
    keys = GROSS | TERM
    close = closed(keys, keys | {"floor": "group"})
    ends = close.movement.filter(col.line.is_in(["opening", "closing"]))
    amounts = {(plan, line): amount for _, plan, line, _, amount in ends.rows()}
    assert amounts["TOP-UP ENDOW", "closing"] == -amounts["ENDOW", "closing"] > 0
    assert amounts["TOTAL", "opening"] == amounts["TOTAL", "closing"] == 0
    assert pipeline.verify("close").differences == []


def with_rates(exchange, currency="USD", **keys):
    return f"{exchange}\n[plans]\nENDOW = {toml(NET | {'currency': currency} | keys)}"


RATES = "[exchange]\nrates = { USD = 16123.457 }"


@pytest.mark.parametrize("currency", ["IDR", "USD"])
@pytest.mark.slow
def test_the_accounts_move_by_the_statement_s_change_at_rates_that_need_rounding(currency):
    rows = [ROW | {"policy_id": n, "sum_assured": 1_001 * n, "branch": n % 5} for n in range(1, 20)]
    old = with_rates(RATES, currency)
    new = with_rates(RATES.replace("123", "987"), currency, reinsurance={"quota_share": 0.3})
    close = close_of(rows, rows[2:], old, new, by=["branch"])
    before, after = (read_csv(f"{run}/statement.csv")[-1] for run in ("opening", "closing"))
    moved = close.journal.group_by("account").agg(
        (col.credit_converted - col.debit_converted).sum()
    )
    moved = dict(moved.rows())
    change = Decimal(after["booked_converted"]) - Decimal(before["booked_converted"])
    assert moved["Policy reserve"] == change
    assert moved["Reinsurance asset"] == -Decimal(after["ceded_converted"])
    assert ("Exchange difference" in moved) == (currency == "USD")
    assert pipeline.verify("close").differences == []


@pytest.mark.parametrize(
    ("old", "words"),
    [
        ("", "opening has no exchange rate for USD"),
        ('[exchange]\ncurrency = "USD"', "The accounts are in USD in opening, but in IDR"),
    ],
)
def test_an_exchange_difference_needs_both_rates(old, words):
    assert words in refusal(close_of, [ROW], [ROW], with_rates(old), with_rates(RATES))
