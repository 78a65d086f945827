"""The mortality tables that ship with the product, and where their rates come from."""

import csv
from functools import cache
from pathlib import Path

from pipeline.core.mortality import Rates, Table, closed, rates_from_lives

SOURCES = {
    "tmi2019": "Tabel Mortalitas Indonesia IV (AAJI). Four public copies agree on every rate; "
    "not checked against the publisher's original.",
    "tmi2011": "Tabel Mortalita Indonesia III. The same in two public copies, but not checked "
    "against the original. For men of 87 it has 0.17368, where one paper's results need 0.17363.",
    "tmi1999": "Tabel Mortalita Indonesia II (Persatuan Aktuaris Indonesia), from Society of "
    "Actuaries tables 50013 and 50014 alone; the female rate at 85 may be a misprint of 0.1070955.",
    "cso1941": "1941 CSO, for both sexes, from Society of Actuaries table 3, with l_x rebuilt in "
    "whole lives from 1,000,000 at age 1.",
    "cso1958": "1958 CSO, age nearest birthday, from Society of Actuaries tables 5 and 6.",
    "cso1980": "1980 CSO, age nearest birthday, from Society of Actuaries tables 42 and 36.",
}


def path(name: str) -> Path:
    return Path(__file__).parent / "tables" / f"{name}.csv"


@cache
def table(name: str) -> Table:
    """For speed, nothing is checked here. The tests check these files as they would a user's."""
    rows = list(csv.DictReader(path(name).read_text().splitlines()))
    columns = {key: [float(row[key]) for row in rows if row[key]] for key in rows[0]}
    first_age = int(columns["age"][0])
    if lives := columns.get("lx"):
        male = female = Rates(first_age, rates_from_lives(lives), radix=lives[0])
    else:
        male, female = (Rates(first_age, closed(columns[f"qx_{s}"])) for s in ("male", "female"))
    return Table(name, SOURCES[name], male, female)
