"""What can be valued, but is probably not what the user meant, gives a warning."""

import datetime as dt
import shutil

import openpyxl
import pytest

import pipeline
from helpers import (
    BASIS,
    POLICY,
    cadangan,
    csv_text,
    policies,
    policy_file,
    refusal,
    reserves,
    run_of,
    valued,
    write,
)


def warnings_of(change, basis=BASIS):
    return " ".join(valued(policies(change), basis).warnings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Kondisi": "batal"}, 'columns.status = "Kondisi"'),
        ({"Periode": "bulanan"}, 'columns.premium_frequency = "Periode"'),
        ({"Lamanya": 5}, 'columns.premium_term = "Lamanya"'),
        ({"Tambahan Mortalita": "50%"}, "was not read as extra_mortality"),
        ({"issue_date": "17/08/2091"}, "issued over a year after"),
        ({"issue_date": "17/08/29"}, "term ended over a year ago"),
        ({"status": "habis kontrak"}, "marked matured over a year before"),
        ({"mortality_rating": "50%"}, "Ratings below 1"),
        ({"plan": "WHOLE", "term": 10}, "a shorter term is ignored"),
        ({"sum_assured": "1,23E+08"}, "shortened by Excel"),
    ],
)
def test_a_doubtful_policy(change, words):
    assert words in warnings_of(change)


def test_columns_that_are_plainly_the_user_s_own_give_none():
    assert not warnings_of({"branch": "Medan", "agent": 10_452, "note": None})
    assert not warnings_of({"Kondisi": "batal"}, BASIS + '[input]\ncarry = ["Kondisi"]')
    assert not warnings_of({"Kondisi": "batal", "status": "aktif"})


def test_a_title_in_other_units():
    rows = [["Daftar Polis (dalam ribuan Rupiah)"], POLICY, POLICY.values()]
    assert "whole currency units" in run_of(write("a.csv", csv_text(rows))).warnings[0]


def test_a_status_dated_after_the_valuation_date_has_not_happened():
    def exit_on(date):
        return {"status": "surrendered", "status_date": date}

    run = run_of(policies({}, exit_on("2027-01-01"), exit_on("2026-12-31")))
    in_force, later, on_the_day = reserves(run)["reserve_booked"]
    assert later == in_force > on_the_day == 0
    assert run.warnings == [
        "Policies whose status is dated after the valuation date are valued as in force: "
        "1, the first being A2."
    ]
    assert pipeline.verify(run.folder).ok


def test_a_default_cohort_that_overrides_a_plan_s_own_key():
    cohorts = "interest = 0.05\ncohorts = [{ issued_from = 2019-01-01, interest = 0.06 }]"
    basis = BASIS.replace("interest = 0.05", cohorts)
    assert not warnings_of({}, basis)
    assert "Plan WHOLE has its own interest" in warnings_of({}, f"{basis}interest = 0.03")
    assert not warnings_of({}, f"{basis}interest = 0.03\ncohorts = []")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["polis-2020-12-31.csv", "polis 20201231.csv", "Des 2020.csv"])
def test_a_file_named_for_another_date_when_none_is_given(name):
    policy_file(policies({"plan": "WHOLE", "term": None}), name)
    assert "named for another date" in run_of(name, date=None).warnings[0]
    assert not run_of(name).warnings
    for harmless in (f"polis-{dt.date.today()}.csv", "polis-1234.csv"):
        assert not run_of(shutil.copy(name, harmless), date=None).warnings


def test_a_sheet_that_is_not_read_and_cells_merged_down_the_rows():
    book = openpyxl.Workbook()
    for row in ([*POLICY, "status"], *([*p.values(), "batal"] for p in policies({}, {}))):
        book.active.append(row)
    book.create_sheet("Notes").append(["Exported by the branch"])
    book.save("plain.xlsx")
    assert not run_of("plain.xlsx").warnings
    book.active.merge_cells("H2:H3")
    book.create_sheet("More").append(list(POLICY.values()))
    book.save("doubtful.xlsx")
    unread, merged = run_of("doubtful.xlsx").warnings
    assert "'More'" in unread and "H2:H3" in merged


def test_a_zillmer_rate_that_is_probably_per_mille():
    assert "35%" in warnings_of({}, BASIS + 'method = "zillmer"\nzillmer_rate = 0.35')


@pytest.mark.parametrize(
    ("header", "male", "female"),
    [
        ("x;Pria (%);Wanita (%)", 0.005, 0.004),
        ("x;L;P", 0.5, 0.4),
        ("x;W;P", 0.4, 0.5),
        ("x;Pria 110%;Wanita 110 %", 0.5, 0.4),
    ],
)
def test_a_table_s_header_gives_its_unit_and_its_sexes(header, male, female):
    table = write("table.csv", f"{header}\n0;0,5;0,4\n1;0,6;0,6\n")
    with pytest.warns(match="closed at age 1"):
        assert [pipeline.commutation(table, 0, sex)["q"][0] for sex in "MF"] == [male, female]


def test_totals_may_be_split_by_the_file_s_own_header():
    assert valued(policies({}), by=["Jenis Kelamin"]).summary["sex"][0] == "M"


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.xlsx", "a.html"])
def test_an_output_replaces_an_earlier_one_but_never_the_user_s_file(name):
    run = run_of(policies({}))
    for _ in range(2):
        assert cadangan("explain", run.folder, "A1", "--output", name).status == 0
    if name == "a.xlsx":
        book = openpyxl.load_workbook(name)
        book.properties.lastModifiedBy = "the auditor"
        book.save(name)
    elif name == "a.parquet":
        reserves(run).write_parquet(name)
    else:
        write(name, "mine")
    assert "delete it first" in refusal(pipeline.explain(run.folder, "A1").save, name)
