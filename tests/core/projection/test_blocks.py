"""Policies that share a block get what each would get alone."""

import datetime as dt
import random

import pytest

import invent_projected
import monthly_reference
from helpers import basis_of, policies, valued
from monthly_reference import FLOWS

DATE = dt.date(2027, 6, 14)


def test_policies_of_one_plan_and_anniversary_month():
    """They share blocks, with unlike years of issue, terms, premiums, lives and statuses."""
    rng = random.Random(5)
    plans, rows = (
        {kind.upper(): invent_projected.plan(rng, kind) for kind in invent_projected.KINDS},
        [],
    )
    for code, keys in plans.items():
        for n in range(19):
            year = 2026 if "unearned" in str(keys) else rng.randint(2022, 2026)
            issue = dt.date(year, 11, 1) + dt.timedelta(rng.randint(0, 20))
            rows.append(invent_projected.policy(rng, f"{code}{n}", code, keys, DATE, issue))
    found = valued(rows, basis_of(plans), DATE)
    for row, result in zip(rows, found.reserves.rows(named=True), strict=True):
        expected = monthly_reference.results(plans[row["plan"]], row, DATE)
        del expected["reserve_minimum"]
        own = {n: result[n] if n in ("state", "method") else float(result[n]) for n in expected}
        assert own == pytest.approx(expected, abs=0.006), row
    expected = monthly_reference.cash_flows(plans, rows, DATE)
    for row in found.cash_flows.rows(named=True):
        flows = [expected[row["plan"], row["month"]][name] for name in FLOWS]
        assert [float(row[name]) for name in FLOWS] == pytest.approx(flows, abs=0.01), row


def test_the_largest_policies_add_up_in_one_month():
    """With no deaths before it, each pays its whole sum at maturity."""
    plan = {"product": "pure_endowment", "method": "gross_premium", "interest": 0.0}
    plan |= {"mortality": "tmi2019", "mortality_factor": 1e-18}
    policy = {"plan": "A", "sum_assured": 10**13, "premium": 0, "premium_frequency": 1}
    found = valued(policies(*[policy] * 300), basis_of({"A": plan}))
    assert found.cash_flows["survival_benefits"].sum() == 300 * 10**13


def test_a_payment_too_large_to_add_up_is_rejected_and_spoils_no_other():
    plan = {"product": "term", "method": "gross_premium", "interest": 0.05, "mortality": "tmi2019"}
    basis = basis_of({"A": plan | {"refund": {"at_maturity": 1.0}}})
    usual = {"plan": "A", "premium": 1_000_000, "premium_frequency": 1}
    found = valued(policies(usual, usual | {"premium": 4 * 10**12}), basis)
    [reason] = found.rejected["reason"]
    assert "an amount grows too large" in reason
    assert found.cash_flows.equals(valued(policies(usual), basis).cash_flows)
