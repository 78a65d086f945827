"""Reinsurance, top-ups and the statement, on amounts that can be followed by hand."""

import random

import pytest

import invent_projected
import pipeline
from helpers import DATE, basis_of, contents, day, policies, read_csv, run_of, small_batches, valued

BASIS = """
[exchange]
rates = { USD = 16000.5 }

[defaults]
product = "term"
mortality = "tmi2019"
method = "unearned_premium"
loss_ratio = 0.5
business_line = "Group"
floor = "group"

[plans]
SOUND = { reinsurance = { quota_share = 0.25, retention = 150000000 } }
LOSING = { loss_ratio = 2.0, reinsurance = "from_file" }
ALONE = { loss_ratio = 2.0, floor = "zero" }
DOLLAR = { loss_ratio = 1.5, currency = "USD" }
"""
# On the valuation date 100 of its 365 days are left, so 1,000 is unearned.
YEAR = {"issue_date": "2026-04-10", "term": 1, "premium": 3_650}


@pytest.mark.parametrize(
    ("change", "ceded"),
    [
        ({"plan": "SOUND"}, 250),
        ({"plan": "SOUND", "sum_assured": 600_000_000}, 750),
        ({"plan": "SOUND", "ceded_share": "10%"}, 100),
        ({"plan": "LOSING", "ceded_share": "40%"}, 400),
        ({"plan": "DOLLAR"}, 0),
    ],
)
def test_the_share_that_is_ceded(change, ceded):
    found = valued(policies(YEAR | change), BASIS).reserves
    assert found.select("reserve_ceded", "reserve_retained").row(0) == (ceded, 1_000 - ceded)


def test_an_empty_share_on_a_plan_that_takes_it_from_the_file_is_not_passed_over():
    [warning] = valued(policies(YEAR | {"plan": "LOSING"}), BASIS).warnings
    assert warning.startswith("Nothing is ceded")


def test_a_line_is_floored_as_a_whole_in_each_currency_and_its_top_up_is_not_ceded():
    plans = [{"plan": plan} for plan in ("SOUND", "LOSING", "ALONE", "DOLLAR")]
    plans[1]["ceded_share"] = "40%"
    run = run_of(policies(*(YEAR | plan for plan in plans)), BASIS)
    names = ("currency", "reserve", "policies", "reserve_booked", "booked_converted")
    rows = read_csv("run/statement.csv")
    # SOUND has 500 above its minimum and LOSING lacks 1,000. ALONE has its own floor of 2,000.
    assert [" ".join(row[name] for name in (*names, "ceded_converted")) for row in rows] == [
        "IDR unearned_premium 3 4000.00 4000.00 650.00",
        "IDR top_up 0 500.00 500.00 0.00",
        "USD unearned_premium 1 1000.00 16000500.00 0.00",
        "USD top_up 0 500.00 8000250.00 0.00",
        "IDR    24005250.00 650.00",
    ]
    totals = run.summary.filter(plan="TOTAL").select("reserve_booked", "reserve_retained").rows()
    assert totals == [(4_500, 3_350), (1_500, 1_000)]
    assert pipeline.verify("run").differences == []


def test_the_statement_tells_single_from_regular_and_paid_up_policies():
    basis = BASIS.replace("unearned_premium", "net_level").replace(
        "loss_ratio = 0.5", "interest = 0.05"
    )
    basis = basis.partition("SOUND")[0] + "ENDOW = {}"
    changes = [{"premium_term": years} for years in (1, 7, 8, 20)] + [{"status": "paid_up"}]
    found = valued(policies(*changes), basis)
    assert found.reserves["payment"].to_list() == [
        "single",
        "paid_up",
        "regular",
        "regular",
        "paid_up",
    ]
    counts = found.statement.drop_nulls("payment").select("payment", "policies").rows()
    assert dict(counts) == {"single": 1, "paid_up": 2, "regular": 2}


def test_margins_that_lower_the_reserve_are_warned_of():
    plan = {
        "product": "annuity",
        "mortality": "tmi2019",
        "method": "gross_premium",
        "interest": 0.05,
    }
    basis = basis_of({"ENDOW": plan | {"margins": {"mortality": 0.1}}})
    found = valued(policies({"premium": 0}), basis)
    assert found.reserves["margin"].item() < 0
    assert "Plan ENDOW has a negative margin" in found.warnings[0]


def test_no_total_depends_on_the_order_the_batches_or_the_threads(monkeypatch):
    plans, rows = invent_projected.portfolio(rng := random.Random(4), day(DATE), size=90)
    basis = basis_of({code: keys | {"business_line": code[0]} for code, keys in plans.items()})
    whole = contents(run_of(rows, basis).folder)
    small_batches(monkeypatch, block_bytes=3_000)
    monkeypatch.setattr("pipeline.core.projection.blocks.TASK_ROWS", 4)
    monkeypatch.setattr("polars.thread_pool_size", lambda: 5)
    parts = contents(run_of(rng.sample(rows, len(rows)), basis).folder)
    for name in ("summary.csv", "statement.csv", "cash_flows.csv"):
        assert parts[name] == whole[name]
