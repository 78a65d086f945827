"""Random combinations of everything, against the reference and against identities."""

import datetime as dt
import random

import polars as pl
import pytest

import invent
import pipeline
import reference
from helpers import DATE, basis_of, day, valued

ROUNDED_ONCE = 0.0051  # half a cent, and the last digits of a float


@pytest.mark.parametrize("seed", range(10))
def test_every_result_agrees_with_the_year_by_year_reference(seed):
    rng = random.Random(seed)
    date = rng.choice([day(DATE), day("2028-02-29"), day("2027-02-28"), day("2026-06-15")])
    plans, policies = invent.portfolio(rng, date, **{"method": "net_level"} if seed < 2 else {})
    valuation = valued(policies, basis_of(plans), date)
    assert valuation.complete
    rows = valuation.reserves.with_columns(pl.selectors.decimal().cast(pl.Float64))
    for policy, found in zip(policies, rows.rows(named=True), strict=True):
        expected = reference.results(plans[policy["plan"]], policy, date)
        found = {name: found[name] for name in expected}
        assert found == pytest.approx(expected, abs=ROUNDED_ONCE), (plans[policy["plan"]], policy)


def explained(seed, **fixed):
    rng = random.Random(seed)
    plan = invent.plan(rng, **fixed)
    policy = invent.policy(rng, "X", "PLAN", plan, day(DATE))
    return plan, policy, pipeline.explain_contract(basis_of({"PLAN": plan}), DATE, **policy)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(48))
def test_the_three_routes_and_the_fund_agree(seed):
    plan, policy, it = explained(seed, method=invent.METHODS[seed % 8])
    contract, status = reference.Contract(plan, policy), policy.get("status")
    keeps_state = status == "paid_up" or (status == "died" and contract.K(0))
    state, D = status if keeps_state else "in_force", 1
    assert it.schedule.height == contract.n
    for t, (year, fund) in enumerate(
        zip(*(f.rows(named=True) for f in (it.schedule, it.fund)), strict=True)
    ):
        expected = contract.year_end(t, state) * policy["sum_assured"]
        assert float(year["reserve_prospective"]) == pytest.approx(expected, abs=ROUNDED_ONCE)
        D *= (1 - year["q"]) / (1 + contract.i[t])
        if D > 1e-3:  # below that, dividing by D costs the forward routes their cents
            forward = year["reserve_retrospective"], year["reserve_fackler"]
            for found in (*forward, fund["fund_per_survivor"]):
                assert float(found) == pytest.approx(expected, abs=0.01), (t, plan, policy)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 132))
def test_the_numbers_put_into_each_formula_give_its_value(seed):
    _, _, it = explained(seed, method=invent.METHODS[seed % 8])
    worked = it.steps.drop_nulls("numbers")
    assert worked.height >= 3
    for numbers, per_unit in worked.select("numbers", "per_unit").rows():
        arithmetic = numbers.replace("−", "-").replace("×", "*")
        assert eval(arithmetic, {"__builtins__": {"min": min, "max": max}}) == pytest.approx(
            per_unit, abs=1e-8
        ), numbers


@pytest.mark.slow
@pytest.mark.parametrize("method", invent.METHODS[1:])
def test_a_modified_reserve_is_the_net_one_once_the_allowance_is_repaid(method):
    expenses = {"acquisition": 0.03}  # and no upkeep after the premiums
    plans, policies = invent.portfolio(
        random.Random(method), day(DATE), size=300, method=method, expenses=expenses
    )
    own = {"method", "zillmer_rate", "zillmer_period", "illinois_cap"}
    net = {code: {k: v for k, v in keys.items() if k not in own} for code, keys in plans.items()}
    modified, level = (valued(policies, basis_of(basis)).reserves for basis in (plans, net))
    h = pl.Series([reference.Contract(plans[policy["plan"]], policy).h for policy in policies])
    gap = (modified["reserve_prior_year_end"] - level["reserve_prior_year_end"]).abs()
    in_force = modified["state"] == "in_force"
    repaid = in_force & (modified["policy_year"] > h)
    assert repaid.sum() > 5
    assert (gap.filter(repaid) == 0).all()
    assert (gap.filter(in_force & ~repaid) > 0).any()


def test_full_preliminary_term_holds_nothing_after_one_year():
    date = day(DATE)
    plans, policies = invent.portfolio(random.Random(1), date, method="full_preliminary_term")
    second_year = [
        {k: v for k, v in policy.items() if not k.startswith("birth")}
        | {"issue_date": date - dt.timedelta(400), "status": "in_force", "issue_age": 8}
        | {"issue_age_2": 5}
        for policy in policies
        if reference.Contract(plans[policy["plan"]], policy).m > 1 and policy.get("term", 0) < 60
    ]
    found = valued(second_year, basis_of(plans)).reserves
    assert found.height == len(second_year) > 50
    assert (found["reserve_prior_year_end"] == 0).all()
    assert (found["reserve_year_end"] != 0).any()


@pytest.mark.parametrize("table", invent.TABLES, ids=str)
def test_at_zero_interest_a_whole_life_policy_is_worth_its_sum_at_every_age(table):
    plans = {
        timing: {"product": "whole_life", "mortality": table, "interest": 0.0}
        | {"death_benefit": timing, "fractional": "udd"}
        for timing in ("end_of_year", "mid_year", "immediate")
    }
    policies = [
        {"policy_id": f"{plan}{sex}{x}", "plan": plan, "sex": sex, "issue_age": x}
        | {"issue_date": DATE, "premium_term": 1, "sum_assured": 10**9}
        for plan in plans
        for sex in "MF"
        for x in range(len(reference.table(table, sex)))
    ]
    found = valued(policies, basis_of(plans)).reserves
    assert found.height == len(policies)
    for name in ("net_premium", "reserve_beginning_of_year", "reserve_year_end"):
        assert (found[name] == 10**9).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_last_year_of_a_table(seed):
    rng, date = random.Random(seed), day(DATE)
    plans, policies = invent.portfolio(rng, date, size=60, product="whole_life", cohorts=[])
    for policy in policies:
        plan = plans[policy["plan"]]
        for suffix in ("", "_2") if "sex_2" in policy else ("",):
            policy[f"issue_age{suffix}"] = reference.age(plan, policy, suffix)
            policy[f"birth_date{suffix}"] = None
        years = len(reference.rates(plan, policy))
        policy |= {"issue_date": dt.date(2027 - years, 7, 1), "status": "in_force"}
    found = valued(policies, basis_of(plans)).reserves
    for policy, row in zip(policies, found.rows(named=True), strict=True):
        expected = reference.results(plans[policy["plan"]], policy, date)
        assert row["state"] == "in_force"
        for name in ("reserve_prior_year_end", "reserve_year_end", "cost_of_insurance"):
            assert float(row[name]) == pytest.approx(expected[name], abs=ROUNDED_ONCE)


def test_woolhouse_instalments_scale_the_whole_life_reserve():
    rows = [
        {"policy_id": c, "plan": "WHOLE", "sex": "F", "issue_date": "2010-05-05", "issue_age": 40}
        | {"sum_assured": 10**12, "premium_frequency": c}
        for c in (1, 2, 4, 12)
    ]
    found = valued(rows).reserves.select("net_premium", "reserve_prior_year_end")
    (_, annual), *others = found.cast(pl.Float64).rows()
    for c, (P, V) in zip((2, 4, 12), others, strict=True):
        assert V == pytest.approx(annual * (1 + (c - 1) / (2 * c) * P / 10**12), abs=0.02)
