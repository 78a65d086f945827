"""The rows that the projected methods reject, each with its column and a remedy."""

import pytest

import pipeline
from helpers import (
    DATE,
    INPUT,
    basis_of,
    contents,
    policies,
    policy_file,
    read_csv,
    reserves,
    run_of,
    small_batches,
    write,
)

GROSS = {"product": "term", "mortality": "tmi2019", "method": "gross_premium", "interest": 0.05}
PLANS = {
    "GROSS": GROSS,
    "NET": GROSS | {"method": "net_level"},
    "UNEARNED": {"product": "term", "mortality": "tmi2019", "method": "unearned_premium"},
    "REFUND": GROSS | {"refund": {"at_maturity": 1.0}, "unearned_up_to_months": 12},
    "LOAN": GROSS | {"cover": "loan"},
    "ANNUITY": GROSS | {"product": "annuity"},
    "TABLE": GROSS | {"lapse": 0.1, "surrender_value": {"file": "values.csv"}},
    "SCHOOL": GROSS | {"scheduled_benefits": [{"before_end": 3, "share": 0.1}]},
    "ONCE": GROSS | {"single_premium": True},
}
SOUND = {"plan": "GROSS", "premium": 1_000_000, "premium_frequency": 1}
PAID_UP = {"plan": "REFUND", "status": "paid_up", "status_date": "2024-01-01"}
FAULTS = [
    ({"premium": None}, "premium", "give one instalment as premium"),
    ({"premium": -1}, "premium", "must be from 0"),
    ({"premium_frequency": 12, "annual_premium": 1_000_000}, "annual_premium", "far from 12"),
    ({"premium_frequency": None}, "premium_term", "single premium could pass for a yearly one"),
    ({"premium_frequency": "continuous"}, "premium_frequency", "give 1, 2, 4 or 12"),
    ({"term_months": 238}, "term_months", "more than a month away"),
    ({"end_date": "2030-01-01"}, "end_date", "more than a month away"),
    ({"term": 90}, "term", "the longest term at this age is 77"),
    ({"premium_term": 21}, "premium_term", "longer than the term"),
    ({"plan": "NET", "term": None, "term_months": 30}, "term_months", "only whole years"),
    ({"plan": "UNEARNED", "status": "paid_up"}, "status", 'method = "gross_premium"'),
    ({"plan": "UNEARNED", "premium_term": 5}, "premium_term", "ends before the cover"),
    ({"plan": "REFUND", "term": 1}, "plan", "lower or remove that key"),
    (PAID_UP | {"status_date": None}, "status_date", "the day that they stopped"),
    (PAID_UP | {"status_date": "2010-01-01"}, "status_date", "before the issue date"),
    (PAID_UP | {"premium": None}, "premium", "used to pay"),
    ({"plan": "LOAN"}, "loan_rate", "or as loan_rate in the plan"),
    ({"plan": "ANNUITY", "deferral": 20}, "deferral", "counts from issue"),
    ({"plan": "TABLE", "issue_age": 40}, "plan", "no rows for this policy (age 40"),
    ({"plan": "SCHOOL", "term": 3}, "plan", "3 years before the end"),
    ({"plan": "ONCE", "premium_term": 5}, "premium_term", "single_premium = true"),
]
ACCEPTED = [
    {"premium": 0},
    {"premium": None, "status": "paid_up"},
    {"premium": None, "premium_frequency": None, "status": "lapsed"},
    {"premium": 90_000, "premium_frequency": 12, "annual_premium": 1_000_000},
    {"premium_frequency": None, "term": 1},
    {"premium_frequency": None, "plan": "ANNUITY"},
    {"premium_frequency": None, "plan": "ONCE", "annual_premium": 100_000},
    {"term_months": 239},
    {"plan": "NET", "premium": None},
    {"plan": "UNEARNED", "premium_term": 1},
    {"plan": "TABLE"},
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rows")
    write(folder / "values.csv", "issue_age,year,value\n35,1,0.01\n35,2,0.02\n")
    rows = policies(*(SOUND | change for change in [*(c for c, _, _ in FAULTS), *ACCEPTED]))
    files = policy_file(rows, folder / "policies.csv"), basis_of(PLANS, folder / "basis.toml")
    return pipeline.value(*files, DATE, folder / "run")


@pytest.mark.parametrize(("number", "fault"), list(enumerate(FAULTS, 1)))
def test_a_faulty_row_is_rejected_for_its_one_fault(run, number, fault):
    rejected = read_csv(run.folder / "rejected.csv")
    [found] = [row for row in rejected if row["policy_id"] == f"A{number}"]
    assert (found["row"], found["column"]) == (str(number + 1), fault[1])
    assert fault[2] in found["reason"]


def test_the_other_rows_are_valued_with_warnings_of_what_is_unusual(run):
    assert len(read_csv(run.folder / "rejected.csv")) == len(FAULTS)
    for words in ("one premium pays for over 12 months: 1,", "its last value goes on: 1,"):
        assert words in " ".join(run.warnings)


def test_a_batch_valued_in_parts_gives_the_same_files(monkeypatch):
    book = INPUT / "whole_book"
    files = book / f"policies-{DATE}.csv", book / "basis.toml"
    whole = run_of(*files, output="whole")
    small_batches(monkeypatch, block_bytes=30_000)
    parts = run_of(*files, output="parts")
    assert reserves(parts).equals(reserves(whole))
    for name in ("summary.csv", "statement.csv", "cash_flows.csv"):
        assert contents("parts")[name] == contents("whole")[name]
