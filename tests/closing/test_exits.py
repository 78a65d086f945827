"""A policy that leaves the file is closed as if it had stayed there with its exit."""

import datetime as dt

import openpyxl
import pytest

import pipeline
from helpers import BASIS, POLICY, close_of, movements, read_csv, refusal, write

PLANS = """
[plans.SCHOOL]
product = "endowment"
scheduled_benefits = [{ year = 12, share = 0.2, certain = true }]

[input]
values.status = { DT = "died" }
"""
HEADER = "policy_id,status,status_date\n"
STAYS = POLICY | {"policy_id": "stays"}


def closed(register, old=({},), name="exits.csv"):
    leaving = [POLICY | {"policy_id": f"A{n}"} | own for n, own in enumerate(old, 1)]
    file = write(name, register) if register else name
    return close_of([STAYS, *leaving], [STAYS], BASIS + PLANS, exits=file)


def points(close):
    rows = read_csv(close.folder / "review.csv")
    return [(p["point"], p["policy_id"]) for p in rows if p["point"] != "largest_movement"]


def test_each_exit_has_the_lines_that_its_status_would_give():
    exits = {"A1": "died", "A2": "lapsed", "A3": "surrendered", "A4": "matured", "A5": "died"}
    old = [{}, {}, {}, {}, {"issue_date": "2006-12-20"}]
    close = closed(HEADER + "".join(f"{n},{s},2026-12-10\n" for n, s in exits.items()), old)
    lines, exhibit = movements(close), close.exhibit
    assert points(close) == [("matured_before_its_time", "A4")]
    assert pipeline.verify(close.folder).ok
    rows = [POLICY | {"policy_id": n} | own for n, own in zip(exits, old, strict=True)]
    stated = [
        row | {"status": exits[row["policy_id"]], "status_date": "2026-12-10"} for row in rows
    ]
    listed = close_of([STAYS, *rows], [STAYS, *stated], BASIS + PLANS)
    assert lines == movements(listed)
    assert exhibit.equals(listed.exhibit)


def test_certain_benefits_that_left_the_file_are_not_released_as_a_death():
    close = closed(HEADER + "A1,DT,2026-12-10\n", [{"plan": "SCHOOL"}])
    due = (20_000_000 / 1.05**6, 20_000_000 / 1.05**5)  # in 5 years and 74 days
    assert due[0] < -movements(close)["A1"]["released_missing"] < due[1]
    assert points(close) == [("left_with_benefits_still_due", "A1")]
    assert pipeline.verify(close.folder).ok


def test_what_the_register_cannot_settle_is_pointed_out():
    rows = "A1,died,2026-11-30\nA2,died,2027-01-01\nstays,lapsed,2026-12-31\nZ,died,2026-12-01\n"
    close = closed(HEADER + rows, [{}, {}])
    assert sorted(points(close)) == [
        ("in_force_despite_its_exit", "stays"),
        ("vanished_with_no_exit_status", "A1"),
        ("vanished_with_no_exit_status", "A2"),
    ]
    assert "in neither run" in close.warnings[1]
    assert close.warnings[1].endswith("Exits: 1, the first being Z.")
    assert close.warnings[2].endswith("Exits: 2, the first being A1.")


@pytest.mark.slow
@pytest.mark.parametrize(
    "register",
    [
        "DAFTAR KELUAR\n\nNo Polis;Nama;Sebab Keluar;Tgl Keluar\nA1;Ani;Meninggal;13/12/2026\n",
        "NO_POLIS\tSTATUS\tTGL_STATUS\nA1\tDT\t13 Des 2026\nB\taktif\t\nTotal\t2\t\n",
        None,
    ],
)
def test_it_is_read_as_flexibly_as_a_policy_file(register):
    book = openpyxl.Workbook()
    book.active.append(["Policy No", "Status", "Exit Date"])
    book.active.append(["A1", "Death", dt.date(2026, 12, 13)])
    book.save("exits.xlsx")
    close = closed(register, name="exits.csv" if register else "exits.xlsx")
    assert close.exhibit.filter(plan="TOTAL", line="died")["policies"].item() == -1
    assert close.warnings == []


@pytest.mark.slow
def test_an_id_of_several_headers_is_joined_as_in_its_input():
    basis = BASIS + "[input]\ncolumns.policy_id = ['Master', 'Cert']"
    rows = [{"Master": "G", "Cert": n} | POLICY for n in (1, 2)]
    rows = [{name: cell for name, cell in row.items() if name != "policy_id"} for row in rows]
    for register in ("Master,Cert,status,date\nG,2", HEADER + "G/2"):
        exits = write("exits.csv", register + ",died,2026-12-13\n")
        assert "released_death" in movements(close_of(rows, rows[:1], basis, exits=exits))["G/2"]


def test_a_month_may_have_no_exit():
    assert points(closed(HEADER)) == [("vanished_with_no_exit_status", "A1")]


@pytest.fixture(scope="module")
def runs(sample_runs):
    return [run.folder for run in sample_runs]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,died,2026-12-01\nA,lapsed,2026-12-02", "row 3: the id 'A' is in row 2 too. Keep only"),
        ("A,gone,2026-12-01", "row 2: the status 'gone' is not known. Write died"),
        (
            "A,died,\nB,died,soon",
            "row 2: '' is not the date of an exit. Write it as 2026-12-31. In",
        ),
        (",died,2026-12-01", "row 2: it has no policy id"),
        ("A,died,05/12/2026", "as in '05/12/2026' in row 2. Write them as 2026-12-31"),
        ("1.23457E+17,died,2026-12-01", "has lost digits"),
        ("A,died,2026-12-01,x,y\nB,died,2026-12-01", "row 2"),
    ],
)
def test_a_bad_register_is_refused(runs, rows, words):
    exits = write("exits.csv", HEADER + rows + "\n")
    assert words in refusal(pipeline.close, *runs, "close", exits=exits)


def test_a_register_needs_its_columns_and_is_never_dropped_unasked():
    close = closed(HEADER + "A1,died,2026-12-10\n")
    assert "Add --overwrite" in refusal(pipeline.close, "opening", "closing", close.folder)
    exits = write("exits.csv", "policy_id,status\nA1,died\n")
    message = refusal(pipeline.close, "opening", "closing", "other", exits=exits)
    assert "exits.csv has no column for status_date" in message
