"""A family gives the same keys as if they were written out under each plan."""

import datetime as dt

import pytest

import pipeline
from helpers import refusal, write
from workbook_basis import keys_of

FAMILIES = """
[defaults]
mortality = "tmi2011"
expenses = { at_issue = 7 }

[families.GROSS]
method = "gross_premium"
mortality = "tmi2019"
yield_curve = [[1, 0.06]]
lapse = 0.1
expenses = { per_policy = 100, per_claim = 500, upkeep = 0.001 }
accounts.reserve = "2101"

[families.TERM]
family = "GROSS"
product = "term"
expenses.per_claim = 600
"""


def plan(keys, families=FAMILIES):
    return write("basis.toml", f"{families}\n[plans.A]\n{keys}")


def test_the_nearer_key_wins_and_tables_are_merged_below_the_defaults():
    keys = keys_of(plan('family = "term"\nexpenses.per_policy = 90\ninterest = 0.04'))["A"]
    assert (keys.mortality, keys.product, keys.lapse) == ("tmi2019", "term", [0.1])
    assert (keys.interest, keys.yield_curve, keys.accounts.reserve) == ([0.04], None, "2101")
    expenses = {name: amount for name, amount in keys.expenses if amount}
    assert expenses == {"per_policy": 90, "per_claim": 600, "upkeep": 0.001}


def test_a_cohort_replaces_a_table_unless_it_names_a_family():
    cohorts = """cohorts = [
        { issued_from = 2020-01-01, expenses = { per_policy = 1 } },
        { issued_from = 2021-01-01, expenses = { per_policy = 2 }, family = "TERM" },
    ]"""
    keys = keys_of(plan(f'family = "TERM"\n{cohorts}'))
    found = [keys["A", dt.date(year, 1, 1)].expenses for year in (2020, 2021)]
    assert [(own.per_policy, own.per_claim) for own in found] == [(1, 0), (2, 600)]


def test_a_family_s_keys_count_as_inherited():
    own = 'family = "TERM"\nmethod = "premium_sufficiency"\ninterest = 0.05\n'
    keys = keys_of(plan(own + "expenses.acquisition = 0.02"))["A"]
    assert (keys.lapse, keys.expenses.per_policy) == ([0], 0)
    assert (keys.expenses.upkeep, keys.expenses.acquisition) == (0.001, 0.02)
    message = refusal(keys_of, plan(own + "expenses.per_claim = 5"))
    assert "[plans.A] expenses.per_claim has no effect" in message


def test_a_family_s_benefit_is_never_skipped():
    families = FAMILIES + "refund = { on_death = 1.0 }"
    own = 'family = "TERM"\nmethod = "net_level"\ninterest = 0.05'
    assert "[families.TERM] refund cannot be valued" in refusal(keys_of, plan(own, families))


def test_a_table_of_another_form_replaces_the_family_s():
    families = (
        FAMILIES + 'surrender_value.per = 1000\nmortality = { law = "de_moivre", omega = 99 }'
    )
    write("own.csv", "age,qx\n0,0.5\n1,1\n")
    own = 'family = "TERM"\nsurrender_value.premiums = [0.5]\nmortality.file = "own.csv"'
    keys = keys_of(plan(own, families))["A"]
    assert (keys.surrender_value.premiums, keys.mortality.file) == ([0.5], "own.csv")


def test_a_family_s_per_needs_no_table_in_each_plan():
    families = FAMILIES + "surrender_value.per = 1000"
    assert keys_of(plan('family = "TERM"', families))["A"].surrender_value is None
    message = refusal(keys_of, plan('family = "TERM"\nproduct = "endowment"', families))
    assert "[plans.A] has lapses but no surrender_value" in message


@pytest.mark.parametrize(
    ("families", "words"),
    [
        (FAMILIES.replace("TERM]", "TERMS]"), '[plans.A] family = "TERM" is not a family'),
        (FAMILIES.replace("lapse", 'family = "TERM"\nlapse'), "GROSS has the family TERM has the"),
        (FAMILIES + "[families.UNUSED]\nlaps = 0.1", "[families.UNUSED] laps is not a known key"),
        (FAMILIES + "[families.term]", "[families.term] differs from [families.TERM] only in"),
        (FAMILIES.replace("= 600", "= -1"), "[families.TERM] expenses.per_claim = -1"),
        (FAMILIES.replace("= 100", "= -1"), "[families.GROSS] expenses.per_policy = -1"),
    ],
    ids=range(6),
)
def test_a_fault_is_told_once_with_its_family(families, words):
    [line] = refusal(keys_of, plan('family = "TERM"', families)).splitlines()
    assert words in line


def test_an_extending_basis_changes_a_family_and_warns_of_a_default_that_one_hides():
    plan('family = "TERM"')
    upper = 'extends = "basis.toml"\n[defaults]\nyield_curve = [[1, 0.07]]\n[families.GROSS]\n'
    basis = pipeline.load_basis(write("upper.toml", upper + "lapse = 0.2"))
    assert (basis.cohorts[0].keys.lapse, basis.cohorts[0].curve) == ([0.2], ((1, 0.06),))
    [warning] = basis.warnings
    assert "yield_curve does not reach the family GROSS" in warning
    basis = pipeline.load_basis(write("upper.toml", upper + "yield_curve = [[1, 0.07]]"))
    assert (basis.cohorts[0].curve, basis.warnings) == (((1, 0.07),), ())
