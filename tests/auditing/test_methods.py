"""Every method and benefit, by the values that the workbook's formulas carry."""

import re

import openpyxl
import polars as pl
import pytest

import pipeline
from helpers import CASES, DATE, basis_of, cadangan, policies, read_csv, run_of, write
from pipeline.display.figures import label

CURVE = "tenor,rate\n1,0.05\n10,0.065\n"
SURRENDER = "issue_age,year,value\n35,1,0\n35,2,40\n35,3,300\n40,1,10\n40,2,90\n"


def table(name, first):
    rows = list(openpyxl.load_workbook("audit.xlsx", True, data_only=True)[name].values)
    start = next(n for n, row in enumerate(rows) if row[0] == first and row[1])
    return [dict(zip(rows[start], row, strict=False)) for row in rows[start + 1 :] if any(row)]


def assert_worked_as(expected):
    expected = {row["policy_id"]: row for row in read_csv(expected)}
    rows, compared = table("Policies", "Policy"), 0
    for row in rows:
        for name, amount in expected[row["Policy"]].items():
            if amount and (worked := row.get(f"{label(name)}:\nworked")) is not None:
                assert worked == pytest.approx(float(amount), abs=0.02), (row["Policy"], name)
                compared += 1
    assert compared >= 2 * len(rows) > 40


def test_the_shortest_policy_in_force_of_each_projected_plan_is_worked_as_expected():
    case = CASES / "conventions_projected"
    rows = pl.read_csv(case / "policies.csv", infer_schema=False)
    states = pl.read_csv(case / "expected.csv", infer_schema=False).select("policy_id", "state")
    last_year = pl.col("issue_date").str.head(4).cast(int) + pl.coalesce(
        pl.col("term").cast(int), pl.col("term_months").cast(int) // 12, 99
    )
    ids = (
        rows.join(states.filter(state="in_force"), on="policy_id")
        .sort(last_year, "policy_id")
        .unique("plan", keep="first", maintain_order=True)
        .head(50)["policy_id"]
    )
    rows.filter(pl.col("policy_id").is_in(ids.implode())).write_csv("policies.csv")
    run = run_of("policies.csv", case / "basis.toml")
    assert pipeline.audit(run.folder, "audit.xlsx")["largest_difference"].max() <= 0.01
    assert_worked_as(case / "expected.csv")


@pytest.mark.slow
def test_a_whole_book_has_its_top_up_its_statement_and_each_plan_and_method():
    case = CASES / "whole_book"
    run = run_of(case / f"polis-{DATE}.csv", case / f"basis-{DATE}.toml")
    outcome = cadangan("audit", run.folder, "--output", "audit.xlsx", "--sample", 0)
    assert "the largest difference being 0.00" in outcome.out
    assert_worked_as(case / f"expected-{DATE}.csv")
    assert len({(row["Plan"], row["Method"]) for row in table("Policies", "Policy")}) == 10
    totals = {(row["Currency"], row["Plan"]): row for row in table("Totals", "Currency")}
    assert totals["IDR", "TOP-UP Kecelakaan Diri"]["Booked reserve"] == 63_113.84
    for row in read_csv(run.folder / "summary.csv"):
        for name in ("reserve_booked", "reserve_ceded", "margin"):
            shown = totals[row["currency"], row["plan"]][label(name)]
            assert shown == (pytest.approx(float(row[name]), abs=0.005) if row[name] else None)
    booked = float(read_csv(run.folder / "statement.csv")[-1]["booked_converted"])
    assert table("Statement", "Business line")[-1]["Booked, converted"] == pytest.approx(
        booked, abs=0.005
    )


@pytest.mark.slow
def test_files_of_the_basis_reinsurance_and_rare_data_are_worked():
    write("curve.csv", CURVE)
    write("surrender.csv", SURRENDER)
    formula = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
    projected = {"product": "endowment", "mortality": "tmi2011", "method": "gross_premium"}
    projected["yield_curve"] = "curve.csv"
    plans = {
        "ONCE": formula | {"single_premium": True, "reinsurance": {"retention": 30_000_000}},
        "GROUP": formula
        | {"method": "zillmer", "zillmer_rate": 0.04, "floor": "group", "reinsurance": "from_file"},
        "TABLE": projected
        | {"lapse": 0.1, "surrender_value": {"file": "surrender.csv", "per": 1000}},
        "LATER": projected
        | {"product": "annuity", "annuity": {"frequency": 4, "guaranteed": 3, "growth": 0.02}},
    }
    paying = {"premium": 4_000_000, "premium_frequency": 1, "term": 10}
    annuity = paying | {"plan": "LATER", "deferral": 5}
    run = run_of(
        policies(
            {"plan": "ONCE"},
            {"plan": "ONCE", "term": None, "term_months": 120, "extra_mortality": 0.5},
            {"plan": "GROUP", "issue_date": "2026-10-01", "cash_value": 9e6, "ceded_share": 0.25},
            paying | {"plan": "TABLE"},
            paying | {"plan": "TABLE", "issue_age": 40, "premium": None, "annual_premium": 5e6},
            paying | {"plan": "TABLE", "status": "died", "status_date": "2027-02-01"},
            annuity | {"status": "died", "status_date": "2025-03-14"},
            annuity | {"status": "died", "status_date": "2025-03-15"},
            annuity | {"issue_date": "2024-02-29"},
            annuity | {"issue_date": "2027-01-01"},
        ),
        basis_of(plans),
    )
    found = pipeline.audit(run.folder, "audit.xlsx")
    assert (found.height, found["largest_difference"].max()) == (10, 0)
    worked = {row["Policy"]: row for row in table("Policies", "Policy")}
    assert worked["A1"]["Ceded reserve:\nworked"] == pytest.approx(
        0.7 * worked["A1"]["Booked reserve:\nworked"], abs=0.01
    )
    assert worked["A3"]["Minimum reserve:\nworked"] == 9e6
    assert worked["A7"]["Booked reserve:\nworked"] == 0 < worked["A8"]["Booked reserve:\nworked"]
    mortality = str(list(openpyxl.load_workbook("audit.xlsx", True)["Mortality"].values))
    assert "tmi2011" in mortality and ".csv" not in mortality


def test_a_policy_has_months_from_its_last_anniversary_and_only_the_columns_it_uses():
    plan = {"product": "term", "mortality": "tmi2019", "method": "gross_premium", "interest": 0.05}
    data = {"plan": "T", "term": 8, "premium": 300_000, "premium_frequency": 1}
    pipeline.audit(run_of(policies(data), basis_of({"T": plan})).folder, "audit.xlsx")
    months = table("Months", "b or j, months since issue")
    assert [row["b or j, months since issue"] for row in months] == list(range(72, 97))
    assert not [name for name in months[0] if re.search("margin|urrender|certain|^w$", name or "")]
