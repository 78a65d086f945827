"""Small inputs that are easily misread. Each books its total, or says what is wrong with it."""

import re
import shutil
from decimal import Decimal
from itertools import pairwise

import openpyxl
import pytest

import pipeline
from helpers import DATE, ROOT, cadangan, read_csv, write

FAULTS = ROOT / "tests" / "faults"
EXPECTED = read_csv(FAULTS / "expected.csv")
# The other refusals stop the run.
REJECTED = {"error_cells": ["A1", "A3"], "xlsb_formula_error": ["A2", "A3", "A4"]}
CORRECTED = {
    # expected.csv gives the reserves of its first two policies only. This is the total of all
    # four, valued with the ratings 1, 2, 2.5 and 3 in place of the extras.
    "extra_mortality": "14279551.39",
    # expected.csv gives none. This is reference.py's, with PREM_FREQ as the premium frequency.
    "many_guesses": "37804523.33",
}
READ_RIGHTLY = ("xlsb_percent", "curve_quarters", "many_guesses")  # though a warning would do
# What each message advises: this text of the basis becomes that one.
ADVICE = {
    "exit_date_unread": ("[plans", 'input.columns.status_date = "termination_date"\n[plans'),
    "discount_factors": ("per = 100", 'holds = "discount_factors"'),
    "select_one_column": ('column = "0", ', ""),
    "curve_thousands": ('"table.csv"', '{ file = "table.csv", decimal = "," }'),
    "curve_monthly_grid": ('"table.csv"', '{ file = "table.csv", tenor_unit = "months" }'),
}


def test_every_folder_has_its_line():
    folders = {path.name for path in FAULTS.iterdir() if path.is_dir()}
    assert folders == {line["case"] for line in EXPECTED}


@pytest.mark.slow
@pytest.mark.parametrize("line", EXPECTED, ids=lambda line: line["case"])
def test_it_is_read_rightly_or_its_fault_is_named(line, monkeypatch, tmp_path):
    monkeypatch.chdir(FAULTS / line["case"])  # so that no message has the folder's telling name
    [portfolio] = (path.name for path in (FAULTS / line["case"]).glob("policies.*"))
    run = tmp_path / "run"
    outcome = cadangan("value", portfolio, "--basis=basis.toml", f"--date={DATE}", "--output", run)
    if outcome.status:
        assert line["or_refuses_naming"], outcome.err
        assert line["or_refuses_naming"].lower() in outcome.err.lower()
        if outcome.status != 1:
            rejected = [fault["policy_id"] for fault in read_csv(run / "rejected.csv")]
            assert rejected == REJECTED[line["case"]]
    elif line["or_warns_naming"] and line["case"] not in READ_RIGHTLY:
        assert line["or_warns_naming"].lower() in outcome.err.lower()
    else:
        total = Decimal(read_csv(run / "summary.csv")[-1]["reserve_booked"])
        assert CORRECTED.get(line["case"], line["books"]) == str(total)


def rates_by_age(case):
    """Read plainly from the table of a case whose one policy is a woman's."""
    if case == "sex_above_header":
        rows = list(openpyxl.load_workbook(FAULTS / case / "t.xlsx").active.values)
        return [row[8] for row in rows[4:]]
    if case == "spaced_table":
        lines = (FAULTS / case / "t.txt").read_text().splitlines()
        return [float(line.split()[3]) for line in lines[1:]]
    lives = map(int, re.findall(r">(\d+)</Y>", (FAULTS / case / "lx.xml").read_text()))
    return [1 - later / alive for alive, later in pairwise([*lives, 0])]


@pytest.mark.parametrize("case", ["sex_above_header", "spaced_table", "lives_in_xml"])
def test_a_listed_total_is_that_of_a_whole_life_from_45_on_its_tenth_anniversary(case):
    q, v = [*rates_by_age(case)[:-1], 1], 1 / 1.055
    insurance, annuity = {len(q): 0}, {len(q): 0}
    for x in reversed(range(len(q))):
        insurance[x] = v * (q[x] + (1 - q[x]) * insurance[x + 1])
        annuity[x] = 1 + v * (1 - q[x]) * annuity[x + 1]
    premium = insurance[45] / annuity[45]
    reserve = insurance[55] - premium * annuity[55] + premium
    assert [line["books"] for line in EXPECTED if line["case"] == case] == [f"{1e8 * reserve:.2f}"]


@pytest.mark.slow
@pytest.mark.parametrize("case", ADVICE)
def test_its_advice_leads_to_the_right_total(case):
    shutil.copytree(FAULTS / case, ".", dirs_exist_ok=True)
    old, new = ADVICE[case]
    write("basis.toml", (FAULTS / case / "basis.toml").read_text().replace(old, new))
    run = pipeline.value("policies.csv", "basis.toml", DATE, "run")
    [books] = (line["books"] for line in EXPECTED if line["case"] == case)
    assert run.summary["reserve_booked"][-1] == Decimal(books)
    assert not [warning for warning in run.warnings if "valued as in force: 1" not in warning]
