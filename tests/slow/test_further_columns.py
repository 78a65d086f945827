"""Terms in months, premiums, shares, ids of several columns and `fill`, in every format."""

import pytest

import pipeline
from formats import booked, in_every_format, keyed, saved, without
from helpers import BASIS, POLICY, day, policies, refusal, reserves, run_of, valued

pytestmark = pytest.mark.slow

BOOK = """
[defaults]
mortality = "tmi2019"
interest = 0.05
method = "gross_premium"

[plans.LOAN]
product = "term"
cover = "loan"
reinsurance = "from_file"

[plans.PENSION]
product = "annuity"
"""
THEIRS = {
    "term_months": "Masa Asuransi (Bulan)",
    "end_date": "Tgl Akhir",
    "premium_term": "Masa Bayar (Bulan)",
    "premium": "Kontribusi",
    "annual_premium": "Premi Tahunan",
    "deferral": "Masa Tunda (Bulan)",
    "loan_rate": "Bunga Pinjaman (% p.a.)",
    "extra_mortality": "EM",
    "ceded_share": "Persen Reas",
}


@in_every_format
def test_an_extract_gives_what_our_own_columns_give(suffix):
    loan = {"plan": "LOAN", "issue_date": day("2026-03-15"), "premium_frequency": 12}
    pension = {"plan": "PENSION", "premium_frequency": 1, "issue_date": day("2020-03-15")}
    theirs = without(
        "term",
        loan | {"term_months": 30, "premium_term": 30, "premium": 1000.5, "loan_rate": 8.75},
        loan | {"end_date": day("2029-03-14"), "annual_premium": 6000, "loan_rate": 0.9},
        pension | {"deferral": 120, "premium": 9000, "extra_mortality": 50, "ceded_share": 30},
    )
    ours = without(
        "term",
        loan | {"term_months": 30, "premium": 1000.5, "loan_rate": 0.0875},
        loan | {"term": 3, "term_months": 36, "premium": 500.0, "loan_rate": 0.009},
        pension | {"deferral": 10, "premium": 9000.0, "mortality_rating": 1.5},
    )
    theirs[0]["ceded_share"], basis = 25, BOOK.replace("interest", 'floor = "none"\ninterest')
    run = run_of(
        saved([{THEIRS.get(k, k): v for k, v in r.items()} for r in theirs], suffix), basis
    )
    found = reserves(run)
    assert found["reserve_booked"].to_list() == booked(ours, basis)
    assert found["ceded_share"].to_list() == [0.25, None, 0.3]
    assert pipeline.verify(run.folder).ok


@in_every_format
def test_a_formula_basis_keeps_its_columns_and_the_user_s(suffix):
    own = {"Premi": "n.a.", "Masa Tunda": 3, "Tgl Akhir": "2040-03-14", "Premi (Tahun)": 500}
    run = run_of(saved(policies(own), suffix))
    usual = reserves(run_of(policies({}), output="usual"))
    assert reserves(run).drop(own).equals(usual)
    assert not run.warnings


@pytest.mark.parametrize(
    ("extras", "ratings"),
    [
        ([0, 0.5, 2], [1, 1.5, 3]),
        (["0", "+10", "25"], [1, 1.1, 1.25]),
        (["2,5%", None, "100 %"], [1.025, None, 2]),
    ],
)
def test_extras_are_fractions_or_percentages_by_the_whole_column(extras, ratings):
    found = valued(policies(*({"EM": extra} for extra in extras)))
    assert found.reserves["mortality_rating"].to_list() == ratings


def test_a_fraction_among_percentages_gets_a_warning():
    [warning] = valued(policies({"EM": "50%"}, {"EM": 0.5})).warnings
    assert "'0.5' in row 2 was divided by 100" in warning


def test_an_unused_loan_rate_cannot_change_the_others_when_verified():
    loan = {"plan": "LOAN", "premium": 1000, "premium_frequency": 1, "loan_rate": 12}
    run = run_of(policies(loan, loan | {"plan": "PENSION", "loan_rate": 999}), BOOK)
    assert run.complete and pipeline.verify(run.folder).ok


@pytest.mark.parametrize(
    ("change", "column", "words"),
    [
        ({"term": 24, "end_date": "2022-03-15"}, "end_date", "belongs in term_months"),
        ({"term_months": 36}, "term_months", "more than a month away"),
        ({"term": "18 bulan"}, "term_months", "only whole years"),
        ({"term": None, "end_date": "2019-01-01"}, "end_date", "not after the issue date"),
        ({"extra_mortality": "50%", "mortality_rating": 2}, "extra_mortality", "does not agree"),
    ],
)
def test_forms_that_disagree_reject_the_policy(change, column, words):
    faults = valued(policies(change)).rejected.select("column", "reason").rows()
    assert any(name == column and words in reason for name, reason in faults), faults


@in_every_format
def test_an_id_of_several_columns(suffix):
    parts = [("007", 1), ("007", 2), ("007", None), (" 008", 1), ("008 ", 1)]
    rows = without("policy_id", *({"No Polis": polis, "Peserta": n} for polis, n in parts))
    name = saved(rows, suffix)
    assert "columns.policy_id = [" in run_of(name).rejections[0].reason
    run = run_of(name, keyed('columns.policy_id = ["No Polis", "Peserta", "plan"]'))
    assert reserves(run)["policy_id"].to_list() == ["007/1/ENDOW", "007/2/ENDOW", "007/ENDOW"]
    assert reserves(run)["No Polis"].to_list() == ["007"] * 3
    assert "'008/1/ENDOW' × 2" in run.rejections[0].reason
    assert pipeline.verify(run.folder).ok
    assert pipeline.explain(run.folder, "007/2/ENDOW")


@in_every_format
def test_fill_gives_what_the_file_lacks_and_no_more(suffix):
    keys = (
        'fill = { plan = "endow", sex = "L", issue_date = 2020-03-15, term = 20, issue_age = 60 }'
    )
    rows = [{key: POLICY[key] for key in ("policy_id", "issue_age", "sum_assured")}]
    run = run_of(saved([*rows, {"policy_id": "Total", "sum_assured": 10**8}], suffix), keyed(keys))
    assert run.complete and "agrees" in run.agreed[0]
    assert reserves(run)["reserve_booked"].to_list() == booked()
    assert pipeline.verify(run.folder).ok


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('fill = { pln = "TERM" }', "Did you mean plan?"),
        ('fill = { policy_id = "A" }', "other than the id"),
        ('columns.plan = ["a", "b"]', "only policy_id may"),
        ('columns.policy_id = ["policy_id", "Peserta"]', "no header 'Peserta'"),
    ],
)
def test_keys_that_cannot_be_followed(keys, words):
    assert words in refusal(valued, policies({}), keyed(keys, BASIS))
