"""A bad row is rejected with every fault that it has, and the other rows are valued."""

import json
from decimal import Decimal

import polars as pl
import pytest

import pipeline
from helpers import (
    BASIS,
    DATE,
    POLICY,
    cadangan,
    policies,
    policy_file,
    read_csv,
    reserves,
    run_of,
    small_batches,
    write,
)

PLANS = f"""{BASIS}
[plans.JOINT]
product = "term"
lives = "joint_life"

[plans.SCHOOL]
product = "endowment"
scheduled_benefits = [{{ year = 12, share = 0.2 }}]
"""
JOINT = {"plan": "JOINT", "sex_2": "F", "issue_age_2": 30}

# The change to a good policy, whose last key is the column at fault; and words of the reason.
FAULTS = [
    ({"policy_id": None}, "is empty"),
    ({"policy_id": "1.23457E+17"}, "lost digits"),
    ({"plan": None}, "is empty"),
    ({"plan": "ENDOWMENT"}, "not a plan of the basis"),
    ({"sex": None}, "is empty"),
    ({"sex": "X"}, "not a known sex"),
    ({"issue_date": None}, "is empty"),
    ({"issue_date": "2021-02-29"}, "not a date"),
    ({"issue_date": "1900-01-01"}, "before 1901"),
    ({"issue_age": None}, "as is birth_date"),
    ({"issue_age": "35.5"}, "whole number"),
    ({"issue_age": -1}, "from 0 to 150"),
    ({"issue_age": 112}, "table lacks"),
    ({"issue_age": 2**31 - 1}, "from 0 to 150"),
    ({"birth_date": "1980-01-01", "issue_age": 35}, "more than a year"),
    ({"birth_date": "someday"}, "not a date"),
    ({"issue_age": None, "birth_date": "2021-01-01"}, "after the issue date"),
    ({"issue_age": None, "birth_date": "1900-01-01"}, "gives age 120"),
    ({"sum_assured": None}, "is empty"),
    ({"sum_assured": "many"}, "not an amount"),
    ({"sum_assured": "NaN"}, "not an amount"),
    ({"sum_assured": "inf"}, "not an amount"),
    ({"sum_assured": 0}, "above 0"),
    ({"sum_assured": -5}, "above 0"),
    ({"sum_assured": 10**13 + 1}, "at most 10^13"),
    ({"sum_assured": "1e300"}, "at most 10^13"),
    ({"sum_assured": "USD 5000"}, "written in USD"),
    ({"term": None}, "only whole life"),
    ({"term": "twenty"}, "whole number"),
    ({"term": 0}, "at least 1"),
    ({"term": 78}, "longest term at this age is 77"),
    ({"plan": "SCHOOL", "term": 11}, "benefit of year 12"),
    ({"premium_term": 21}, "longer than the term, 20"),
    ({"premium_term": 0}, "at least 1"),
    ({"premium_term": "x"}, "whole number"),
    ({"premium_frequency": "sekaligus", "premium_term": 5}, "single premium"),
    ({"premium_frequency": 3}, "not 1, 2, 4 or 12"),
    ({"status": "asleep"}, "not in_force"),
    ({"status_date": "2026-13-01"}, "not a date"),
    (JOINT | {"sex_2": None}, "joint life policy needs one"),
    (JOINT | {"issue_age_2": None}, "joint life policy needs one"),
    (JOINT | {"issue_age_2": 140}, "table lacks"),
    ({"mortality_rating": 150}, "at most 20"),
    ({"mortality_rating": 0}, "above 0"),
    ({"mortality_rating": "high"}, "not a multiple"),
    ({"cash_value": -1}, "from 0"),
    ({"cash_value": "?"}, "not an amount"),
    ({"currency": "USD"}, "plan's currency, IDR"),
    ({"currency": "EUR"}, "plan's currency, IDR"),
]


def test_each_rule_rejects_its_row_and_says_where_and_why():
    rows = policies({}, *(change for change, _ in FAULTS), JOINT)
    run = run_of(rows, PLANS)
    faults = read_csv(run.folder / "rejected.csv")
    assert [fault["row"] for fault in faults] == [str(n + 3) for n in range(len(FAULTS))]
    for fault, policy, (change, reason) in zip(faults, rows[1:], FAULTS, strict=False):
        column = [name for name in change if name == fault["column"]][-1]
        given = "" if change[column] is None else str(change[column])
        assert (fault["file"], fault["policy_id"]) == ("policies.csv", policy["policy_id"] or "")
        assert fault["value"].removeprefix("'") == given
        assert reason in fault["reason"], fault
    assert reserves(run)["policy_id"].to_list() == ["A1", rows[-1]["policy_id"]]
    assert (run.rows.read, run.rows.valued, run.rows.rejected) == (len(rows), 2, len(FAULTS))
    assert pipeline.verify(run.folder).ok


