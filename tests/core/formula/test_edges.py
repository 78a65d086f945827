"""The calendar, the states, rounding, and faults that other actuarial libraries have had."""

import random
from decimal import Decimal

import pytest

import invent
import pipeline
import reference
from helpers import (
    BASIS,
    DATE,
    POLICY,
    basis_of,
    day,
    policies,
    refusal,
    small_batches,
    valued,
    write,
)
from schemas.columns import TOTALLED


def one(basis=BASIS, date=DATE, **changes):
    return valued(policies(changes), basis, date).reserves.row(0, named=True)


@pytest.mark.parametrize(
    ("issue", "date", "year", "fraction"),
    [
        ("2020-02-29", "2021-02-27", 1, 364 / 365),
        ("2020-02-29", "2021-02-28", 2, 0),
        ("2020-02-29", "2024-02-28", 4, 365 / 366),
        ("2020-02-29", "2024-02-29", 5, 0),
        ("2026-12-31", "2026-12-31", 1, 0),
    ],
)
def test_anniversaries(issue, date, year, fraction):
    found = one(date=date, issue_date=issue)
    assert (found["policy_year"], found["year_fraction"]) == (year, pytest.approx(fraction))


@pytest.mark.parametrize(
    ("date", "unpaid"),
    [("2026-02-27", 11), ("2026-02-28", 10), ("2026-03-30", 10), ("2026-03-31", 9)],
)
def test_instalments_of_a_policy_issued_on_the_31st(date, unpaid):
    found = one(date=date, issue_date="2026-01-31", premium_frequency=12)
    expected = float(found["valuation_premium"]) * unpaid / 12
    assert float(found["deferred_premium"]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("birth", "issue", "last", "nearest"),
    [
        ("1990-08-31", "2021-02-27", 30, 30),
        ("1990-08-31", "2021-02-28", 30, 31),
        ("1992-02-29", "2021-02-27", 28, 29),
        ("1992-02-29", "2021-02-28", 29, 29),
    ],
)
def test_age_from_the_birth_date(birth, issue, last, nearest):
    for keys, age in (("", last), ('age_basis = "nearest_birthday"\n', nearest)):
        basis = BASIS.replace("[defaults]\n", f"[defaults]\n{keys}")
        assert one(basis, issue_age=None, birth_date=birth, issue_date=issue)["issue_age"] == age


def test_every_state_is_counted_and_only_live_ones_hold_a_reserve():
    statuses = ("in_force", "paid_up", "died", "lapsed", "surrendered", "matured")
    rows = policies(
        *({"status": status, "cash_value": 1} for status in statuses),
        {"issue_date": "2006-12-31"},
        {"issue_date": "2027-01-01", "cash_value": 1},
    )
    valuation = valued(rows)
    found = valuation.reserves
    assert found["state"].to_list() == [*statuses, "matured", "not_started"]
    assert (found["reserve_booked"][:2] > 0).all()
    assert {cell for row in found.select(TOTALLED)[2:].rows() for cell in row} == {0}
    assert valuation.summary.select("policies", "sum_assured").row(-1) == (2, 200_000_000)


def test_a_whole_life_policy_that_outlives_its_table_matures_with_a_warning():
    valuation = valued(policies({"plan": "WHOLE", "issue_age": 110, "issue_date": "2024-12-31"}))
    assert valuation.reserves["state"].item() == "matured"
    assert "outlived their table" in valuation.warnings[0]


@pytest.mark.parametrize("last_age", [3, 60, 149])
def test_the_closing_age_is_the_tables_own_and_blank_cells_are_no_ages(last_age):
    rates = [f"{x},0.01" for x in range(last_age)] + [f"{last_age},1", f"{last_age + 1},", ","]
    write("own.csv", "\n".join(["age,qx", *rates]))
    basis = BASIS.replace("tmi2019", "own.csv")
    rows = policies(
        *({"plan": "WHOLE", "issue_age": last_age + n, "issue_date": DATE} for n in (0, 1))
    )
    valuation = valued(rows, basis)
    assert valuation.reserves["net_premium"].to_list() == [Decimal("95238095.24")]  # 10^8 / 1.05
    assert valuation.rejected.select("policy_id", "column").rows() == [("A2", "issue_age")]


def test_an_age_or_term_outside_the_table_gives_no_number():
    write("adults.csv", "age,qx\n20,0.1\n21,0.2\n22,1\n")
    rows = policies(*({"issue_age": x, "term": n} for x, n in ((19, 1), (20, 3), (20, 4), (23, 1))))
    valuation = valued(rows, BASIS.replace("tmi2019", "adults.csv"))
    assert valuation.reserves["policy_id"].to_list() == ["A2"]
    assert valuation.rejected["column"].to_list() == ["issue_age", "term", "issue_age"]


