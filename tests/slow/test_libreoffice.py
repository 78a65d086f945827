"""A real spreadsheet recalculates the workbooks, from copies that hold no stored values."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import openpyxl
import pytest

import pipeline
from helpers import CASES, DATE, INPUT, policies, reserves, run_of
from pipeline.display.figures import label
from schemas.columns import AMOUNTS, GROSS_PREMIUM_AMOUNTS, REINSURANCE_AMOUNTS

pytestmark = pytest.mark.slow
CASE, PROJECTED = CASES / "conventions_methods", CASES / "conventions_projected"
WHOLE_BOOK, LIABILITIES = CASES / "whole_book", CASES / "conventions_liabilities"
WORKED = (*AMOUNTS, *GROSS_PREMIUM_AMOUNTS, *REINSURANCE_AMOUNTS)
WORKED += ("unexpired_risk", "reserve_minimum", "pv_charges", "reserve_fund")


def convert(file, to):
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", to, "--outdir", "done", file]
    subprocess.run(command, check=True, capture_output=True, timeout=1200)


def recalculated(file, changes=()):
    """Each change is a cell and its new value. The XML is edited, as openpyxl would be slow."""
    names = openpyxl.load_workbook(file, read_only=True).sheetnames
    sheets = {f"xl/worksheets/sheet{n}.xml": name for n, name in enumerate(names, 1)}
    with zipfile.ZipFile(file) as old, zipfile.ZipFile("formulas.xlsx", "w") as new:
        for part in old.namelist():
            text = re.sub(r"</f><v>[^<]*</v>", "</f>", old.read(part).decode())
            for cell, value in changes:
                if cell.parent.title == sheets.get(part):
                    text = with_value(text, cell.coordinate, value)
            new.writestr(part, text)
    convert("formulas.xlsx", "xlsx")
    return openpyxl.load_workbook("done/formulas.xlsx", read_only=True, data_only=True)


def with_value(xml, address, value):
    content = f' t="inlineStr"><is><t>{value}</t></is>'
    content = content if isinstance(value, str) else f"><v>{value}</v>"
    xml, found = re.subn(rf'(<c r="{address}" s="\d+").*?</c>', rf"\1{content}</c>", xml)
    assert found == 1
    return xml


def cells_beside(sheet, name):
    """The filled cells of each row of the audit workbook that starts with this name."""
    rows = openpyxl.load_workbook("audit.xlsx", read_only=True)[sheet].rows
    found = [[c for c in row[1:] if c.value is not None] for row in rows if row[0].value == name]
    assert found
    return found


def table(sheet, first):
    rows = list(sheet.values)
    start = next(n for n, row in enumerate(rows) if row[:2] == first)
    return [dict(zip(rows[start], row, strict=False)) for row in rows[start + 1 :]]


def assert_worked_as_in(run, book, sampled=None):
    expected = {row["policy_id"]: row for row in reserves(run).rows(named=True)}
    worked = table(book["Policies"], ("Policy", "Plan"))
    assert len({row["Policy"] for row in worked}) == (sampled or len(expected))
    for row in worked:
        for name in WORKED:
            if (amount := expected[row["Policy"]].get(name)) is not None:
                found = row[f"{label(name)}:\nworked"]
                assert found == pytest.approx(float(amount), abs=0.02), (row["Policy"], name)


def summary(book):
    return {row[0]: row[1] for row in book["Summary"].values}


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    """Puts the audit.xlsx of every policy of a case in the test's folder, and gives the run."""
    runs = {}

    def audit(case):
        if case not in runs:
            output = tmp_path_factory.mktemp("audit") / "run"
            runs[case] = run = run_of(case / "policies.csv", case / "basis.toml", output=output)
            pipeline.audit(output, output.with_name("audit.xlsx"), sample=run.rows.valued)
        shutil.copy(runs[case].folder.with_name("audit.xlsx"), ".")
        return runs[case]

    return audit


@pytest.mark.parametrize("case", [CASE, PROJECTED, LIABILITIES], ids=lambda case: case.name)
def test_every_policy_of_every_method_recalculates_to_our_figures(case, audited):
    run = audited(case)
    book = recalculated("audit.xlsx")
    assert_worked_as_in(run, book)
    assert summary(book)["Largest difference"] <= 0.02
    assert summary(book)["All within 0.02"] == "yes"
    with zipfile.ZipFile("done/formulas.xlsx") as saved:
        assert not [part for part in saved.namelist() if b' t="e"' in saved.read(part)]  # errors


@pytest.mark.parametrize("rate", [0.0375, 0])
def test_with_the_interest_cells_changed_it_matches_a_run_at_that_rate(rate, audited):
    audited(CASE)
    changes = [(cell, rate) for row in cells_beside("Basis", "Interest") for cell in row]
    text = (CASE / "basis.toml").read_text()
    basis = re.sub(r"interest = (\[.*?\]|[\d.]+)", f"interest = {rate}", text)
    book = recalculated("audit.xlsx", changes)
    assert_worked_as_in(run_of(CASE / "policies.csv", basis, output="other"), book)
    assert summary(book)["All within 0.02"] == "NO"


def test_with_a_lapse_rate_and_a_curve_point_changed_it_matches_a_fresh_run(audited):
    audited(PROJECTED)
    changes = [(row[1], 0.31) for row in cells_beside("Basis", "Lapse") if len(row) == 4]
    changes += [(row[0], 0.08) for row in cells_beside("Curves", 5)]
    basis = (PROJECTED / "basis.toml").read_text().replace("[5, 0.0645]", "[5, 0.08]")
    basis = basis.replace("lapse = [0.2, 0.12,", "lapse = [0.2, 0.31,")
    book = recalculated("audit.xlsx", changes)
    assert_worked_as_in(run_of(PROJECTED / "policies.csv", basis, output="other"), book)
    assert summary(book)["All within 0.02"] == "NO"


