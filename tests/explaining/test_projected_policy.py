"""`explain` on the projected methods, and its answer in one screen."""

from pathlib import Path

import openpyxl
import polars as pl
import pytest

import pipeline
from helpers import CASES, DATE, POLICY, basis_of, cadangan, read_csv, reserves

CASE, LIABILITIES = CASES / "conventions_projected", CASES / "conventions_liabilities"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("projected")
    return pipeline.value(CASE / "policies.csv", CASE / "basis.toml", DATE, folder / "run")


def one_of_each(run):
    rows = reserves(run).filter(pl.col.method.is_in(["gross_premium", "unearned_premium"]))
    kinds = ["method", "state", pl.col.reserve_booked != 0]
    return rows.group_by(kinds, maintain_order=True).agg(pl.col.policy_id.first())["policy_id"]


def worked_out(numbers):
    return eval(numbers.translate(str.maketrans({"×": "*", "−": "-", ",": "", "^": "**"})))


def assert_each_step_follows_from_its_numbers(steps):
    for step in steps.filter(pl.col.numbers.is_not_null()).rows(named=True):
        result = step["per_unit"] if step["amount"] is None else float(step["amount"])
        margin = 1e-9 if step["amount"] is None else 0.02
        assert worked_out(step["numbers"]) == pytest.approx(result, abs=margin), step


@pytest.mark.slow
def test_the_steps_and_the_months_give_the_expected_figures(run):
    expected = {row["policy_id"]: row for row in read_csv(CASE / "expected.csv")}
    with_steps = 0
    for policy_id in one_of_each(run):
        it, row = pipeline.explain(run.folder, policy_id), expected[policy_id]
        it.save("policy.html")
        assert_each_step_follows_from_its_numbers(it.steps)
        if it.month:
            with_steps += 1
            last = it.schedule.row((it.month - 1) // 12 * 12, named=True)
            if "reserve_at_start" in last:
                found, name = last["reserve_at_start"], "reserve_prior_year_end"
                parts = float(sum(it.present_values["amount"][:6]))
                assert parts == pytest.approx(float(row["best_estimate"]), abs=0.04)
            else:
                found, name = last["unearned_premium"], "reserve_beginning_of_year"
            assert float(found) == pytest.approx(float(row[name]), abs=0.02)
    assert with_steps >= 4


@pytest.mark.slow
def test_funds_bonuses_spouses_and_supplied_reserves_are_explained_in_every_state():
    run = pipeline.value(LIABILITIES / "policies.csv", LIABILITIES / "basis.toml", DATE, "run")
    expected = {row["policy_id"]: row for row in read_csv(LIABILITIES / "expected.csv")}
    has = (pl.col("reserve_fund", "accrued_bonus", "reserve_booked", "issue_age_2") > 0).name.keep()
    each = reserves(run).group_by("method", "state", has).agg(pl.col.policy_id.min())
    kinds = set()
    for policy_id in each["policy_id"]:
        it = pipeline.explain(run.folder, policy_id)
        kinds.add(it.kind)
        for file in ("policy.html", "policy.xlsx"):
            assert cadangan("explain", "run", policy_id, "--full", "--output", file).status == 0
        booked = float(expected[policy_id]["reserve_booked"])
        if it.kind == "formula":
            assert_each_factor_follows_from_its_numbers(it.steps)
        else:
            assert_each_step_follows_from_its_numbers(it.steps)
        if it.steps.height and it.kind != "formula":
            assert float(it.steps["amount"][-1]) == pytest.approx(booked, abs=0.02)
        if it.kind == "unit_linked" and it.month:
            estimate = float(expected[policy_id]["best_estimate"])
            assert float(sum(it.present_values["amount"][:6])) == pytest.approx(estimate, abs=0.04)
    assert kinds == {"formula", "gross_premium", "unit_linked", "unearned_charge", "supplied"}


def assert_each_factor_follows_from_its_numbers(steps):
    """A formula method works per unit of the sum assured, from columns of ten digits."""
    for numbers, factor in steps.select("numbers", "per_unit").drop_nulls().rows():
        if "max(" not in numbers and "min(" not in numbers:
            assert worked_out(numbers) == pytest.approx(factor, rel=1e-6, abs=1e-7), numbers


def test_the_answer_fits_one_screen_and_ends_on_the_booked_reserve(run, sample_runs):
    for folder, policy_id in ((run.folder, "0000004"), (sample_runs[1].folder, "P0000084")):
        lines = cadangan("explain", folder, policy_id).out.splitlines()
        booked = pipeline.explain(folder, policy_id).result["reserve_booked"]
        assert len(lines) <= 36
        assert lines[-1].split() == ["Booked", "reserve", f"{booked:,}"]


def test_the_whole_of_it_on_request(run):
    outcome = cadangan("explain", run.folder, "0000004", "--full", "--output", "policy.xlsx")
    assert "Present value of death benefits" in outcome.out
    assert "2055-02-28" in outcome.out  # the last month of 30 years from 31 March 2025
    assert openpyxl.load_workbook("policy.xlsx")["Months"].max_row == 3 + 360
    cadangan("explain", run.folder, "0000004", "--output", "policy.html")
    assert "<polyline" in Path("policy.html").read_text("utf-8")


@pytest.mark.parametrize("method", ["gross_premium", "net_level"])
@pytest.mark.parametrize(
    ("floor", "cash_value", "said"),
    [("group", 90_000_000, True), ("group", 1, False), ("zero", 90_000_000, False)],
)
def test_a_reserve_below_its_minimum_is_given_a_reason(method, floor, cash_value, said):
    keys = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
    basis = basis_of({"ENDOW": keys | {"method": method, "floor": floor}})
    premium = {"premium": 3_000_000, "premium_frequency": 1} if method == "gross_premium" else {}
    it = pipeline.explain_contract(basis, DATE, **POLICY, **premium, cash_value=cash_value)
    assert (it.result["reserve_booked"] < cash_value) == said
    assert ("floored as a whole" in it.rule) == said
