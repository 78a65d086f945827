"""The points for review that are about accounts and rates, and the warnings of the two runs."""

import re

import pytest

import pipeline
from helpers import BASIS, close_of, policies, read_csv

DOLLARS = BASIS + "[plans.USD]\nproduct = 'endowment'\ncurrency = 'USD'\n"
CODED = "[accounts]\nreserve = '{}'\nchange_in_reserve = '5201'\n"


def points(close):
    rows = read_csv(close.folder / "review.csv")
    assert pipeline.verify(close.folder).ok
    return [(p["point"], p["plan"], p["was"], p["now"]) for p in rows if not p["policy_id"]]


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "count"), [(19200, 0), (19201, 1), (12799, 1)])
def test_an_exchange_rate_that_moved_by_over_a_fifth(rate, count):
    rows, rates = policies({"plan": "USD"}), DOLLARS + "[exchange]\nrates.USD = {}"
    close = close_of(rows, rows, rates.format(16000), rates.format(rate))
    assert points(close) == [("exchange_rate_moved", "", "16000", str(rate))] * count
    assert close.review_counts.get("exchange_rate_moved", 0) == len(close.warnings) == count
    difference = close.movement["amount"][0] * (rate - 16000)
    page = (close.folder / "report.html").read_text(encoding="utf-8")
    assert f"Of which from exchange rates, IDR<b>{difference:,}</b>" in page


def test_a_reserve_account_that_differs_between_the_bases():
    rows = policies({}, {"plan": "TERM"})
    close = close_of(rows, rows, BASIS + CODED.format(2101), BASIS + CODED.format(2102))
    assert points(close) == [
        ("reserve_account_differs", p, "2101", "2102") for p in ("ENDOW", "TERM")
    ]
    page = (close.folder / "report.html").read_text(encoding="utf-8")
    assert page.count("move the opening balance") == 1


@pytest.mark.slow
def test_a_default_name_beside_codes_is_a_point_only_where_the_journal_uses_it():
    rows, basis = policies({}), BASIS + CODED.format(2101)
    assert points(close_of(rows, rows, basis)) == []
    close = close_of(rows, rows, basis, basis.replace("0.05", "0.04"))
    assert points(close) == [
        ("default_account_name", "", "basis_change", "Change of valuation basis")
    ]
    assert points(close_of(rows, rows, BASIS, BASIS.replace("0.05", "0.04"))) == []


def test_a_warning_of_both_runs_is_given_once_and_may_be_accepted():
    old, new = policies({"mortality_rating": 0.9}), policies(*[{"mortality_rating": 0.9}] * 2)
    close = close_of(old, new, BASIS + "[warnings]\naccept = ['rating_below_1']")
    page = (close.folder / "report.html").read_text(encoding="utf-8")
    [warning] = re.findall("<li>(.*?) <code", page)
    assert re.fullmatch("Both runs: Ratings below 1 .*: 2, the first being A1.", warning)
    assert "Nothing needs a look" in page
    assert [text[:11] for text in close.warnings] == ["Opening run", "Closing run"]