def test_a_whole_book_follows_its_other_assumptions_and_prints_on_few_pages():
    extract, basis = WHOLE_BOOK / f"polis-{DATE}.csv", WHOLE_BOOK / f"basis-{DATE}.toml"
    pipeline.audit(run_of(extract, basis).folder, "audit.xlsx")
    convert("audit.xlsx", "pdf")
    assert 5 < len(re.findall(rb"/Type\s*/Page\b", Path("done/audit.pdf").read_bytes())) <= 15
    text, changes = basis.read_text(), []
    for name, key, old, new in (
        ("Margin on mortality", "mortality", 0.1, 0.3),
        ("Margin on expenses", "expenses", 0.05, 0.2),
        ("Expense per policy, a year", "per_policy", 120000, 90000),
        ("Inflation", "{ rate", 0.035, 0.06),
        ("Annuity growth", "growth", 0.02, 0.01),
        ("Loss ratio", "loss_ratio", 1.1, 0.7),
        ("Retention", "retention", 200000000, 50000000),
    ):
        changes += [(row[0], new) for row in cells_beside("Basis", name) if row[0].value == old]
        text = text.replace(f"{key} = {old}", f"{key} = {new}")
    book = recalculated("audit.xlsx", changes)
    assert_worked_as_in(run_of(extract, text, output="other"), book, sampled=50)


def test_funds_bonuses_and_spouses_follow_their_assumptions():
    book = INPUT / "balance_sheet"
    extract, text, changes = book / f"policies-{DATE}.csv", (book / "basis.toml").read_text(), []
    pipeline.audit(run_of(extract, text).folder, "audit.xlsx")
    for name, key, old, new in (
        ("Growth of the fund", "growth", 0.07, -0.2),  # so that funds run empty
        ("Policy fee, a month", "policy_fee", 10000, 150000),
        ("Management charge, a year", "management_charge", 0.0075, 0.001),
        ("Insurance charge, of the table", "insurance_charge", 1.2, 2.5),
        ("Future bonus, a year", "rate", 0.015, 0.03),
        ("Terminal bonus", "terminal", 0.05, 0.2),
    ):
        changes += [(row[0], new) for row in cells_beside("Basis", name) if row[0].value == old]
        text = text.replace(f"{key} = {old}", f"{key} = {new}")
    worked = recalculated("audit.xlsx", changes)
    assert_worked_as_in(run_of(extract, text, output="other"), worked, sampled=50)
    assert summary(worked)["All within 0.02"] == "NO"


def test_the_indonesian_workbook_is_recalculated_too():
    run = run_of(WHOLE_BOOK / f"polis-{DATE}.csv", WHOLE_BOOK / f"basis-{DATE}.toml", language="id")
    pipeline.audit(run.folder, "audit.xlsx", sample=0)
    book = recalculated("audit.xlsx")
    assert ("Semua dalam toleransi 0,02", "ya") in [row[:2] for row in book["Ringkasan"].values]
    shown = {line[1]: line[2] for line in book["Satu polis"].values}
    assert shown["Cadangan dibukukan, setelah batas bawah"] == shown["Cadangan dibukukan"] > 0


@pytest.mark.parametrize(
    ("chosen", "step"),
    [("a*", "P = B(0) / a(0,m)"), ("A*", "V(u+1)"), ("007", "Unexpired risk"), ("7", None)],
)
def test_the_sheet_of_one_policy_shows_the_one_that_is_typed(chosen, step):
    basis = """
    defaults = { mortality = "tmi2019", interest = 0.05, product = "term" }
    plans = { OLD = {}, NEW = { method = "gross_premium", unearned_up_to_months = 12 } }
    """
    new = {"plan": "NEW", "issue_date": "2026-03-15", "premium": 90_000, "premium_frequency": 1}
    rows = [{"plan": "OLD"}, {"plan": "OLD", "policy_id": "a*", "term": 30}]
    rows += [new | {"policy_id": "A*"}, new | {"policy_id": "007", "term": 1}]
    run = run_of(policies(*rows), basis)
    pipeline.audit(run.folder, "audit.xlsx")
    [[cell, _]] = cells_beside("One policy", "Policy")
    lines = list(recalculated("audit.xlsx", [(cell, chosen)])["One policy"].values)
    shown = {line[1]: line[2] for line in lines}
    if step is None:
        assert shown[chosen] == "This policy is not in the sample."
        assert not shown["Booked reserve"] and "Plan" not in shown
    else:
        booked = float(reserves(run).filter(policy_id=chosen)["reserve_booked"].item())
        assert shown["Policy"] == chosen and shown[step] > 0
        assert shown["Booked reserve"] == shown["Booked reserve, after the plan's floor"] == booked


def test_the_close_workbook_recalculates_to_the_movement(sample_runs):
    close = pipeline.close(*(run.folder for run in sample_runs), "close")
    book = recalculated("close/close.xlsx")
    found = [row["Amount"] for row in table(book["Movement"], ("Line", "Currency"))]
    expected = list(map(float, close.movement.filter(plan="TOTAL")["amount"]))
    assert found[: len(expected)] == pytest.approx(expected, abs=0.005, rel=0)
    total = table(book["Journal"], ("Voucher", "Date"))[-1]
    assert total["Debit"] == total["Credit"] == pytest.approx(float(close.journal["debit"].sum()))
