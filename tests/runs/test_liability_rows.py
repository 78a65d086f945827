"""Files and rows of funds, bonuses, spouses and claims: what is refused, rejected or warned of."""

from decimal import Decimal

import openpyxl
import pytest

import pipeline
from helpers import (
    DATE,
    basis_of,
    cadangan,
    contents,
    policies,
    policy_file,
    read_csv,
    refusal,
    reserves,
    run_of,
    valued,
    write,
)

NET = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
GROSS = NET | {"method": "gross_premium"}
FUND = {"on_death": "added", "growth": 0.07}
LINKED = GROSS | {"product": "unit_linked", "fund": FUND}
CLAIMS = {"method": "supplied", "reserve_kind": "claims"}
PLANS = {
    "ENDOW": NET,
    "BONUS": NET | {"bonus": {}},
    "LINKED": LINKED,
    "SHORT": LINKED | {"fund": FUND | {"charge_table": {"law": "de_moivre", "omega": 50}}},
    "PENSION": GROSS | {"product": "annuity", "annuity": {"reversion": 0.6}},
    "CLAIMS": CLAIMS,
}
SOUND = {"premium": 1_000_000, "premium_frequency": 1}
UNITS = {"plan": "LINKED", "fund_value": 9_000_000}
SPOUSE = {"plan": "PENSION", "sex_2": "F", "issue_age_2": 33}
FAULTS = [
    (UNITS | {"fund_value": None}, "fund_value", "or 0 if it has no units"),
    (UNITS | {"fund_value": None, "status": "paid_up"}, "fund_value", "is empty"),
    (UNITS | {"fund_value": -1}, "fund_value", "must be from 0"),
    (UNITS | {"fund_value": "USD 900"}, "fund_value", "the plan is in IDR"),
    (UNITS | {"fund_value": "12 unit"}, "fund_value", "amount"),
    (UNITS | {"status": "surrendered"}, "fund_value", 'after_exit = "owed"'),
    (UNITS | {"term": 5}, "fund_value", "not in force or paid up on the valuation date"),
    (UNITS | {"plan": "SHORT", "issue_age": 55}, "plan", "charge_table that lacks age 55"),
    ({"plan": "BONUS", "accrued_bonus": -1}, "accrued_bonus", "must be from 0"),
    ({"plan": "PENSION", "reversion": "50%"}, "reversion", "the row has no second life"),
    (SPOUSE | {"reversion": "150%"}, "reversion", "must be from 0 to 100%"),
    (SPOUSE | {"sex_2": None}, "sex_2", "a spouse's pension"),
    (SPOUSE | {"issue_age_2": None}, "issue_age_2", "birth_date_2"),
    ({"plan": "CLAIMS"}, "supplied_reserve", "give the amount"),
    ({"plan": "CLAIMS", "supplied_reserve": "tba"}, "supplied_reserve", "amount"),
]
ACCEPTED = [
    UNITS | {"fund_value": 0},
    UNITS | {"term": None},
    UNITS | {"status": "lapsed", "fund_value": None},
    {"plan": "BONUS"},
    SPOUSE,
    {"plan": "PENSION"},
    {"plan": "PENSION", "reversion": "0%"},
    {"plan": "CLAIMS", "supplied_reserve": -5, "sex": "?", "issue_date": None, "status": "Tunda"},
    {"fund_value": 1_000, "accrued_bonus": 20_000.5, "reversion": "30%", "supplied_reserve": -7},
    {"fund_value": 2_000},
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rows")
    rows = policies(*(SOUND | change for change in [*(c for c, _, _ in FAULTS), *ACCEPTED]))
    files = policy_file(rows, folder / "policies.csv"), basis_of(PLANS, folder / "basis.toml")
    return pipeline.value(*files, DATE, folder / "run")


@pytest.mark.parametrize(("number", "fault"), list(enumerate(FAULTS, 1)))
def test_a_faulty_row_is_rejected_for_its_one_fault(run, number, fault):
    rejected = read_csv(run.folder / "rejected.csv")
    [found] = [row for row in rejected if row["policy_id"] == f"A{number}"]
    assert (found["row"], found["column"]) == (str(number + 1), fault[1])
    assert fault[2] in found["reason"]


@pytest.mark.parametrize(
    ("subject", "figures"),
    [
        ("NOTHING is reserved for a fund_value", "is 3,000.00. Policies: 2,"),
        ("NOTHING is reserved for an accrued_bonus", "is 20,000.50. Policies: 1,"),
        ("NOTHING is reserved for a reversion", "is 0.30. Policies: 1,"),
        ("A supplied_reserve is NOT booked", "is -7.00. Policies: 1,"),
        ("Annuities whose plan has a spouse's pension", ": 1, the first being A21."),
    ],
)
def test_what_is_not_valued_is_warned_of_with_its_total(run, subject, figures):
    assert run.rows.valued == len(ACCEPTED)
    [warning] = [warning for warning in run.warnings if warning.startswith(subject)]
    assert figures in warning


@pytest.mark.parametrize(
    ("plan", "column"),
    [("LINKED", "fund_value"), ("BONUS", "accrued_bonus"), ("CLAIMS", "supplied_reserve")],
)
def test_a_file_needs_a_plan_s_column_only_if_it_has_a_row_of_that_plan(plan, column):
    basis = basis_of(PLANS)
    message = refusal(run_of, policies(SOUND, SOUND | {"plan": plan}), basis)
    assert f"policies.csv has no column for {column}, which its rows of plan {plan}" in message
    assert f"columns.{column}" in message or f"{column} = " in message
    assert run_of(policies(SOUND), basis).complete


def test_a_fund_that_runs_out_and_a_reserve_below_its_fund_are_counted():
    plans = {
        "THIN": LINKED | {"fund": FUND | {"allocation": 0.0}},
        "KEPT": LINKED | {"fund": FUND | {"allocation": 0.0, "no_lapse_years": 20}},
        "RICH": LINKED | {"fund": FUND | {"management_charge": 0.02}, "floor": "none"},
    }
    rows = policies(*(SOUND | {"plan": plan, "fund_value": 90_000} for plan in plans))
    runs_out, below = valued(rows, basis_of(plans)).warnings
    assert "no_lapse_years: 1, the first being A1" in runs_out
    assert "less than their fund" in below and "1, the first being A3" in below


def test_indonesian_headers_and_notation_give_what_our_own_do():
    own = policies(
        SOUND | UNITS | {"fund_value": 9_000_000.25},
        SOUND | {"plan": "BONUS", "accrued_bonus": 1_500_000},
        SOUND | SPOUSE | {"reversion": 0.75},
    )
    same = "L;15/03/2020;35;100.000.000;20;1.000.000;Tahunan"
    lines = [
        "No Polis;Kode Produk;Jenis Kelamin;Tanggal Mulai;Usia Masuk;UP;Masa Asuransi;Premi;"
        "Cara Bayar;Nilai Dana;Bonus Akumulasi;Persen Janda;Jenis Kelamin Pasangan;"
        "Usia Masuk Pasangan",
        f"A1;LINKED;{same};9.000.000,25;;;;",
        f"A2;BONUS;{same};;1.500.000;;;",
        f"A3;PENSION;{same};;;75%;Wanita;33",
    ]
    basis = basis_of(PLANS)
    run = run_of(write("polis.csv", "\n".join([*lines, ""])), basis)
    assert (run.complete, run.warnings) == (True, [])
    assert reserves(run)["reserve_booked"].equals(valued(own, basis).reserves["reserve_booked"])


def test_a_spouse_s_share_in_the_file_is_valued_though_the_plan_names_none():
    with_key = valued(policies(SOUND | SPOUSE), basis_of(PLANS)).reserves["reserve_booked"]
    plain = basis_of({"PENSION": GROSS | {"product": "annuity"}})
    run = run_of(policies(SOUND | SPOUSE | {"reversion": 0.6}), plain)
    assert reserves(run)["reserve_booked"].equals(with_key)
    assert pipeline.verify(run.folder).differences == []


CLAIMS_FILE = """No Klaim;Kode Produk;Tgl Meninggal;Cadangan Klaim
K-1;CLAIMS;14/11/2026;250.000.000,50
K-2;CLAIMS;02/12/2026;-1.000.000,00
Total;;;249.000.000,50
"""


def test_a_file_of_claims_needs_three_columns_and_its_rows_are_no_policies():
    files = [policy_file(policies({})), write("klaim.csv", CLAIMS_FILE)]
    run = run_of(files, basis_of(PLANS))
    assert (run.rows.valued, run.rows.rejected) == (3, 0)
    assert run.supplied == {"IDR": Decimal("249000000.50")}
    lines = run.statement.select("reserve", "policies", "reserve_booked").rows()
    assert ("claims", 0, Decimal("249000000.50")) in lines
    assert run.summary.filter(plan="TOTAL")["policies"].item() == 1


def test_every_page_says_what_was_supplied_and_that_it_is_not_checked():
    basis, claims = basis_of({"CLAIMS": CLAIMS}), write("klaim.csv", CLAIMS_FILE)
    said = "IDR 249,000,000.50 was supplied"
    for command in (
        f"value {claims} --basis {basis} --date 2026-11-30 --output opening",
        f"value {claims} --basis {basis} --date {DATE} --output run --xlsx",
        "close opening run --output close",
        "compare run opening --output compare",
        "stress run --output stress",
    ):
        outcome = cadangan(*command.split())
        assert outcome.status == 0, outcome.err
        assert said in " ".join(outcome.out.split()), command
    for folder in ("run", "close", "compare", "stress"):
        assert said in contents(folder)["report.html"].decode(), folder
    assert "The supplied reserves, IDR 249,000,000.50" in cadangan("verify", "run").out
    pipeline.audit("run", "audit.xlsx")
    summary = str(list(openpyxl.load_workbook("audit.xlsx", True)["Summary"].values))
    assert said in summary and "cannot check the supplied part" in summary