def test_a_reserve_that_cannot_be_computed_is_rejected_and_reaches_no_total():
    write("steep.csv", "age,qx\n" + "".join(f"{x},0.999999\n" for x in range(100)) + "100,1\n")
    rows = policies({"issue_age": 0, "term": 90, "issue_date": "1950-01-01"}, {"term": 10})
    valuation = valued(rows, BASIS.replace("tmi2019", "steep.csv"))
    assert valuation.rejected["policy_id"].to_list() == ["A1"]
    assert valuation.summary["reserve_booked"][-1] == valuation.reserves["reserve_booked"].item()


def test_instalments_count_in_the_last_premium_year():
    policy = POLICY | {"issue_date": day("2022-10-01"), "premium_term": 5, "premium_frequency": 4}
    plan = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
    found, expected = one(**policy), reference.results(plan, policy, day(DATE))
    assert expected["deferred_premium"] == pytest.approx(expected["net_premium"] * 3 / 4)
    for name in ("deferred_premium", "reserve_booked"):
        assert float(found[name]) == pytest.approx(expected[name], abs=0.005)


def test_one_basis_does_not_leak_into_the_next():
    for rate, q in ((0.05, 0.5), (0.25, 0.5), (0.25, 0.125), (0.05, 0.5)):
        write("own.csv", f"age,qx\n35,{q}\n36,1\n")
        basis = BASIS.replace("tmi2019", "own.csv").replace("0.05", str(rate))
        found = one(basis, plan="TERM", term=1, issue_date=DATE)["net_premium"]
        assert float(found) == pytest.approx(10**8 * q / (1 + rate), abs=0.005)


def test_amounts_round_half_away_from_zero():
    write("own.csv", "age,qx\n35,0.5\n36,1\n")
    basis = BASIS.replace("tmi2019", "own.csv").replace("0.05", "0")
    for sum_assured, half in (("0.01", "0.01"), ("0.05", "0.03"), ("1000.09", "500.05")):
        found = one(basis, plan="TERM", term=1, issue_date=DATE, sum_assured=sum_assured)
        assert found["net_premium"] == Decimal(half)


def test_a_select_table_is_followed_by_issue_age():
    write(
        "select.xml",
        """<XTbML><Table><MetaData><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData><Values>
        <Axis t="35"><Axis><Y t="1">0.01</Y><Y t="2">0.02</Y></Axis></Axis>
        <Axis t="36"><Axis><Y t="1">0.03</Y><Y t="2">0.04</Y></Axis></Axis></Values></Table>
        <Table><MetaData><AxisDef id="Age"/></MetaData><Values><Axis>
        <Y t="37">0.3</Y><Y t="38">0.4</Y><Y t="39">1</Y></Axis></Values></Table></XTbML>""",
    )
    basis = write("basis.toml", BASIS.replace("tmi2019", "select.xml"))
    for x, rates in ((35, [0.01, 0.02, 0.3, 0.4, 1]), (36, [0.03, 0.04, 0.4, 1])):
        contract = {"plan": "WHOLE", "sex": "M", "issue_age": x, "sum_assured": 1000}
        assert pipeline.explain_contract(basis, **contract).schedule["q"].to_list() == rates


def test_lives_past_the_limit_of_the_commutation_table_give_the_same_results(monkeypatch):
    plans, rows = invent.portfolio(random.Random(3), day(DATE), size=60)
    whole = valued(rows, basis_of(plans)).reserves
    monkeypatch.setattr("pipeline.core.formula.lives.KEPT_ROWS", 1_000)
    monkeypatch.setattr("pipeline.core.formula.lives.NEW_ROWS", 700)
    assert valued(rows, basis_of(plans)).reserves.equals(whole)


@pytest.mark.slow
def test_a_policy_is_valued_the_same_whatever_else_is_in_the_portfolio():
    plans, rows = invent.portfolio(random.Random(4), day(DATE), size=25)
    basis = pipeline.load_basis(basis_of(plans))
    together = valued(rows, basis).reserves
    for row, expected in zip(rows, together.rows(), strict=True):
        assert valued([row], basis).reserves.row(0) == expected


def test_a_contract_in_no_run_is_checked_like_any_policy():
    basis = write("basis.toml", BASIS)
    assert "term" in refusal(pipeline.explain_contract, basis, **POLICY | {"term": 200})
    assert "Did you mean term?" in refusal(pipeline.explain_contract, basis, **POLICY, trem=1)


def test_premiums_that_are_remembered_for_later_batches_give_the_same_results(monkeypatch):
    plans, rows = invent.portfolio(random.Random(6), day(DATE), size=60)
    rows += [row | {"policy_id": f"again {row['policy_id']}"} for row in rows]
    whole = valued(rows, basis_of(plans)).reserves
    small_batches(monkeypatch, rows=40)
    monkeypatch.setattr("pipeline.core.formula.shared_steps.FEWEST_POLICIES", 0)
    monkeypatch.setattr("pipeline.core.formula.shared_steps._SLOT_BITS", 6)  # so that some meet
    assert valued(rows, basis_of(plans)).reserves.equals(whole)