def test_a_row_with_several_faults_has_a_line_for_each_and_counts_once():
    run = run_of(policies({}, {"sex": "X", "sum_assured": 0, "status": "?"}))
    faults = read_csv(run.folder / "rejected.csv")
    assert [fault["column"] for fault in faults] == ["sex", "sum_assured", "status"]
    assert (run.rows.valued, run.rows.rejected) == (1, 1)


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), None])
def test_a_float_that_is_no_number_reaches_no_total(bad):
    frame = pl.DataFrame(policies({"sum_assured": 5e7}, {"sum_assured": bad}))
    found = pipeline.value_frame(frame.lazy(), write("basis.toml", BASIS), DATE)
    assert found.rejected.select("policy_id", "column").rows() == [("A2", "sum_assured")]
    assert found.summary["sum_assured"].to_list() == [50_000_000] * 2


def test_the_command_exits_3_and_every_total_says_that_it_is_incomplete():
    policy_file(policies({}, {"term": 0, "sum_assured": 7_000_000}))
    basis = write("basis.toml", BASIS)
    outcome = cadangan("value", "policies.csv", "--basis", basis, "--date", DATE, "--output", "run")
    assert outcome.status == 3
    assert "INCOMPLETE" in outcome.out
    assert "rejected.csv" in outcome.err
    assert all("INCOMPLETE" in row["note"] for row in read_csv("run/summary.csv"))
    assert "INCOMPLETE" in (basis.parent / "run/report.html").read_text("utf-8")
    rows = json.loads((basis.parent / "run/manifest.json").read_bytes())["rows"]
    assert rows["sum_assured"]["IDR"] == {
        "read": "107000000.00",
        "valued": "100000000.00",
        "rejected": "7000000.00",
    }


def test_a_file_of_only_bad_rows_is_still_a_run():
    run = run_of(policies({"plan": "?"}, {"plan": "?"}), csv=True)
    assert (run.rows.valued, run.rows.rejected, reserves(run).height) == (0, 2, 0)
    assert run.summary.select("plan", "reserve_booked").rows() == [("TOTAL", Decimal(0))]
    assert pipeline.verify(run.folder).ok
    assert pipeline.audit(run.folder, "audit.xlsx").is_empty()


@pytest.mark.parametrize("every_hash_collides", [False, True])
def test_every_row_of_a_repeated_id_is_rejected_across_files(every_hash_collides, monkeypatch):
    small_batches(monkeypatch)
    monkeypatch.setattr("pipeline.policies.ids._HASHES_AT_ONCE", 5)
    if every_hash_collides:
        monkeypatch.setattr("pipeline.policies.ids.hash_ids", lambda ids: ids.hash() * 0)
    ids = [*range(1, 11), "007", 3]
    policy_file([POLICY | {"policy_id": n} for n in ids], "in/a.csv")
    pl.DataFrame([POLICY | {"policy_id": n} for n in (20, 10)]).write_parquet("in/b.parquet")
    run = run_of("in")
    faults = [(f["file"], f["row"], f["policy_id"]) for f in read_csv(run.folder / "rejected.csv")]
    assert faults == [
        ("a.csv", "4", "3"),
        ("a.csv", "11", "10"),
        ("a.csv", "13", "3"),
        ("b.parquet", "2", "10"),
    ]
    assert reserves(run)["policy_id"].to_list() == [*"12456789", "007", "20"]


def test_the_summary_quotes_the_commonest_bad_values():
    statuses = ["rare", *["Cuti\x1b"] * 2, "odd", *["WOP"] * 3]
    run = run_of(policies(*({"status": status} for status in statuses), {"sex": None}))
    status, sex = run.rejections
    assert status.reason.endswith("(found: 'WOP' × 3, 'Cuti\\x1b' × 2, 'odd' and others)")
    assert sex.reason == "is empty; every policy needs one"


def test_it_finds_them_among_more_than_it_remembers_whatever_the_batches(monkeypatch):
    monkeypatch.setattr("pipeline.runs.rejections._AT_ONCE", 8)
    monkeypatch.setattr("pipeline.runs.rejections._REMEMBERED", 4)
    rows = policies(*({"status": "WOP" if n > 20 and n % 2 else f"S{n}"} for n in range(40)))
    [whole] = run_of(rows).rejections
    assert "(found: 'WOP', " in whole.reason
    small_batches(monkeypatch, block_bytes=600)
    assert run_of(rows).rejections == [whole]
