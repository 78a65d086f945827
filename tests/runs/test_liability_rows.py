"""Files and rows of funds, bonuses, spouses and claims: what is refused, rejected or warned of."""

import pytest

import pipeline
from helpers import (
    DATE,
    basis_of,
    close_of,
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
    "PAID": LINKED | {"fund": FUND | {"after_exit": "paid"}},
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
    {"plan": "PENSION", "status": "died", "status_date": "2025-01-01"},
    SPOUSE | {"issue_age_2": 0},
    UNITS | {"plan": "PAID", "term": 5},
    UNITS | {"plan": "PAID", "issue_date": "2027-01-02"},
    UNITS | {"plan": "PAID", "status": "lapsed"},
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
        ("Annuities whose plan has a spouse's pension", ": 2, the first being A21."),
        ("A spouse whose age at issue is 0", ": 1,"),
        ("NOTHING is reserved for the fund of a policy whose status", "is 18,000,000.00."),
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
    assert "no_lapse_years. Policies: 1, the first being A1" in runs_out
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


def test_a_row_for_each_fund_is_not_sent_the_way_of_riders():
    rows = policies(SOUND | UNITS, SOUND | UNITS | {"policy_id": "A1"})
    assert "add them up in one row" in " ".join(valued(rows, basis_of(PLANS)).rejected["reason"])


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("Tgl Lahir Pasangan", "1988-02-01", "seems to describe the spouses"),
        ("Status Pasangan", "Meninggal", "seems to describe the spouses"),
        ("Tgl Meninggal Pasangan", "2025-02-01", "seems to describe the spouses"),
        ("Spouse Death Benefit", 9_000_000, "a total of 9,000,000.00"),
        ("Saldo Top Up", 20_000_000, "add the two up"),
        ("Bonus Tahun Berjalan", 1_500_000, "a total of 1,500,000.00"),
        ("Cadangan IBNR", 40_000_000, "its total is 40,000,000.00, and NONE"),
        ("Klaim Belum Dibayar", 7_000_000, "its total is 7,000,000.00, and NONE"),
    ],
)
def test_a_liability_that_is_not_read_has_one_warning_and_no_other_advice(header, cell, words):
    basis = basis_of({"ENDOW": GROSS | {"product": "annuity"}})
    [warning] = valued(policies(SOUND | {header: cell}), basis).warnings
    assert f"'{header}'" in warning and words in warning


def test_a_spouse_is_of_no_account_on_a_plan_that_is_no_annuity():
    assert valued(policies({"Tgl Lahir Pasangan": "1988-02-01"})).warnings == []


def test_an_amount_whose_header_contradicts_its_plan_is_not_booked():
    basis = basis_of(
        PLANS | {"DOLLAR": LINKED | {"currency": "USD"}, "OLD": NET | {"currency": "USD"}}
    )
    rupiah = SOUND | {"plan": "LINKED", "Nilai Dana (Rp)": 9_000_000}
    assert valued(policies(rupiah, {"plan": "OLD"}), basis).warnings == []
    message = refusal(valued, policies(rupiah, rupiah | {"plan": "DOLLAR"}), basis)
    assert "'Nilai Dana (Rp)' is in IDR, but the file has rows of plan DOLLAR" in message
    share = {"plan": "BONUS", "Bonus Akumulasi (%)": 12.5}
    assert "it is a percentage" in refusal(valued, policies(share), basis)


def test_a_sum_assured_whose_header_names_another_currency_is_warned_of():
    basis = basis_of({"ENDOW": NET, "DOLLAR": NET | {"currency": "USD"}})
    for plan, warnings in (("ENDOW", 0), ("DOLLAR", 1)):
        text = policy_file(policies({"plan": plan})).read_text().replace("sum_assured", "UP (Rp)")
        run = run_of(write("policies.csv", text), basis)
        assert len(run.warnings) == warnings
    assert "plan DOLLAR were read in that plan's currency, USD" in run.warnings[0]


def test_a_fall_of_the_funds_says_when_cash_values_hide_it():
    run = run_of(policies(SOUND | UNITS | {"cash_value": 8_800_000}), basis_of(PLANS))
    scenarios = write("own.toml", "[scenarios]\nfall.fund = -0.2")
    assert pipeline.stress(run.folder, "usual").warnings == []
    [warning] = pipeline.stress(run.folder, "fall", scenarios=scenarios).warnings
    assert "may be far too small" in warning
    assert pipeline.verify("fall").differences == []


def test_a_close_asks_about_a_bonus_or_a_fund_that_fell_and_claims_that_vanished():
    bonus, claim = (
        {"plan": "BONUS", "accrued_bonus": 100},
        {"plan": "CLAIMS", "supplied_reserve": 5},
    )
    old = policies(bonus, bonus, bonus, *[SOUND | UNITS] * 3, claim)
    changes = [{}, {"accrued_bonus": None}, {"accrued_bonus": 0, "status": "lapsed"}]
    changes += [
        {"fund_value": 4_500_000},
        {"fund_value": 9_000},
        {"fund_value": 0, "status": "died"},
    ]
    new = [row | change for row, change in zip(old, changes, strict=False)]
    close = close_of(old, new, basis_of(PLANS))
    points = close.review.filter(close.review["point"] != "largest_movement")
    assert points.select("point", "policy_id").rows() == [
        ("vested_bonus_fell", "A2"),
        ("fund_fell_by_over_half", "A5"),
    ]
    assert "Plan CLAIMS had supplied reserves in the opening run" in close.warnings[0]
    assert pipeline.verify("close").differences == []
