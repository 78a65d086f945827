"""A real spreadsheet recalculates the workbooks, from copies that hold no stored values."""

import re
import subprocess
from pathlib import Path

import openpyxl
import pytest

import pipeline
from helpers import CASES, reserves, run_of
from pipeline.display.figures import label
from schemas.columns import AMOUNTS

pytestmark = pytest.mark.slow
CASE = CASES / "conventions_methods"


def recalculated(book):
    book.save("formulas.xlsx")  # openpyxl writes a formula without its value
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done"]
    subprocess.run([*command, "formulas.xlsx"], check=True, capture_output=True, timeout=600)
    return openpyxl.load_workbook("done/formulas.xlsx", read_only=True, data_only=True)


def table(sheet, first):
    rows = list(sheet.values)
    start = next(n for n, row in enumerate(rows) if row[:2] == first)
    return [dict(zip(rows[start], row, strict=False)) for row in rows[start + 1 :]]


def assert_worked_as_in(run, book):
    expected = {row["policy_id"]: row for row in reserves(run).rows(named=True)}
    worked = table(book["Policies"], ("Policy", "Plan"))
    assert {row["Policy"] for row in worked} == set(expected)
    for row in worked:
        for name in AMOUNTS:
            if (amount := expected[row["Policy"]][name]) is not None:
                found = row[f"{label(name)}:\nworked"]
                assert found == pytest.approx(float(amount), abs=0.02), (row["Policy"], name)


def summary(book):
    return {row[0]: row[1] for row in book["Summary"].values}


@pytest.fixture
def run():
    run = run_of(CASE / "policies.csv", CASE / "basis.toml")
    pipeline.audit(run.folder, "audit.xlsx", sample=run.rows.valued)
    return run


def test_every_policy_of_every_method_recalculates_to_our_figures(run):
    book = recalculated(openpyxl.load_workbook("audit.xlsx"))
    assert_worked_as_in(run, book)
    assert summary(book)["Largest difference"] <= 0.02
    assert summary(book)["All within 0.02"] == "yes"
    cells = (cell for sheet in book for row in sheet.values for cell in row)
    assert not [cell for cell in cells if isinstance(cell, str) and cell.startswith(("#", "Err:"))]


@pytest.mark.parametrize("rate", [0.0375, 0])
def test_with_the_interest_cells_changed_it_matches_a_run_at_that_rate(rate, run):
    book = openpyxl.load_workbook("audit.xlsx")
    for cell in (cell for row in book["Basis"].rows for cell in row):
        if cell.fill.fgColor.rgb == "FFFFF2CC":
            cell.value = rate
    text = (CASE / "basis.toml").read_text()
    basis = re.sub(r"interest = (\[.*?\]|[\d.]+)", f"interest = {rate}", text)
    book = recalculated(book)
    assert_worked_as_in(run_of(CASE / "policies.csv", basis, output="other"), book)
    assert summary(book)["All within 0.02"] == "NO"


def test_the_close_workbook_recalculates_to_the_movement(sample_runs):
    close = pipeline.close(*(run.folder for run in sample_runs), "close")
    book = recalculated(openpyxl.load_workbook("close/close.xlsx"))
    found = [row["Amount"] for row in table(book["Movement"], ("Line", "Currency"))]
    expected = list(map(float, close.movement.filter(plan="TOTAL")["amount"]))
    assert found[: len(expected)] == pytest.approx(expected, abs=0.005, rel=0)
    total = table(book["Journal"], ("Date", "Currency"))[-1]
    assert total["Debit"] == total["Credit"] == pytest.approx(float(close.journal["debit"].sum()))
