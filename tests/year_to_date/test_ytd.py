"""Closes that follow one another add up to one close of the whole period."""

import json
from pathlib import Path

import openpyxl
import pytest

import pipeline
from helpers import BASIS, POLICY, cadangan, policy_file, read_csv, refusal, write

DATES = ("2026-09-30", "2026-10-31", "2026-11-30", "2026-12-31")
FIRST, TERM = POLICY | {"premium_frequency": 12}, POLICY | {"policy_id": "T", "plan": "TERM"}
NEW = POLICY | {"policy_id": "N", "plan": "WHOLE", "issue_date": "2026-11-15", "term": None}
LAPSED = TERM | {"status": "lapsed", "status_date": "2026-10-10"}
BOOKS = ([FIRST, TERM], [FIRST, LAPSED], [FIRST, LAPSED, NEW], [FIRST, LAPSED, NEW])


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    basis = write(folder / "basis.toml", BASIS)
    for date, rows in zip(DATES, BOOKS, strict=True):
        pipeline.value(policy_file(rows, folder / "policies.csv"), basis, date, folder / date)
    for n in (1, 2, 3):
        ledger = write(folder / "ledger.csv", f"plan,premiums\nENDOW,{n}\nTERM,0\nWHOLE,10\n")
        pipeline.close(folder / DATES[n - 1], folder / DATES[n], folder / f"m{n}", actuals=ledger)
    pipeline.close(folder / DATES[0], folder / DATES[3], folder / "quarter")
    return folder


def test_the_months_add_up_to_the_close_of_the_quarter(year):
    outcome = cadangan("ytd", *(year / m for m in ("m3", "m1", "m2")), "--output", "ytd", "--json")
    assert (outcome.status, json.loads(outcome.out)["opening_date"]) == (0, DATES[0])
    assert read_csv("ytd/policy_exhibit.csv") == read_csv(year / "quarter/policy_exhibit.csv")
    ours, whole = read_csv("ytd/movement.csv"), read_csv(year / "quarter/movement.csv")
    for added, at_once in zip(ours, whole, strict=True):
        assert (added["plan"], added["line"]) == (at_once["plan"], at_once["line"])
        assert float(added["amount"]) == pytest.approx(float(at_once["amount"]), abs=0.06)
    total = read_csv("ytd/profit.csv")[-1]
    change = float(whole[-1]["amount"]) - float(whole[-len(whole) // 4]["amount"])
    assert (total["actual"], float(total["profit"])) == ("36.00", pytest.approx(36 - change))
    assert not Path("ytd/journal.csv").exists()
    sheet = openpyxl.load_workbook("ytd/ytd.xlsx")["Movement"]
    assert ("Currency", "Line", *DATES[1:], "Year to date") in sheet.iter_rows(values_only=True)
    assert pipeline.verify("ytd").differences == []


@pytest.mark.slow
def test_it_may_gain_a_month_but_not_lose_one(year):
    pipeline.ytd(year / "m1", "ytd")
    assert pipeline.ytd([year / "m1", year / "m2"], "ytd").closing_date.month == 11
    assert "Add --overwrite" in refusal(pipeline.ytd, [year / "m2"], "ytd")


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("m1 m3", "starts on 2026-11-30. Add the close between"),
        ("m2 quarter", "There is an overlap"),
        ("m1 m1", "There is an overlap"),
        ("m1 2026-12-31", "is a run, not a close"),
    ],
)
def test_closes_that_do_not_follow_one_another_are_refused(year, names, words):
    assert words in refusal(pipeline.ytd, [year / name for name in names.split()], "ytd")
    assert not Path("ytd").exists()


@pytest.mark.slow
def test_a_date_that_was_valued_again_needs_the_close_between_its_runs(year):
    basis = write("basis.toml", BASIS.replace("0.05", "0.04"))
    pipeline.value(policy_file(BOOKS[1]), basis, DATES[1], "again")
    pipeline.close("again", year / DATES[2], "november")
    message = refusal(pipeline.ytd, [year / "m1", "november"], "ytd")
    assert "november does not open as" in message
    assert "for IDR, ENDOW, amount is" in message
    pipeline.close(year / DATES[1], "again", "rebased")
    whole = pipeline.ytd([year / "m1", "november", "rebased"], "ytd")
    assert whole.profit is None
    assert "the close to 2026-11-30 has no ledger" in whole.warnings[0]
    ledger = write("ledger.csv", "plan,premiums\nENDOW,1\nTERM,0\nWHOLE,10\n")
    pipeline.close("again", year / DATES[2], "november", actuals=ledger)
    whole = pipeline.ytd([year / "m1", "november", "rebased"], "ytd", overwrite=True)
    ends = whole.movement.filter(plan="TOTAL")["amount"]
    assert whole.profit.row(-1)[3:5] == (22, ends[-1] - ends[0])
    assert "2026-10-31, 2026-11-30 have the very same ledger" in whole.warnings[0]
    assert pipeline.verify("ytd").ok
    twice = pipeline.close(year / DATES[1], "again", "rebased", actuals=ledger)
    assert "count those amounts twice" in twice.warnings[0]


def test_an_altered_total_is_found_by_adding_up_again(year):
    pipeline.ytd([year / "m1", year / "m2"], "ytd")
    write("ytd/profit.csv", Path("ytd/profit.csv").read_text().replace(",23.00,", ",24.00,"))
    differences = pipeline.verify("ytd").differences
    assert "profit.csv does not follow from the closes." in differences
