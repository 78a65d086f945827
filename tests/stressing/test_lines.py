"""A stress test by business line, with the company total."""

import re
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

import pipeline
from helpers import BASIS, cadangan, policies, run_of, write
from pipeline.storage.manifests import read_manifest
from pipeline.verifying.derived import verify_stress

RATE = Decimal("16000.37")
LINES = (
    BASIS
    + """business_line = "<b>Life"

[plans.USD]
product = "endowment"
currency = "USD"
business_line = "<b>Life"

[plans.PA]
product = "term"
method = "unearned_premium"
floor = "group"
loss_ratio = 1.5
business_line = "Accident"
"""
)
CONVERTED = f"{LINES}[exchange]\nrates = {{ USD = {RATE} }}\n"
BOOK = policies(
    {},
    {"plan": "WHOLE", "term": None},
    {"plan": "USD", "sum_assured": 12_345},
    {"plan": "USD", "sum_assured": 777, "status": "paid_up"},
    {"plan": "PA", "term": 1, "issue_date": "2026-07-01", "premium": 9000},
)


def stressed(basis, rows=BOOK, name="low"):
    run = run_of(rows, basis)
    write("own.toml", f"[scenarios.'{name}']\ninterest = -0.01\n[scenarios.same]\nlapse = 0.1")
    return run, pipeline.stress("run", "out", scenarios="own.toml")


def page():
    return Path("out/report.html").read_text(encoding="utf-8")


def test_the_company_total_starts_from_the_run_s_and_its_lines_add_up():
    run, stress = stressed(CONVERTED)
    base, low, same = stress.company["reserve_booked"]
    assert run.complete
    assert "top_up" in run.statement["reserve"]
    assert base == same == run.statement["booked_converted"][-1]
    idr, usd = stress.reserves.filter(scenario="low", plan="TOTAL")["reserve_booked"]
    assert abs(low - (idr + usd * RATE)) < Decimal("0.02")
    assert page().index(f">{low:,}<") < page().index("&lt;b&gt;Life") < page().index("<details")
    book = openpyxl.load_workbook("out/stress.xlsx")
    assert ("low", "interest -1%", float(low), float(low - base)) in book["Scenarios"].values
    *_, life, accident, endowment, total = book["By business line"].values
    assert (accident, life[0], total) == (
        ("Accident", 0, 0),
        "<b>Life",
        ("TOTAL", float(low - base), 0),
    )
    assert life[1] + endowment[1] == pytest.approx(total[1], abs=0.001)
    screen = cadangan("stress", "run", "--output=out", "--scenarios=own.toml").out
    assert f"{low:,}" in screen.partition("Company total in IDR")[2]
    assert pipeline.verify("out").differences == []


def test_without_rates_no_currencies_are_added():
    _, stress = stressed(LINES)
    assert stress.company is None
    assert re.findall(r"Change by business line, (\w+)", page()) == ["IDR", "USD"]
    assert pipeline.verify("out").differences == []


def test_a_run_without_a_statement_has_no_lines():
    _, stress = stressed(BASIS, policies({}))
    assert (stress.lines, Path("out/lines.csv").exists()) == (None, False)
    assert " open><summary>Change by plan, IDR" in page()


@pytest.mark.parametrize("name", ["Business line", "*", "^a.*$"])
def test_a_scenario_may_have_any_name(name):
    stressed(CONVERTED, BOOK[:1], name)
    assert f'<th class="number">{name}</th><th class="number">same</th>' in page()


def test_a_run_whose_rows_were_all_rejected_is_stressed():
    _, stress = stressed(CONVERTED, policies({"term": 0}))
    assert (stress.complete, pipeline.verify("out").differences) == (False, [])


def test_verify_finds_a_changed_line_rate_or_total():
    _, stress = stressed(CONVERTED)
    total = stress.company["reserve_booked"][1]
    for file, old, new, words in [
        ("lines.csv", "low,Accident,IDR,1.0,", "low,Accident,IDR,1.0,1", "do not add up"),
        ("lines.csv", f",{RATE},", ",16001.0,", "at the rate of its currency"),
        ("lines.csv", f",{total},", f",{total + 1},", "not the sum of the lines"),
        ("lines.csv", "same,Accident", "same,Other", "each line once"),
        ("report.html", f">{total:,}<", ">1.00<", "does not show the amount"),
    ]:
        content = Path("out", file).read_bytes()
        write(f"out/{file}", content.replace(old.encode(), new.encode()))
        found = verify_stress(Path("out"), read_manifest(Path("out")), print).differences
        assert words in " ".join(found)
        write(f"out/{file}", content)
