"""A run's page gives its answer first, in the reader's unit and language."""

import json
import re
from pathlib import Path

import openpyxl

import pipeline
from helpers import BASIS, DATE, cadangan, policies, policy_file, run_of, write

LINES = f"""{BASIS.replace("0.05", "0.3")}
[plans.USD]
product = "endowment"
currency = "USD"
business_line = "Savings"

[plans.CLAIMS]
method = "supplied"
reserve_kind = "claims"
business_line = "Savings"

[report]
amounts = "millions"
"""
BOOK = policies(
    {}, {"plan": "USD", "sum_assured": 5000}, {"plan": "CLAIMS", "supplied_reserve": 7_000_000}
)


def page():
    return Path("run/report.html").read_text(encoding="utf-8")


def tiles():
    found = re.findall(r'<div class="card [^>]*>(.*?)<b>(.*?)</b>', page())
    return [(name, re.sub("<.*?>", "", figure)) for name, figure in found]


def test_the_company_total_leads_and_only_the_headline_is_scaled():
    run = run_of(BOOK, LINES + "[exchange]\nrates = { USD = 16000 }")
    idr, usd = run.summary.filter(plan="TOTAL")["reserve_booked"]
    assert tiles() == [("Company total in IDR", f"{(idr + usd * 16000) / 10**6:.2f} million")]
    order = [
        'href="#warnings"',
        "Company total in IDR",
        "By kind of reserve",
        f">{idr + usd * 16000:,}<",
        "are not counted as policies",
        "By business line",
        f">{7_000_000 + usd * 16000:,}<",
        'id="warnings"',
        "By plan",
        "in millions",
        "<summary>Basis",
    ]
    places = [page().index(text) for text in order]
    assert places == sorted(places)
    assert pipeline.verify("run").differences == []


def test_without_rates_each_currency_has_its_headline():
    run = run_of(BOOK, LINES)
    idr, usd = run.summary.filter(plan="TOTAL")["reserve_booked"]
    assert tiles() == [
        ("Booked reserve, IDR", f"{idr / 10**6:.2f} million"),
        ("Booked reserve, USD", f"{usd / 1000:.2f} thousand"),
    ]


def test_a_rejection_is_indonesian_for_people_and_english_for_programs():
    policy_file(policies({}, {"sex": "X"}))
    write("basis.toml", BASIS)
    value = ("value", "policies.csv", "--basis=basis.toml", f"--date={DATE}", "--output=run")
    for_programs = cadangan(*value, "--language=id", "--json")
    english = "is not a known sex"
    assert english in json.loads(for_programs.out)["rejections"][0]["reason"]
    assert for_programs.err.startswith("1 row was rejected, so the totals are incomplete.")
    screen = cadangan(*value, "--language=id", "--xlsx").err
    cells = str([list(sheet.values) for sheet in openpyxl.load_workbook("run/reserves.xlsx")])
    assert screen.startswith("1 baris ditolak")
    for text in (screen, page(), cells):
        assert ("[input.values]" in text, english in text) == (True, False)
