"""A basis that extends another."""

import shutil
from pathlib import Path

import pytest

import pipeline
from helpers import BASIS, policies, refusal, reserves, run_of, write
from pipeline.assumptions import built_in
from pipeline.assumptions.document import read_document
from pipeline.assumptions.table_loader import TableLoader


def merged(lower, upper, base="base.toml", tables=None):
    write(base, lower)
    path = write("top.toml", f"extends = '{base}'\n{upper}")
    return read_document(path, tables or TableLoader(Path()))[0].keys


def test_keys_are_laid_over_plan_by_plan_and_a_key_s_table_is_replaced_whole():
    assert merged(
        "defaults = { a = 1, b = 1 }\nplans = { A = { c = 1, expenses.y = 1 }, B.c = 1 }",
        "defaults.b = 2\nplans.A.expenses.x = 2\nplans.C.c = 2",
    ) == {
        "defaults": {"a": 1, "b": 2},
        "plans": {"A": {"c": 1, "expenses": {"x": 2}}, "B": {"c": 1}, "C": {"c": 2}},
    }


def test_columns_codes_and_exchange_rates_are_laid_over_entry_by_entry():
    lower = """
    exchange = { currency = "IDR", rates = { USD = 1, SGD = 1 } }
    input = { columns = { plan = "P", term = "T" }, values.sex = { 1 = "M", 2 = "M" } }
    """
    upper = 'exchange.rates.USD = 2\ninput = { columns.premium_term = "T", values.sex.2 = "F" }'
    assert merged(lower, upper) == {
        "exchange": {"currency": "IDR", "rates": {"USD": 2, "SGD": 1}},
        "input": {
            "columns": {"plan": "P", "premium_term": "T"},
            "values": {"sex": {"1": "M", "2": "F"}},
        },
    }
    other_currency = merged(lower, 'exchange = { currency = "USD", rates.IDR = 3 }')
    assert other_currency["exchange"]["rates"] == {"IDR": 3}


def test_interest_and_a_curve_displace_each_other_in_the_same_place():
    assert merged(
        "defaults.interest = 1\nplans.A = { yield_curve = 'a', curve_by = 'term' }",
        "defaults.yield_curve = 'b'\nplans.A.interest = 2",
    ) == {"defaults": {"yield_curve": "b"}, "plans": {"A": {"interest": 2}}}


def test_unset_removes_a_key_that_the_new_method_has_no_use_for():
    lower = "plans.A = { method = 'zillmer', zillmer_rate = 0.03 }"
    upper = "plans.A = { method = 'net_level', unset = ['zillmer_rate'] }"
    assert merged(lower, upper) == {"plans": {"A": {"method": "net_level"}}}
    assert "Did you mean zillmer_rate?" in refusal(merged, lower, "plans.A.unset = 'zilmer_rate'")


def test_a_new_key_that_a_plan_or_cohort_outranks_is_warned_of():
    tables = TableLoader(Path())
    merged(
        "plans = { A.interest = 1, B.cohorts = [{ yield_curve = 'c' }], C.interest = 1, D.e = 1 }",
        "defaults.interest = 2\nplans.C.interest = 1",
        tables=tables,
    )
    plan, cohort = tables.warnings
    assert "top.toml: [defaults] interest does not reach plan A" in plan
    assert "interest does not reach a cohort of plan B" in cohort


def test_a_file_is_named_from_the_folder_of_the_basis_that_names_it():
    lower = r"""
    defaults = { mortality = "TMI2019", yield_curve = 'c\d.csv', surrender_value = "none" }
    [plans.A]
    mortality = { male = "m.csv", female = { file = "f.csv", column = "q" } }
    surrender_value = { file = "s.csv" }
    cohorts = [{ mortality = 'C:\t.csv', yield_curve = { file = "/c.csv" } }, { mortality = "t" }]
    """
    found = merged(lower, "plans.B.mortality = 'own.csv'", "in/base.toml")
    assert list(found["defaults"].values()) == ["TMI2019", "in/c/d.csv", "none"]
    assert found["plans"] == {
        "A": {
            "mortality": {"male": "in/m.csv", "female": {"file": "in/f.csv", "column": "q"}},
            "surrender_value": {"file": "in/s.csv"},
            "cohorts": [
                {"mortality": "C:\\t.csv", "yield_curve": {"file": "/c.csv"}},
                {"mortality": "in/t"},
            ],
        },
        "B": {"mortality": "own.csv"},
    }


@pytest.mark.slow
def test_a_chain_values_as_one_file_does_and_verifies_without_the_originals():
    write("bases/own.csv", built_in.path("tmi2011").read_bytes())
    write("bases/basis.toml", BASIS.replace("tmi2019", "own.csv"))
    write("bases/a/basis.toml", "extends = '../basis.toml'")
    write("bases/a/b/basis.toml", "extends = '../basis.toml'")
    top = write("bases/a/b/tax.toml", "extends = 'basis.toml'\ndefaults.interest = 0.04")
    run = run_of(policies({}), top)
    flat = BASIS.replace("tmi2019", "tmi2011").replace("0.05", "0.04")
    assert reserves(run).equals(reserves(run_of(policies({}), flat, output="flat")))
    shutil.rmtree("bases")
    assert pipeline.verify(run.folder).ok


@pytest.mark.parametrize(
    ("lower", "expected"),
    [
        ("extends = '../top.toml'", "circle: top.toml extends in/base.toml extends in/../top.toml"),
        ("extends = './base.toml'", "circle"),
        ("extends = 'gone.toml'", "in/base.toml: extends: The file 'in/gone.toml' was not found"),
        ("extends = '.'", "not an ordinary file"),
        ("extends = ['a', 'b']", "must name one file"),
        ("interest = 5%", "in/base.toml is not valid TOML"),
    ],
)
def test_a_broken_chain_gives_the_cause(lower, expected):
    assert expected in refusal(merged, lower, "", "in/base.toml").replace("\\", "/")


@pytest.mark.parametrize("keys", ["plans = 1", "plans.TERM = 1", "defaults = 1", "input = []"])
def test_a_section_of_the_wrong_type_is_reported(keys):
    write("base.toml", BASIS)
    message = refusal(pipeline.load_basis, write("top.toml", f"extends = 'base.toml'\n{keys}"))
    assert keys.split()[0].split(".")[0] in message
