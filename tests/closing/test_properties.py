"""Closes of random portfolios, with random events and changes of basis."""

import datetime as dt
import random
from collections import Counter
from itertools import pairwise

import polars as pl
import pytest

import invent
import pipeline
import reference
from helpers import basis_of, close_of, contents, day, movements, run_of, small_batches

STATUSES = ("in_force", "paid_up", "died", "lapsed", "surrendered", "matured")


def a_while_later(rng, plans, old, start, end):
    """The portfolio at `end`: some rows gone, some new, and some changed in any way."""
    new = []
    for policy in old:
        code = rng.choice(list(plans))
        other = invent.policy(rng, policy["policy_id"], code, plans[code], end)
        when = rng.choice([None, start + dt.timedelta(rng.randint(-9, (end - start).days + 9))])
        status = {"status": rng.choice(STATUSES), "status_date": when}
        doubled = {"sum_assured": 2 * policy["sum_assured"]}
        new += rng.choice(
            [
                *([policy], [policy], [policy | status], [policy | status | doubled], [other], []),
                [policy, other | status | {"policy_id": f"new {policy['policy_id']}"}],
            ]
        )
    rng.shuffle(new)
    return new


def rebased(rng, plans):
    changes = [{}, {"interest": 0.033}, {"mortality_factor": 1.1}, {"booked": "mean"}]
    return {code: keys | rng.choice(changes) for code, keys in plans.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "days"), [(1, 0), (2, 1), (3, 31), (4, 365), (5, 1_000)])
def test_random_events_leave_only_rounding_and_every_statement_adds_up(seed, days):
    rng, start = random.Random(seed), day("2026-11-30")
    end = start + dt.timedelta(days)
    plans, old = invent.portfolio(rng, start, size=300)
    new = a_while_later(rng, plans, old, start, end)
    bases = basis_of(plans, "old.toml"), basis_of(rebased(rng, plans), "new.toml")
    close = close_of(old, new, *bases, dates=(start, end))
    found = movements(close)
    assert set(found) == {policy["policy_id"] for policy in old + new}
    assert max(abs(lines["rounding"]) for lines in found.values()) <= 0.10
    assert sum(lines["basis_change"] != 0 for lines in found.values()) > 20
    for rows, figure in (
        (close.movement, "amount"),
        (close.exhibit, "policies"),
        (close.exhibit, "sum_assured"),
    ):
        for _, lines in rows.group_by("currency", "plan"):
            assert lines[figure][:-1].sum() == lines[figure][-1]
    for (currency, plan), rows in close.movement.filter(pl.col.plan != "TOTAL").group_by(
        "currency", "plan"
    ):
        line, entries = dict(rows.select("line", "amount").rows()), Counter()
        for entry in close.journal.filter(currency=currency, plan=plan).rows(named=True):
            entries[entry["account"]] += entry["credit"] - entry["debit"]
        assert entries.total() == 0
        assert entries["Policy reserve"] == line["closing"] - line["opening"]
        assert entries["Change of valuation basis"] == -line["basis_change"]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "days"), [(6, 31), (7, 800)])
def test_with_unchanged_data_each_line_is_the_reference_s(seed, days):
    rng, start = random.Random(seed), day("2027-02-28")
    end = start + dt.timedelta(days)
    plans, rows = invent.portfolio(rng, start)
    found = movements(close_of(rows, rows, basis_of(plans), dates=(start, end)))
    for row in rows:
        if row["issue_date"] <= start or "status" not in row:
            expected = reference.rolled(plans[row["plan"]], row, start, end)
            lines = {line: found[row["policy_id"]][line] for line in expected}
            assert lines == pytest.approx(expected, abs=0.02), row


@pytest.mark.slow
def test_twelve_monthly_closes_add_up_to_the_yearly_one():
    dates = [reference.months_after(day("2027-12-31"), n) for n in range(13)]
    plans, rows = invent.portfolio(random.Random(8), dates[0], size=300)
    runs = [run_of(rows, basis_of(plans), date, str(date)).folder for date in dates]
    year = movements(pipeline.close(runs[0], runs[-1], "year"))
    months = [movements(pipeline.close(a, b, f"to {b}")) for a, b in pairwise(runs)]
    for policy_id, lines in year.items():
        added = Counter()
        for month in months:
            added.update(month[policy_id])
        for line in {*lines, *added} - {"opening", "closing", "rounding"}:
            assert added[line] == pytest.approx(lines[line], abs=0.12), (policy_id, line)


@pytest.mark.slow
def test_the_batch_size_changes_no_total_and_no_policy(sample_runs, monkeypatch):
    runs = [run.folder for run in sample_runs]
    whole = pipeline.close(*runs, "whole")
    small_batches(monkeypatch, rows=400)
    assert movements(pipeline.close(*runs, "parts")) == movements(whole)
    for name in ("movement.csv", "policy_exhibit.csv", "journal.csv"):
        assert contents("parts")[name] == contents("whole")[name]


@pytest.mark.slow
@pytest.mark.parametrize("order", [list, reversed])
def test_runs_of_many_batches_are_paired_in_any_order(order, monkeypatch):
    rng, start = random.Random(9), day("2026-11-30")
    plans, old = invent.portfolio(rng, start, plans=3, size=200)
    new = a_while_later(rng, plans, old, start, day("2026-12-31"))
    new.sort(key=lambda policy: int(policy["policy_id"].split("P")[1]))
    old[50] = old[50] | {"sex": "?"}
    whole = close_of(old, list(order(new)), basis_of(plans), allow_rejects=True)
    monkeypatch.setattr("pipeline.closing.pairs.BATCH_ROWS", 100)
    monkeypatch.setattr("pipeline.runs.stored.BATCH_ROWS", 100)
    parts = pipeline.close("opening", "closing", "parts", allow_rejects=True)
    assert movements(parts) == movements(whole)
    for name in ("movement.csv", "policy_exhibit.csv", "journal.csv"):
        assert contents("parts")[name] == contents("close")[name]
