"""One small portfolio, and ways to save it again as insurers do."""

import datetime as dt

from helpers import BASIS, csv_text, day, run_of, write

HEADER = [
    *("policy_id", "plan", "sex", "issue_date", "issue_age", "birth_date", "sum_assured", "term"),
    *("premium_term", "premium_frequency", "status", "mortality_rating", "branch"),
]
_ROWS = [
    ("0012", "ENDOW", "M", "2019-03-04", 35, "1983-11-02", 10_000_000, 20, 10, 1, "in_force", None),
    (
        "0013",
        "TERM",
        "F",
        "2021-05-06",
        41,
        "1980-01-09",
        250_000_000,
        15,
        None,
        12,
        "paid_up",
        1.5,
    ),
    (
        "A/14",
        "WHOLE",
        "M",
        "2010-12-01",
        50,
        "1960-06-07",
        75_500_000,
        None,
        20,
        4,
        "in_force",
        2.0,
    ),
    ("0015", "ENDOW", "F", "2024-02-10", 8, "2015-10-12", 5_000_000, 10, 1, 1, "lapsed", None),
    (
        "0016",
        "TERM",
        "M",
        "2019-08-17",
        29,
        "1990-05-25",
        1_250_000.5,
        25,
        None,
        2,
        "in_force",
        None,
    ),
]


def rows(**changes):
    """The header and the rows, with a function applied to the filled cells of some columns."""
    table = [[*row, "Médan"] for row in _ROWS]
    for row in table:
        row[3], row[5] = day(row[3]), day(row[5])
        for name, change in changes.items():
            at = HEADER.index(name)
            row[at] = None if row[at] is None else change(row[at])
    return [list(HEADER), *table]


def text(**changes):
    return csv_text(rows(**changes))


def with_dates(change):
    return text(issue_date=change, birth_date=change)


def serial(date):
    return (date - dt.date(1899, 12, 30)).days


def read(content, name="extract.csv", keys=""):
    return run_of(write(name, content), f"{BASIS}\n[input]\n{keys}")
