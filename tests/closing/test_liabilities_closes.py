"""Closes of funds, bonuses, spouses' pensions and supplied reserves against the plain reference."""

import datetime as dt
import random
from collections import Counter
from itertools import product

import pytest

import invent
import invent_liabilities
import invent_projected
import liabilities_reference
import pipeline
from helpers import basis_of, close_of, day, movements
from invent_liabilities import KINDS, PLAIN_KINDS, with_an_event, with_figures
from liabilities_reference import without

START = day("2026-11-30")
slow = pytest.mark.slow


def closed(bases, files, end, **options):
    """Check every policy's lines and the journal. Gives how many policies have each line."""
    dates, used, funds = (START, end), Counter(), Counter()
    close = close_of(*files, *map(basis_of, bases, ("old.toml", "new.toml")), dates, **options)
    found = movements(close)
    old, new = ({row["policy_id"]: row for row in file} for file in files)
    assert set(found) == {*old, *new}
    for policy_id, own in found.items():
        rows = old.get(policy_id), new.get(policy_id)
        expected = liabilities_reference.movement(bases, rows, dates)
        assert abs(own.pop("rounding", 0)) <= 0.10
        names = sorted({*own, *expected})
        keys = [row and plans[row["plan"]] for plans, row in zip(bases, rows, strict=True)]
        assert {n: own[n] for n in names} == pytest.approx(
            {n: expected[n] for n in names}, abs=0.02
        ), (rows, keys)
        used.update(line for line in own if own[line])
    for sign, plans, file, date in zip((-1, 1), bases, files, dates, strict=True):
        for row in file:
            keys = plans[row["plan"]]
            fund = liabilities_reference.fund(liabilities_reference.as_at(keys, row, date))
            funds[keys.get("currency", "IDR"), row["plan"]] += sign * round(100 * fund)
    assert_the_journal_books(close, funds)
    assert pipeline.verify("close").differences == []
    return used


def assert_the_journal_books(close, funds):
    """In cents: the change in the funds on their own accounts, and only the rest as reserve."""
    credited, change = Counter(), Counter()
    for entry in close.journal.rows(named=True):
        amount = 100 * (entry["credit"] - entry["debit"])
        credited[entry["currency"], entry["plan"], entry["account"]] += amount
    for row in close.movement.rows(named=True):
        sign = {"opening": -1, "closing": 1}.get(row["line"], 0)
        change[row["currency"], row["plan"]] += 100 * sign * row["amount"]
    for plan in {key for key in (*funds, *change) if key[1] != "TOTAL"}:
        assert credited[*plan, "Unit-linked fund"] == funds[plan], plan
        assert credited[*plan, "Change in unit-linked fund"] == -funds[plan], plan
        assert credited[*plan, "Policy reserve"] == change[plan] - funds[plan], plan


def with_other_data(rng, row):
    if "sum_assured" not in row:
        return row
    changes = [row | {"sum_assured": 2 * row["sum_assured"]}, row | {"cash_value": 30_000_000}]
    if "premium" in row:
        changes.append(row | {"premium": row["premium"] + 900})
    if row["plan"].startswith("PENSION") and row["issue_age"] < 90:
        changes += [without(row, "sex_2", "issue_age_2", "reversion")] * 2
    return rng.choice(changes)


def a_while_later(rng, plans, old, end):
    """The policies at `end`: some gone, some new, some with an event and some with other data."""
    new = []
    for row in old:
        code, keys = row["plan"], plans[row["plan"]]
        event = with_an_event(rng, row, START - dt.timedelta(9), end + dt.timedelta(9))
        changed = with_other_data(rng, rng.choice([row, event]))
        issued = rng.choice([None, end - (end - START) * rng.random()])
        other = invent_liabilities.policy(rng, f"new {row['policy_id']}", code, keys, end, issued)
        back = without(row, "status", "status_date")
        later = rng.choice([[row], [row], [back], [event], [event], [changed], [row, other], []])
        new += [with_figures(rng, keys, row, end) for row in later]
    return new


def rebased(rng, keys):
    if keys["method"] == "supplied":
        return keys
    changes = [{"mortality_factor": 1.1}, {"floor": "zero"}]
    if keys["method"] in invent.METHODS:
        changes += [{"interest": 0.033}, {"booked": "mean"}]
    if "fund" in keys:
        fund = invent_liabilities.fund_keys(rng, keys["method"])
        changes += [{"fund": fund}] * 2
    if keys["method"] == "gross_premium":
        if "bonus" in keys:
            changes += [{"bonus": {"rate": 0.01, "terminal": 0.2}}] * 2
        if "annuity" in keys and "lives" not in keys:
            changes += [{"annuity": keys["annuity"] | {"reversion": 0.4}}] * 2
        if rng.random() < 0.6:
            keys = without(keys, "interest", "yield_curve", "curve_by")
            keys |= invent_projected.discounting(rng)
    return keys | rng.choice(changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "days", "new_basis"),
    [
        (1, 31, True),
        (2, 1, True),
        (3, 31, False),
        (4, 1_100, True),
    ],
)
def test_each_line_is_the_reference_s_whatever_happens(seed, days, new_basis):
    rng, end = random.Random(seed), START + dt.timedelta(days)
    plans, old = invent_liabilities.portfolio(rng, START, size=250)
    later = {code: rebased(rng, keys) for code, keys in plans.items()} if new_basis else plans
    used = closed((plans, later), (old, a_while_later(rng, later, old, end)), end)
    assert {"fund_change", "non_unit_change", "supplied_change", "bonus_declared"} <= set(used)
    assert ("basis_change" in used) == new_basis


