"""A computed column gives what the same column would give if the file had it."""

import json
from pathlib import Path

import pytest

import pipeline
from formats import booked, in_every_format, keyed, saved, without
from helpers import policies, policy_file, read_csv, refusal, reserves, run_of, valued, write


def computing(formula, column="sum_assured"):
    return keyed(f'compute.{column} = "{formula}"')


@in_every_format
def test_it_takes_the_place_of_the_header_and_an_empty_cell_is_0(suffix):
    rows = without(
        "sum_assured", {"UP": 5e7, "Bln": None}, {"UP": None, "Bln": 1e6}, {"UP": 1.5, "Bln": 2}
    )
    run = run_of(saved(rows, suffix), computing("[up] + 12 * [Bln]"))
    amounts = ({"sum_assured": amount} for amount in (5e7, 12e6, 25.5))
    assert (reserves(run)["reserve_booked"].to_list(), run.warnings) == (
        booked(policies(*amounts)),
        [],
    )
    assert "sum_assured was computed as [up] + 12 * [Bln]" in Path("run/report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("formula", "amount"),
    [
        ("[A] - [B] - 1", 5),
        ("[A] / [B] * 3", 12),
        ("-[B] * -(1 + [A])", 18),
        ("[A]*0,5+.25", 4.25),
        ("[A] * [C [Rp]] / 1000", 8_000.004),
        ("[A] * [P]", 1),
    ],
)
def test_arithmetic(formula, amount):
    rows = policies({"A": 8, "B": 2, "C [Rp]": "Rp 1.000.000,50", "P": "12,5%"})
    assert float(valued(rows, computing(formula)).reserves["sum_assured"][0]) == round(amount, 2)


def test_a_whole_number_survives_the_arithmetic():
    rows = without("term", {"Y": 30, "Z": 0.1})
    assert valued(rows, computing("[Y] * [Z] * 3", "term")).reserves["term"].to_list() == [9]


def test_a_row_that_cannot_be_computed_is_rejected_with_its_cause():
    rows = policies(
        {"A": 1, "B": 0},
        {"A": 1},
        {"A": "abc", "B": 1},
        {"A": "USD 5", "B": 1},
        {},
        {"A": 6, "B": 2},
    )
    run = run_of(rows, computing("[A] / [B]", "cash_value"))
    faults = [(f["policy_id"], f["value"], f["reason"]) for f in read_csv("run/rejected.csv")]
    causes = ["divides by zero", "divides by zero", "[A] is not a number", "is written in USD"]
    assert all(cause in fault[2] for cause, fault in zip(causes, faults, strict=True))
    assert faults[2][:2] == ("A3", "abc")
    assert reserves(run)["cash_value"].to_list() == [None, 3]


def test_the_decimal_mark_is_settled_from_whole_columns_or_asked_for():
    rows = without("sum_assured", {"Unit": "1.500", "NAB": 2})
    assert "[Unit]: '1.500' in row 1 is ambiguous" in refusal(
        valued, rows, computing("[Unit] * [NAB]")
    )
    rows = without("sum_assured", {"Unit": "1.500", "NAB": "2,5"})
    assert valued(rows, computing("[Unit] * [NAB]")).reserves["sum_assured"].to_list() == [3750]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("__import__('os')", "neither a header nor a number"),
        ("[A] ** 2", "has '*', which is neither"),
        ("[A] [B]", "where + - * or / should be"),
        ("([A] + 1", "not closed"),
        ("[A] * 1.000", "could mean two things"),
        ("12", "use fill"),
        ("[A]" + " + 1" * 125, "longer than 500 characters"),
        ("(" * 11 + "[A]" + ")" * 11, "more than 10 brackets"),
        ("[B]", "has no header 'B', which [input] compute.sum_assured names"),
        ("[UP (juta)] + 1", "Multiply or divide it"),
        ("[UP (juta)] * [A]", "Multiply or divide it"),
    ],
    ids=range(11),
)
def test_a_formula_that_cannot_serve_is_refused(formula, words):
    assert words in refusal(valued, policies({"A": 1, "UP (juta)": 5}), computing(formula))


def test_months_and_percentages_are_converted_just_once():
    rows = policies({"Masa Bayar (Bulan)": 24, "E": "50%"}, {"Masa Bayar (Bulan)": 24, "E": 50})
    assert "does not convert" in refusal(
        valued, rows, computing("[Masa Bayar (Bulan)]", "premium_term")
    )
    found = valued(rows, computing("[E] / 100", "extra_mortality"))
    assert found.reserves.select("premium_term", "mortality_rating").rows() == [(2, 1.5)]
    assert "has a % sign" in found.rejected["reason"].item()


def test_the_longest_formula_works_and_only_numbers_are_computed():
    formula = "(" * 10 + "[A]" + ")" * 10 + "+1" * 238
    assert valued(policies({"A": 2}), computing(formula)).reserves["sum_assured"][0] == 240
    assert "not a column of numbers" in refusal(valued, policies({}), computing("[A]", "sex"))


def test_the_header_of_a_year_s_premium_is_not_taken_for_the_instalment():
    basis = computing("[Premi] * 12", "annual_premium").replace(
        "0.05", '0.05\nmethod = "unearned_premium"'
    )
    basis = basis.replace('"endowment"', '"term"').replace('"whole_life"', '"term"')
    rows = valued(policies({"Premi": 100, "premium_frequency": 1}), basis).reserves
    meant = valued(
        policies({"annual_premium": 1200, "premium_frequency": 1}), basis.split("[input]")[0]
    )
    assert rows["reserve_booked"].to_list() == meant.reserves["reserve_booked"].to_list() != [0]


@pytest.mark.parametrize(("stated", "agrees"), [(30, True), (45, False)])
def test_a_total_row_is_compared_with_the_file_s_own_column(stated, agrees):
    rows = without("sum_assured", {"UP": 10, "Bln": 1}, {"UP": 20, "Bln": 2})
    text = policy_file(rows).read_text() + f"Total,,,,,,{stated},\n"
    run = run_of(write("policies.csv", text), computing("[UP] + 12 * [Bln]"))
    [sentence] = [*run.agreed, *run.warnings]
    assert ("Its 'UP' agrees with the 30.00 read" in sentence) == agrees == (not run.warnings)
    how = json.loads(Path("run/manifest.json").read_text())["inputs"][0]["read_as"][0]
    assert how["total_row"]["agrees"] == agrees
    assert pipeline.verify("run").differences == []
