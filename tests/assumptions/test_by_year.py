"""A column of a table stands wherever a list by policy year may."""

from operator import attrgetter

import pytest

import pipeline
from helpers import refusal, write
from workbook_basis import Percent, keys_of, one_plan, workbook

PLAN = """
[plans.A]
product = "term"
method = "gross_premium"
mortality = "tmi2019"
interest = 0.05
"""


def lapses(table, keys='column = "A"'):
    write("rates.csv", table)
    basis = write("basis.toml", f'{PLAN}lapse = {{ file = "rates.csv", {keys} }}')
    basis = pipeline.load_basis(basis)
    return basis.cohorts[0].keys.lapse, list(basis.warnings)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("year,A,B\n1,0.2,0.5\n2,0.125,0.4\n3,,0.3\n", 'column = "A"'),
        (
            "Asumsi 2026\n\nTahun Polis;B;A\n1;5%;20%\n2+;4%;12,5%\nSumber: studi;;\n",
            'column = "a"',
        ),
        ("Policy Year,A (%)\n1,20\n2,12.5\n", 'column = "A (%)"'),
        ("Thn,A\n1,200\n2,125\n", 'column = "A", per = 1000'),
        ("No,Durasi,Lapse Rate\n1,1,0.2\n2,2,0.125\n", 'decimal = "."'),
        ("k,A\n1,0.2\n2,0.125\n", 'column = "A", year_column = "k"'),
    ],
    ids=range(6),
)
def test_layouts(table, keys):
    assert lapses(table, keys) == ([0.2, 0.125], [])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("year,A\n0,0.2\n1,0.1\n", "row 2: the year is 0, where 1 should be"),
        ("year,A\n1,0.2\n3,0.1\n", "row 3: the year is 3, where 2 should be"),
        ("year,A\n1,0.2\n2-5,0.1\n", "'2-5' is not a year"),
        ("year,A,B\n1,0.2,1\n2,,1\n3,0.1,1\n", "row 3: year 2 of 'A' is empty"),
        ("year,A\n1,0.2\n2,x\n", "'x' under 'A' is not a number"),
        ("year,A\n1,0.2\n2,-\n", "'-' under 'A' is not a number; write a number, or 0"),
        ("year,A,B\n1,,1\n", "no values under 'A'"),
        ("year,A\n1,20\n2,10\n", "rates.csv, row 2. If the whole column is in percent, add per"),
        ("Bulan,A\n1,0.2\n2,0.1\n", "which column holds the policy years"),
        ("year,B\n1,0.2\n", "no columns called 'A'"),
    ],
    ids=range(10),
)
def test_refusals(table, words):
    [line] = refusal(lapses, table).splitlines()
    assert words in line


def test_a_column_is_never_guessed():
    assert "not clear which column" in refusal(lapses, "year,A,B\n1,0.2,0.1\n", "per = 1")
    assert '"komisi"' in lapses("year,Komisi\n1,0.2\n", "per = 1")[1][0]
    assert "whole year" in lapses("Lapse per bulan\nyear,A\n1,0.02\n")[1][0]
    assert "0.5 has no % sign" in lapses("year,A\n1,2%\n2,0.5\n")[1][0]


@pytest.mark.parametrize(
    "key", ["interest", "lapse_paid_up", "commission", "cover", "surrender_value.premiums"]
)
def test_every_list_of_a_plan(key):
    rates = [["Tahun", "X"], [1, 0.2], [2, 0.1]]
    keys = keys_of(one_plan({key: "Rates[X]"}, Rates=rates))["A"]
    assert attrgetter(key)(keys) == [0.2, 0.1]


def test_a_cell_that_shows_a_percentage_is_not_divided_again():
    fund = {"product": "unit_linked", "fund.on_death": "added", "fund.growth": 0.05}
    cells = fund | {"fund.allocation": "Rates[X (%)]", "fund.allocation.per": 100}
    rates = [["Tahun", "X (%)"], [1, Percent(0.6)], [2, 95]]
    assert keys_of(one_plan(cells, Rates=rates))["A"].fund.allocation == [0.6, 0.95]
    cells = {"surrender_value": "Rates[X]", "surrender_value.per": 1000}
    message = refusal(keys_of, one_plan(cells, Rates=[["Tahun", "X"], [1, Percent(0.6)]]))
    assert "cell B2 shows a percentage" in message


def test_a_family_s_per_does_not_pass_unseen_to_another_table():
    def load(family, own):
        header = ["family", "product", "method", "mortality", "interest", "lapse", "lapse.per"]
        families = [
            ["name", *header[1:]],
            ["F", "term", "gross_premium", "tmi2019", 0.05, family, 100],
        ]
        plans = [["plan", "family", "lapse"], ["A", "F", own]]
        tables = {
            "T": [["Tahun", "A", "B"], [1, 20, 10]],
            "U": [["Tahun", "A", "B (‰)"], [1, 0.3, 50]],
        }
        basis = pipeline.load_basis(workbook(Families=families, Plans=plans, **tables))
        return basis.cohorts[0].keys.lapse, basis.warnings

    assert load("T[A]", "T[B]") == ([0.1], ())
    assert load("T[A]", "U[A]") == ([0.3], ())
    assert "says per 1,000, but its values were divided by 100" in load(None, "U[B (‰)]")[1][0]


def test_two_tables_on_one_sheet_keep_their_own_headers():
    rates = [["Tahun", "A"], [1, 0.2], [], ["k", "B"], [1, 0.3]]
    cells = {"commission": "Rates[B]", "commission.year_column": "k", "lapse": "Rates[A]"}
    assert "Rates], row 4" in refusal(keys_of, one_plan(cells, Rates=rates))
    del cells["lapse"]
    assert keys_of(one_plan(cells, Rates=rates))["A"].commission == [0.3]


def test_a_column_of_surrender_values_may_end_before_its_neighbour():
    values = [["Tahun Polis", "DW2", "DW3"], [1, 400, 300], [2, 1000, 600], [3, None, 1000]]
    cells = {"surrender_value": "Nilai Tunai[DW2]", "surrender_value.per": 1000}
    [cohort] = pipeline.load_basis(one_plan(cells, Nilai_Tunai=values)).cohorts
    assert cohort.surrender_table.rows() == [(1, 0.4), (2, 1)]
