"""A run from a machine whose powers differ in their last digits is honest. No other change is."""

import datetime as dt
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars import col

import pipeline
from helpers import DATE, cadangan, policies, policy_file, reserves, run_of, write

BASIS = """
[plans.ENDOW]
product = "endowment"
method = "gross_premium"
mortality = "tmi2019"
interest = 0.05
lapse = 0.03
surrender_value = { sum_assured = [0.01, 0.02] }
reinsurance = { quota_share = 0.3 }
"""


def monthly_elsewhere(yearly):
    power = (1 - yearly) ** (1 / 12)
    return 1 - np.where(power % 1 > 0, np.nextafter(np.nextafter(power, 0), 0), power)


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    """Large sums make a half cent likely, and twins round their cash flows the same way."""
    folder = tmp_path_factory.mktemp("elsewhere")
    sums = [10**11 + 1_234_567 * (n // 10) for n in range(4000)]
    rows = policies(*({"sum_assured": s, "premium": 3e9, "premium_term": 20} for s in sums))
    files = policy_file(rows, folder / "policies.csv"), write(folder / "basis.toml", BASIS)
    here = pipeline.value(*files, DATE, folder / "here")
    with pytest.MonkeyPatch.context() as patch:
        for module in ("plans", "lives"):
            patch.setattr(f"pipeline.core.projection.{module}.monthly", monthly_elsewhere)
        earlier = pipeline.value(*files, dt.date(2026, 11, 30), folder / "earlier")
        return here, earlier, pipeline.value(*files, DATE, folder / "there")


def cells_that_differ(one, other):
    return sum(column.ne_missing(other[column.name]).sum() for column in one)


@pytest.mark.slow
def test_verify_accepts_the_other_cents_and_counts_them(elsewhere):
    here, _, there = elsewhere
    amounts = cells_that_differ(reserves(here), reserves(there))
    flows = cells_that_differ(here.cash_flows, there.cash_flows)
    assert amounts > 0 < flows
    verified = pipeline.verify(there.folder)
    assert (verified.differences, verified.half_cents) == ([], amounts + flows)
    assert f"{amounts + flows:,} amounts lie within" in cadangan("verify", there.folder).out
    assert pipeline.verify(here.folder).half_cents == 0


@pytest.mark.slow
def test_the_other_commands_take_such_a_run(elsewhere):
    here, earlier, there = elsewhere
    differing = reserves(there).filter(col.reserve_booked != reserves(here)["reserve_booked"])
    policy_id, booked = differing.select("policy_id", "reserve_booked").row(0)
    assert pipeline.explain(there.folder, policy_id).result["reserve_booked"] == booked
    scenarios = write("scenarios.toml", "[scenarios.none]\nmortality = 0.0\n")
    stressed = pipeline.stress(there.folder, "stress", scenarios=scenarios).reserves
    assert set(stressed["reserve_booked"]) == {there.summary["reserve_booked"][-1]}
    pipeline.close(earlier.folder, there.folder, "close")
    assert pipeline.verify("close").ok


@pytest.mark.parametrize(("cents", "accepted"), [(-1, True), (1, False), (-2, False)])
def test_only_the_cent_on_the_other_side_of_the_half_is_accepted(cents, accepted):
    # Nobody dies and nothing is earned, so after one year of two the reserve is half of the sum.
    write("q.csv", "age,qx\n35,0\n36,0\n37,0\n38,1\n")
    table = '{ file = "q.csv", is_mortality = true }'
    basis = f'[plans.ENDOW]\nproduct = "pure_endowment"\ninterest = 0\nmortality = {table}'
    contract = {"issue_date": "2025-12-31", "term": 2}
    rows = policies(contract | {"sum_assured": "1000000.01"}, contract | {"sum_assured": 1_000_000})
    stored = reserves(run_of(rows, basis))
    assert stored["reserve_prior_year_end"].to_list() == [Decimal("500000.01"), 500_000]
    altered = col.reserve_prior_year_end + Decimal(cents) / 100
    stored.with_columns(altered.cast(pl.Decimal(18, 2))).write_parquet("run/reserves.parquet")
    accused = [line for line in pipeline.verify("run").differences if "but should be" in line]
    assert ["A1" in line for line in accused] == ([False] if accepted else [True, False])


def test_an_altered_cash_flow_is_still_caught():
    run = run_of(policies({"premium": 3e6, "premium_term": 20}), BASIS)
    file, claims = Path("run/cash_flows.csv"), run.cash_flows["death_benefits"][0]
    write(file, file.read_text().replace(f",{claims},", f",{claims + Decimal(1) / 100},", 1))
    assert "cash_flows.csv does not follow from the detail." in pipeline.verify("run").differences
