"""The audit workbook as it is stored. tests/slow has a spreadsheet recalculate it."""

import random
import re

import openpyxl
import polars as pl
import pytest

import invent
import pipeline
from helpers import BASIS, DATE, basis_of, cadangan, day, policies, refusal, reserves, run_of

IN_EXCEL_2016_AND_LIBREOFFICE = {
    *("IF", "AND", "OR", "ISNUMBER", "MIN", "MAX", "SUM", "ABS", "INT", "ROUND", "SQRT", "LN"),
    *("INDEX", "YEAR", "MONTH", "EDATE", "ISBLANK", "LOOKUP", "SUMPRODUCT", "EXACT"),
}


@pytest.mark.slow
def test_the_sample_has_the_largest_each_plan_and_method_and_those_asked_for(sample_runs):
    run = sample_runs[1]
    rows = reserves(run)
    found = pipeline.audit(run.folder, "audit.xlsx", sample=60, policies=["P0000999"])
    assert (found.height, found["largest_difference"].max()) == (60, 0)
    assert {"P0000999", *rows.top_k(5, by="reserve_booked")["policy_id"]} < set(found["policy_id"])
    assert set(found.select("plan", "method").rows()) == set(rows.select("plan", "method").rows())
    assert "at random" in found["chosen_as"]


@pytest.mark.slow
def test_the_seed_alone_decides_the_sample_and_the_bytes(tmp_path):
    run = run_of(policies(*[{}] * 40))
    first, again, other = (
        pipeline.audit(run.folder, f"{n}.xlsx", sample=12, seed=seed)
        for n, seed in enumerate((1, 1, 2))
    )
    assert first.equals(again) and not first.equals(other)
    assert (tmp_path / "0.xlsx").read_bytes() == (tmp_path / "1.xlsx").read_bytes()


@pytest.mark.slow
def test_random_contracts_are_worked_by_formulas_that_carry_their_values():
    plans, rows = invent.portfolio(random.Random(11), day(DATE), size=30)
    projected = {"product": "term", "mortality": "tmi2019", "method": "gross_premium"}
    plans["P"] = projected | {"yield_curve": [[1, 0.05], [9, 0.06]], "unearned_up_to_months": 12}
    paying = {"plan": "P", "issue_date": "2026-03-15", "premium": 300_000, "premium_frequency": 1}
    run = run_of(rows + policies(paying | {"term": 3}, paying | {"term": 1}), basis_of(plans))
    assert pipeline.audit(run.folder, "audit.xlsx")["largest_difference"].max() <= 0.01
    formulas, values = (
        openpyxl.load_workbook("audit.xlsx", True, data_only=d) for d in (False, True)
    )
    functions, counts = set(), dict.fromkeys(formulas.sheetnames, 0)
    for name in counts:
        for written, shown in zip(formulas[name].values, values[name].values, strict=True):
            for formula, value in zip(written, shown, strict=True):
                if isinstance(formula, str) and formula.startswith("="):
                    assert len(formula) < 500 and (value is not None or '""' in formula)
                    functions.update(re.findall(r"([A-Z.]+)\(", formula))
                    counts[name] += 1
    assert {"LOOKUP", "EXACT"} < functions <= IN_EXCEL_2016_AND_LIBREOFFICE
    assert min(counts[name] for name in ("Policies", "Working", "Commutation")) > 30 * 20
    assert run.fingerprint in [cell for row in values["Summary"].values for cell in row]


def test_rejected_rows_are_listed_and_a_list_that_is_cut_says_so(monkeypatch):
    monkeypatch.setattr("pipeline.auditing.summary.REJECTED_SHOWN", 2)
    run = run_of(policies({}, *[{"term": 0}] * 3))
    assert cadangan("audit", run.folder, "--output", "audit.xlsx").status == 0
    book = openpyxl.load_workbook("audit.xlsx")
    assert "first 2 of 3 faults" in book["Rejected"]["A3"].value
    assert [row[2] for row in book["Rejected"].values][-2:] == ["A2", "A3"]
    assert book["Summary"]["A2"].value.startswith("INCOMPLETE")


def test_a_sample_too_large_for_excel_is_refused(sample_runs, monkeypatch):
    monkeypatch.setattr("pipeline.auditing.audit.EXCEL_ROWS", 1_000)
    assert "smaller --sample" in refusal(pipeline.audit, sample_runs[1].folder, "audit.xlsx")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"output": "audit.csv"}, "must end in .xlsx"),
        ({"output": "a.xlsx", "policies": ["p0000001"]}, "Did you mean 'P0000001'"),
    ],
)
def test_wrong_arguments_are_named(options, words, sample_runs):
    assert words in refusal(pipeline.audit, sample_runs[1].folder, **options)


def test_a_run_with_no_valued_policy_still_has_a_workbook():
    run = run_of(policies({"term": 0}))
    assert pipeline.audit(run.folder, "audit.xlsx").is_empty()
    assert pipeline.verify(run.folder).ok
    assert pl.read_excel("audit.xlsx", sheet_name="Rejected", has_header=False).row(-1)[2] == "A1"


def test_the_summary_names_the_company_and_has_the_warnings_first():
    basis = '[report]\ncompany = "=PT Contoh"\ntitle = "Year end"\n' + BASIS
    run = run_of(policies({}, {"status": "lapsed", "status_date": "2027-01-15"}), basis)
    pipeline.audit(run.folder, "audit.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook("audit.xlsx")["Summary"].rows]
    lines = [cell.value for cell in cells if cell.value]
    assert run.warnings
    assert lines[1 : lines.index("Valuation date")] == [
        *("=PT Contoh", "Year end", "Warnings"),
        f"{run.warnings[0]} [status_dated_later]",
    ]
    assert "Approved by" in lines
    assert "f" not in {cell.data_type for cell in cells}
