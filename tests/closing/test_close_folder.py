"""What a close refuses, and what its folder holds."""

import errno
import json
import os
import re
import shutil
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

import pipeline
from helpers import (
    BASIS,
    ROOT,
    cadangan,
    close_of,
    contents,
    movements,
    policies,
    read_csv,
    refusal,
    run_of,
    write,
)


@pytest.fixture
def runs(sample_runs):
    return [
        shutil.copytree(run.folder, name)
        for run, name in zip(sample_runs, ("nov", "dec"), strict=True)
    ]


def test_the_month_that_the_manual_works_out():
    """The manual's figures were worked out in exact fractions, apart from the product."""
    manual = (
        (ROOT / "docs" / "reference" / "close.md")
        .read_text(encoding="utf-8")
        .split("## A worked month")[1]
    )
    basis, old, new = re.findall(r"```(?:toml|csv)\n(.*?)```", manual, re.DOTALL)
    close = close_of(write("old.csv", old), write("new.csv", new), basis)
    found, totals = movements(close), close.movement.filter(plan="TOTAL")
    table = re.findall(
        r"^\| `(\w+)` \|(.*)\|$", manual.replace(",", "").replace("−", "-"), re.MULTILINE
    )
    assert {line for line, _ in table} == set(totals.filter(totals["amount"] != 0)["line"])
    for line, cells in table:
        *amounts, total = (Decimal(cell.strip() or 0) for cell in cells.split("|"))
        assert [found[policy][line] for policy in "ABCD"] == list(map(float, amounts))
        assert totals.filter(line=line)["amount"].item() == total
    for amount in close.journal["debit"]:
        assert not amount or f"{amount:,}" in manual


def test_the_sample_closes_from_the_one_booked_total_to_the_other(runs, sample_runs):
    outcome = cadangan("close", *runs, "--output", "close")
    assert outcome.status == 0
    for run in sample_runs:
        assert f"{run.summary['reserve_booked'][-1]:,}" in outcome.out
    manifest = json.loads(Path("close/manifest.json").read_text())
    assert [manifest[side]["fingerprint"] for side in ("opening", "closing")] == [
        run.fingerprint for run in sample_runs
    ]
    assert set(contents("close")) == {"manifest.json", *manifest["outputs"]}
    accounts = {entry["account"] for entry in read_csv("close/journal.csv")}
    assert accounts == {"2101 Cadangan premi", "5201 Kenaikan cadangan premi"}
    pipeline.close(*runs, "again")
    assert contents("again") == contents("close")


def test_the_workbook_s_totals_are_formulas_that_carry_the_right_values(runs):
    close = pipeline.close(*runs, "close")
    formulas, values = (
        openpyxl.load_workbook("close/close.xlsx", data_only=d) for d in (False, True)
    )
    assert all(sheet.freeze_panes for sheet in formulas)
    rows = list(values["Movement"].rows)
    start = [row[0].value for row in rows].index("Opening")
    cells = [row[3] for row in rows[start:] if row[1].value == "IDR"][:-1]
    expected = close.movement.filter(plan="TOTAL")["amount"]
    assert [cell.value for cell in cells] == list(map(float, expected))
    assert {cell.number_format for cell in cells} == {"#,##0.00"}
    assert formulas["Movement"][cells[-1].coordinate].value.startswith("=SUM(")


def test_a_plan_s_accounts_override_those_of_the_basis():
    basis = BASIS + "accounts = { reserve = 2102 }\n[accounts]\nchange_in_reserve = '5201'"
    rows = policies({}, {"plan": "WHOLE"})
    journal = close_of(rows, rows, basis).journal
    assert journal.select("plan", "account").rows() == [
        *(("ENDOW", "5201"), ("ENDOW", "Policy reserve"), ("WHOLE", "5201"), ("WHOLE", "2102"))
    ]


def test_two_runs_of_one_date_differ_by_the_basis_alone():
    rows, lower = policies({}), BASIS.replace("0.05", "0.04")
    close = close_of(rows, rows, BASIS, lower, dates=["2026-12-31"] * 2)
    assert set(movements(close)["A1"]) - {"rounding"} == {"opening", "basis_change", "closing"}
    assert close.journal["account"][-2:].to_list() == [
        "Change of valuation basis",
        "Policy reserve",
    ]


def test_runs_in_the_wrong_order_are_refused(runs):
    outcome = cadangan("close", *reversed(runs), "--output", "close")
    assert (outcome.status, Path("close").exists()) == (1, False)
    assert "Name the earlier run first" in outcome.err


@pytest.mark.parametrize(
    "name", ["nov/reserves.parquet", "dec/basis/basis.toml", "dec/summary.csv"]
)
def test_a_run_that_has_changed_is_refused(name, runs):
    write(name, Path(name).read_bytes() + b"\n")
    assert f"{name[4:]} does not match" in refusal(pipeline.close, *runs, "close")
    assert not Path("close").exists()


def test_rejected_rows_take_a_flag_and_every_total_then_says_so():
    run_of(policies({}, {}), date="2026-11-30", output="nov")
    run_of(policies({}, {"term": 0}), output="dec")
    refused = cadangan("close", "nov", "dec", "--output", "close")
    assert (refused.status, "--allow-rejects" in refused.err) == (1, True)
    allowed = cadangan("close", "nov", "dec", "--output", "close", "--allow-rejects")
    assert (allowed.status, "INCOMPLETE" in allowed.out) == (3, True)
    for name in ("movement.csv", "policy_exhibit.csv", "journal.csv", "report.html"):
        assert b"INCOMPLETE" in contents("close")[name]
    assert "INCOMPLETE" in openpyxl.load_workbook("close/close.xlsx")["Journal"]["A2"].value


@pytest.mark.slow
def test_another_close_takes_overwrite_and_a_full_disk_changes_nothing(runs, monkeypatch):
    pipeline.close("nov", "nov", "out/close")
    before = contents("out")
    assert "--overwrite" in refusal(pipeline.close, *runs, "out/close")
    assert "never replaced" in refusal(pipeline.close, *runs, "nov", overwrite=True)

    def fsync(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    assert "free space" in refusal(pipeline.close, *runs, "out/close", overwrite=True)
    assert contents("out") == before


def test_a_line_that_is_wrong_fails_the_close_and_is_never_hidden_in_rounding(runs, monkeypatch):
    roll = pipeline.core.formula.movement.roll
    monkeypatch.setattr("pipeline.core.formula.movement.roll", lambda *a: roll(*a) * 1.0001)
    assert "rounding may be at most 0.10" in refusal(pipeline.close, *runs, "close")
    assert not Path("close").exists()
