"""An invented insurer goes through three nights, two closes and its year to date."""

import shutil
from collections import Counter
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from helpers import CASES, cadangan, read_csv, write

DATES = ("2026-10-31", "2026-11-30", "2026-12-31")
INCOME = ("premiums", "investment_income")
# The nights are a month apart, so its small lines move further than they do in a day.
KEYS = """
[controls]
policies = 0.2
sum_assured = 0.2
reserve = 0.2
total_row = ["kumpulan"]

[warnings]
accept = ["no_spouse", "fund_runs_out"]

[accounts]
discount_change = "5209"
"""


def done(*arguments):
    outcome = cadangan(*arguments)
    assert outcome.status == 0, outcome.out + outcome.err


def sums(file, amount, *keys, **where):
    totals = Counter()
    for row in read_csv(file):
        if where.items() <= row.items():
            totals[tuple(row[key] for key in keys)] += Decimal(row[amount])
    return totals


def booked(date):
    return sums(f"output/{date}/summary.csv", "reserve_booked", "currency", plan="TOTAL")


@pytest.mark.slow
def test_from_the_nights_to_the_year_to_date():
    shutil.copytree(CASES / "insurer", ".", dirs_exist_ok=True)
    for date in DATES:
        basis = write("basis.toml", Path(f"basis-{date}.toml").read_text() + KEYS)
        files = sorted(Path().glob(f"*_{date[:4]}{date[5:7]}.*"))
        done("nightly", *files, "--basis", basis, "--date", date, "--strict")
    assert [row["result"] for row in read_csv("output/nights.csv")] == ["passed"] * 3

    for opening, closing in pairwise(DATES):
        ledger = f"ledger-{closing}.csv"
        options = "--exits", "exits.csv", "--actuals", ledger, "--output", closing
        done("close", f"output/{opening}", f"output/{closing}", *options)
        expected = booked(opening)
        expected.subtract(booked(closing))
        for row in read_csv(ledger):
            for item, amount in list(row.items())[2:]:
                expected[row["currency"],] += Decimal(amount) * (1 if item in INCOME else -1)
        sources = sums(f"{closing}/profit.csv", "profit", "currency", "source", group="TOTAL")
        for (currency,), profit in expected.items():
            assert sources.pop((currency, "TOTAL")) == profit
            assert sum(own for (code, _), own in sources.items() if code == currency) == profit
        linked = sums(f"{closing}/profit.csv", "actual", "source", group="PAYDI")
        assert linked["unit_linked",] == sum(
            sums(ledger, item, business_line="PAYDI")[()] for item in INCOME
        )
        lines = sums(
            f"{closing}/movement.csv", "amount", "currency", plan="TOTAL", line="discount_change"
        )
        entries = sums(f"{closing}/journal.csv", "debit", "currency", account="5209")
        entries.subtract(sums(f"{closing}/journal.csv", "credit", "currency", account="5209"))
        assert entries == lines != Counter()

    december = {row["policy_id"] for row in read_csv(f"{DATES[2]}/review.csv")}
    assert "GAJK-002/C000347" not in december  # the register has its death
    assert "GAJK-001/C000071" not in december  # its term ended

    done("ytd", *DATES[1:], "--output", "ytd")
    for name, amount, keys in (
        ("profit.csv", "profit", ("currency", "group", "source")),
        ("movement.csv", "amount", ("currency", "plan", "line")),
        ("policy_exhibit.csv", "policies", ("currency", "plan", "line")),
    ):
        first, second = (sums(f"{month}/{name}", amount, *keys) for month in DATES[1:])
        for key, total in sums(f"ytd/{name}", amount, *keys).items():
            ends = {"opening": first[key], "closing": second[key]}
            assert total == ends.get(key[-1], first[key] + second[key])
    for folder in ("output", *(f"output/{date}" for date in DATES), *DATES[1:], "ytd"):
        done("verify", folder)