@slow
@pytest.mark.parametrize(("seed", "days", "by"), [(5, 0, []), (6, 400, ["branch"])])
def test_policies_that_turn_into_any_other(seed, days, by):
    rng, end = random.Random(seed), START + dt.timedelta(days)
    plans, old = invent_liabilities.portfolio(rng, START, 250, KINDS + PLAIN_KINDS)
    new = []
    for row in old:
        code = rng.choice(list(plans))
        other = invent_liabilities.policy(rng, row["policy_id"], code, plans[code], end)
        new.append(rng.choice([other, other, with_figures(rng, plans[row["plan"]], row, end)]))
    files = [[row | {"branch": rng.choice("AAB")} for row in file] for file in (old, new)]
    later = {code: rebased(rng, keys) for code, keys in plans.items()}
    for row in files[1]:
        row |= with_figures(rng, later[row["plan"]], row, end)
    assert closed((plans, later), files, end, by=by)["policy_changes"] > 100


ENDOWMENT = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
GROSS = ENDOWMENT | {"method": "gross_premium", "expenses": {"per_policy": 120_000}}
FUND = {"on_death": "greater", "insurance_charge": 1.2, "after_exit": "owed"}
LINKED = GROSS | {"product": "unit_linked", "fund": FUND | {"growth": 0.06, "allocation": 0.9}}
SHORT = {"product": "unit_linked", "mortality": "tmi2019", "method": "unearned_premium"}
METHODS = {
    "NET": ENDOWMENT | {"method": "net_level"},
    "NET_BONUS": ENDOWMENT | {"method": "net_level", "bonus": {}},
    "GROSS": GROSS,
    "GROSS_BONUS": GROSS | {"bonus": {"rate": 0.02, "compound": True}},
    "PENSION": GROSS | {"product": "annuity", "annuity": {"reversion": 0.6}},
    "LINKED": LINKED,
    "DOLLAR": LINKED | {"currency": "USD"},
    "UNEARNED": SHORT | {"fund": FUND},
    "SUPPLIED": {"method": "supplied", "reserve_kind": "premium_reserve"},
}
POLICY = {
    "sex": "M",
    "issue_date": day("2020-12-15"),
    "issue_age": 45,
    "sex_2": "F",
    "issue_age_2": 41,
    "sum_assured": 100_000_000,
    "term": 10,
    "premium": 400_000,
    "premium_frequency": 12,
}


@slow
@pytest.mark.parametrize("what_changes", ["the basis", "the plan"])
def test_from_every_method_to_every_other(what_changes):
    rng, end = random.Random(7), day("2026-12-31")
    bases, files = ({}, {}), ([], [])
    changes = ({}, {"sum_assured": 150_000_000}, {"status": "lapsed"})
    for pair in product(METHODS, repeat=2):
        for side, (name, date) in enumerate(zip(pair, (START, end), strict=True)):
            code = "_TO_".join(pair) if what_changes == "the basis" else name
            bases[side][code] = METHODS[name]
            for n, change in enumerate(changes):
                row = POLICY | {"policy_id": f"{pair} {n}", "plan": code} | (change if side else {})
                files[side].append(with_figures(rng, METHODS[name], row, date))
    used = closed(bases, files, end)
    assert ("basis_change" in used) == (what_changes == "the basis")


@pytest.mark.slow
def test_a_fund_that_the_opening_basis_cannot_value_leaves_and_enters():
    """The opening table ends within the longer term, and gross premium needs a premium."""
    old = {"LINKED": LINKED | {"mortality": {"law": "de_moivre", "omega": 60}}, "MOVED": LINKED}
    new = {"LINKED": LINKED, "MOVED": METHODS["UNEARNED"]}
    rows = [POLICY | {"policy_id": code, "plan": code, "fund_value": 9_000_000} for code in old]
    later = [rows[0] | {"term": 20}, without(rows[1], "premium") | {"fund_value": 9_500_000}]
    used = closed((old, new), (rows, later), day("2026-12-31"))
    assert (used["policy_changes"], used["basis_change"], used["fund_change"]) == (1, 1, 0)


NEW = {"issue_date": day("2026-12-15")}
DIED = {"status": "died", "status_date": day("2026-12-20")}


@pytest.mark.parametrize(
    ("code", "old", "changes", "line"),
    [
        ("NET_BONUS", NEW, {"accrued_bonus": 1_000_000}, "new_business"),
        ("LINKED", NEW | {"fund_value": 360_000}, {}, "new_business"),
        ("LINKED", {"term": 6, "fund_value": 9_000_000}, DIED | {"fund_value": 0}, "benefits_due"),
    ],
    ids=["issued with a bonus", "a fund before issue", "an exit dated after maturity"],
)
def test_the_line_of(code, old, changes, line):
    plans, row = {code: METHODS[code]}, POLICY | {"policy_id": "A1", "plan": code} | old
    row["accrued_bonus"] = 0
    assert closed((plans, plans), ([row], [row | changes]), day("2026-12-31"))[line] == 1
