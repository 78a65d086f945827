"""Random funds, bonuses, spouses' pensions and supplied reserves against the plain reference."""

import datetime as dt
import os
import random
from collections import Counter
from decimal import Decimal

import pytest

import invent_liabilities
import liabilities_reference
import pipeline
from helpers import (
    basis_of,
    contents,
    day,
    policy_file,
    process,
    reserves,
    run_of,
    small_batches,
    valued,
    write,
)
from liabilities_reference import FLOWS, cents

DATE = day("2027-06-14")


def assert_as_the_reference(plans, rows, date):
    found, shortfalls = valued(rows, basis_of(plans), date), Counter()
    assert found.rejected.rows() == []
    for row, result in zip(rows, found.reserves.rows(named=True), strict=True):
        keys = plans[row["plan"]]
        expected = liabilities_reference.results(keys, row, date)
        booked = result["reserve_booked"]
        if keys.get("floor") == "group":
            shortfalls[f"TOP-UP {row['plan']}"] += result["reserve_minimum"] - booked
        else:
            expected.pop("reserve_minimum", None)
        if "reinsurance" in keys:
            outside_the_fund = float(booked) - expected.get("reserve_fund", 0)
            ceded = liabilities_reference.ceded_share(keys, row) * outside_the_fund
            expected |= {"reserve_ceded": ceded, "reserve_retained": float(booked) - ceded}
        own = {n: float(a) if isinstance(a := result[n], Decimal) else a for n in expected}
        assert own == pytest.approx(expected, abs=0.006), (row, keys)
    top_ups = found.summary.filter(found.summary["plan"].str.starts_with("TOP-UP"))
    assert dict(top_ups.select("plan", "reserve_booked").rows()) == +shortfalls

    expected = liabilities_reference.cash_flows(plans, rows, date)
    written = {(row["plan"], row["month"]): row for row in found.cash_flows.rows(named=True)}
    for key in {*written, *expected}:
        flows = [float(written[key][name]) if key in written else 0 for name in FLOWS]
        assert flows == pytest.approx([expected[key][name] for name in FLOWS], abs=0.006), key


@pytest.mark.parametrize(("seed", "date"), [(1, DATE), (2, day("2028-02-29"))])
def test_every_amount_cash_flow_ceded_share_and_top_up(seed, date):
    assert_as_the_reference(*invent_liabilities.portfolio(random.Random(seed), date), date)


def test_policies_of_one_plan_and_anniversary_month():
    """They share blocks, though their funds run empty, and their spouses die, at unlike times."""
    rng, rows = random.Random(3), []
    kinds = ("linked", "linked", "linked", "linked_unearned", "bonus", "pension")
    plans, _ = invent_liabilities.portfolio(rng, DATE, 0, kinds)
    for code, keys in plans.items():
        for n in range(19):
            issue = dt.date(rng.randint(2022, 2026), 11, rng.randint(1, 21))
            rows.append(invent_liabilities.policy(rng, f"{code} {n}", code, keys, DATE, issue))
    assert_as_the_reference(plans, rows, DATE)


def book(seed):
    plans, rows = invent_liabilities.portfolio(random.Random(seed), DATE)
    return rows, basis_of({code: keys | {"business_line": code[0]} for code, keys in plans.items()})


@pytest.mark.slow
def test_nothing_depends_on_the_order_the_batches_or_the_threads(monkeypatch):
    rows, basis = book(4)
    whole = run_of(rows, basis, DATE, "whole")
    small_batches(monkeypatch, rows=40, block_bytes=5_000)
    monkeypatch.setattr("pipeline.core.projection.blocks.TASK_ROWS", 4)
    monkeypatch.setattr("polars.thread_pool_size", lambda: 5)
    parts = run_of(random.Random(4).sample(rows, len(rows)), basis, DATE, "parts")
    assert reserves(parts).sort("policy_id").equals(reserves(whole).sort("policy_id"))
    for name in ("summary.csv", "statement.csv", "cash_flows.csv"):
        assert contents("parts")[name] == contents("whole")[name]


@pytest.mark.slow
def test_another_process_on_one_thread_writes_the_same_files():
    rows, basis = book(5)
    run_of(file := policy_file(rows), basis, DATE)
    environment = os.environ | {"POLARS_MAX_THREADS": "1"}
    command = process("value", file, "--basis", basis, "--date", DATE, env=environment)
    _, err = command.communicate()
    assert command.returncode == 0, err
    assert contents(f"output/{DATE}") == contents("run")


@pytest.mark.slow
def test_verify_finds_no_difference():
    assert pipeline.verify(run_of(*book(6), DATE).folder).differences == []


def booked(rows):
    found = rows.select("currency", "plan", "reserve_booked").rows()
    return {(currency, plan): amount for currency, plan, amount in found if amount}


@pytest.mark.slow
def test_a_fall_of_the_funds_is_a_run_on_smaller_funds_and_no_scenario_moves_a_supplied_row():
    rows, basis = book(7)
    write("own.toml", "[scenarios]\nfall.fund = -0.2\nrest = { mortality = 0.5, interest = -0.01 }")
    found = pipeline.stress(run_of(rows, basis, DATE).folder, "out", scenarios="own.toml").reserves
    smaller = [row | {"fund_value": 0.8 * cents(row.get("fund_value") or 0)} for row in rows]
    assert booked(found.filter(scenario="fall")) == booked(valued(smaller, basis, DATE).summary)
    supplied = found.filter(found["plan"].str.starts_with("SUPPLIED"))
    assert set(supplied["change"]) == {0}
    assert found.filter(scenario="fall", currency="IDR", plan="TOTAL")["change"].item() < 0
