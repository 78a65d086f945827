"""A workbook is the same document as a TOML basis, and each of its faults names its cell."""

import datetime as dt
import shutil
from operator import attrgetter
from pathlib import Path

import openpyxl
import pytest

import pipeline
from helpers import DATE, cadangan, policies, policy_file, refusal, reserves, run_of, write
from workbook_basis import PLANS, Percent, keys_of, one_plan, workbook

LAPSE = [["Tahun Polis", "UL"], [1, 0.2], [2, 0.1]]


def test_every_sheet_gives_what_toml_would():
    toml = """
    report.company = "2026"
    exchange.rates.USD = 16250.5
    accounts.reserve = "0101"
    defaults.mortality = "tmi2019"
    input.date_order = "dmy"

    [inputs.group]
    files = ["A_*.csv", "B_*.csv"]
    optional = true
    columns.policy_id = ["No", "Peserta"]
    compute.sum_assured = "[UP] + 1"
    fill.plan = "007"
    values.status = { 1 = "in_force", "X.1" = "" }

    [families.F]
    product = "endowment"
    interest = [0.05, 0.045]

    [plans.007]
    family = "F"
    scheduled_benefits = [{ year = 6, share = 0.1 }]

    [[plans.007.cohorts]]
    issued_from = 2021-07-01
    interest = 0.04
    method = "zillmer"
    zillmer_rate = 0.03
    """
    book = workbook(
        SETTINGS=[
            ["Asumsi 2026"],
            ["Key", "Value", "Notes"],
            ["report.company", 2026, "#N/A"],
            ["Exchange.Rates.USD", "16.250,5"],
            [],
            ["accounts.reserve", "0101"],
            ["defaults.mortality", "tmi2019"],
            ["report.title", None],
        ],
        inputs=[
            ["input", "key", "value"],
            [None, "date_order", "DMY"],
            ["group", "files", "A_*.csv; B_*.csv"],
            ["Group", "optional", True],
            ["group", "columns.Policy_ID", '["No", "Peserta"]'],
            ["group", "compute.sum_assured", "[UP] + 1"],
            ["group", "fill.plan", "007"],
        ],
        Codes=[
            ["input", "column", "code", "means"],
            ["group", "status", 1, "in_force"],
            ["group", "status", "X.1", '""'],
        ],
        Families=[["name", "product", "interest"], ["F", "Endowment", "5%; 4,5%"]],
        Plans=[
            [
                "plan",
                "issued_from",
                "family",
                "interest",
                "method",
                "zillmer rate",
                "scheduled_benefits",
            ],
            ["007", dt.date(2021, 7, 1), None, Percent(0.04), "zillmer", "3%"],
            ["007", None, "F", None, None, None, "[{ year = 6, share = 0.1 }]"],
        ],
    )
    found, meant = pipeline.load_basis(book), pipeline.load_basis(write("basis.toml", toml))
    assert keys_of(book) == keys_of("basis.toml")
    for part in ("input", "inputs", "exchange", "report", "warnings"):
        assert getattr(found, part) == getattr(meant, part)


@pytest.mark.parametrize(
    ("key", "cell", "value"),
    [
        ("lapse", "12,5 %", [0.125]),
        ("lapse", "0,35; 0.1;", [0.35, 0.1]),
        ("lapse", "5.125%; 0", [0.05125, 0]),
        ("cover", 0.5, [0.5]),
        ("cover", "Straight Line", "straight_line"),
        ("margins.mortality", "−10%", -0.1),
        ("expenses.per_policy", "1.200.000", 1_200_000),
        ("expenses.per_policy", 1.125, 1.125),
        ("single_premium", "ya", True),
        ("single_premium", 0, False),
        ("unearned_up_to_months", 12.0, 12),
        ("business_line", "1.000; [x]", "1.000; [x]"),
    ],
)
def test_what_a_cell_may_hold(key, cell, value):
    assert attrgetter(key)(keys_of(one_plan({key: cell}))["A"]) == value


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"lapse": 5}, "F2 (plan A): lapse = 5 must be at most 1; for 5% write 0.05."),
        ({"lapse": "#REF!"}, "F2: the cell holds an error"),
        ({"lapse": "=1/10"}, "F2: the formula was never calculated"),
        ({"cover": "1.000; 2"}, "F2: 1.000 could mean 1000, or"),
        ({"expenses.per_policy": "120,000"}, "F2: 120,000 could mean 120000, or"),
        ({"expenses": "{ per_policy = 120.000 }"}, "F2: per_policy = 120.000 would be read as"),
        ({"lapse": "20%;; 5%"}, "F2: the list '20%;; 5%' has an empty place"),
        ({"lapse": "20%, 5%"}, "30%; 10% in a cell"),
        ({"cover": "[0,25, 0,5, 1]"}, "F2: 0,25 could be one number or two"),
        ({"lapse": "Lapse!B2:B3"}, "F2: for a column of the sheet Lapse, write Lapse[its header]"),
        ({"lapse": "?"}, "fill in the ? of Plans!F2"),
        ({"laps": 0.1}, "F1: laps is not a known key. Did you mean lapse?"),
        ({"per_policy": 1}, "Did you mean expenses.per_policy?"),
        ({"lapse": 0.1, "LAPSE": 0.2}, "G1: lapse heads two columns"),
        ({None: 0.1}, "F2: the cell has no header"),
        ({"lapse": "Lapses[UL]"}, "F2: the workbook has no sheet 'Lapses'. Did you mean Lapse?"),
        ({"lapse": "Lapse[U]"}, "F2 (plan A): lapse: basis.xlsx [Lapse] has no columns called"),
        ({"lapse": 0.1, "lapse.per": 100}, "G2: it adds to lapse, but Plans!F2 gives"),
        ({"lapse": "Lapse[UL]", "lapse.column": "B"}, "G2: column is given in Plans!F2 too"),
        ({"inflation.rate": 0.03, "inflation.from": "01/07/2021"}, "G2: '01/07/2021' could have"),
        (
            {"inflation.rate": 0.03, "inflation.from": None},
            "G2 (plan A): inflation.from is missing",
        ),
        ({"interest": None}, "E2 (plan A): interest is missing"),
        ({"zillmer_rate": 0.03}, "F2 (plan A): zillmer_rate has no effect"),
        ({"method": "?"}, "plan A: fill in the ? of Plans!C2 (method)."),
    ],
    ids=lambda value: "" if isinstance(value, str) else "+".join(map(str, value)),
)
def test_a_fault_is_told_once_by_its_cell(cells, words):
    [line] = refusal(keys_of, one_plan(cells, Lapse=LAPSE)).splitlines()
    assert line.startswith("basis.xlsx, ") and "Plans!" in line and words in line


def test_all_faults_are_listed_at_once():
    book = workbook(
        Settings=[
            ["key", "value"],
            ["report.language", "xx"],
            ["mortality", "tmi2019"],
            ["exchange.rates.USD", "?"],
            ["report.title", "a"],
            ["report.title", "b"],
        ],
        Inputs=[["input", "key", "value"], ["a", "compute.term", "[A] +"], ["a", "files", "*"]],
        Codes=[
            ["input", "column", "code", "means"],
            ["a", "status", "IF", "in_forse"],
            ["a", "status", "if", "lapsed"],
            ["a", "status", "DT"],
        ],
        Plans=[
            [*PLANS[0], "lapse", "method"],
            ["A", None, "tmi2091", 5],
            ["a", "term"],
            ["B", "term", "tmi2019", "#DIV/0!", "Lapse[UL]", "gross_premium"],
            [None, "term"],
        ],
        Lapse=[*LAPSE, [3, "#N/A"]],
        Familes=[["name", "product"], ["F", "term"]],
    )
    lines = refusal(keys_of, book).splitlines()
    cells = [f"Settings!{cell}" for cell in ("B2", "A3", "B4", "A6")] + ["Inputs!C2", "Familes!A1"]
    cells += ["Codes!D2", "Codes!C3", "Codes!D4", "[Lapse], row 4, cell B4"]
    cells += [f"Plans!{cell}" for cell in ("B2", "C2", "D2", "A3", "D4", "A5")]
    assert [cell for cell in cells if not any(cell in line for line in lines)] == []
    assert len(lines) == len(cells)


def test_a_question_mark_may_stay_where_the_key_is_given_or_not_used():
    header = ["plan", "family", "product", "method", "mortality", "reserve_kind"]
    plans = [header, ["A", "F", "?", "?", "?"], ["B", None, "?", "supplied", "?", "claims"]]
    families = [["name", *PLANS[0][1:], "method"], ["F", *PLANS[1][1:], "net_level"]]
    assert keys_of(workbook(Plans=plans, Families=families))["A"].product == "term"
    families[1][-1] = None
    assert "Plans!D2 (method)" in refusal(keys_of, workbook(Plans=plans, Families=families))


def test_a_new_plan_never_passes_for_the_default_product():
    book = one_plan({"product": "?"}, Settings=[["key", "value"], ["defaults.product", "term"]])
    assert "fill in the ? of Plans!B2 (product)" in refusal(keys_of, book)


def test_a_cohort_s_row_never_goes_astray():
    header = [*PLANS[0], "issued_from"]
    plans = [header, PLANS[1], ["TERM", None, None, "?", "2021-01-01"], [*PLANS[2], "2021-01-01"]]
    mistyped, *_, unfinished = refusal(keys_of, workbook(Plans=plans)).splitlines()
    assert "Plans!A4: ENDOW has only rows with an issued_from" in mistyped
    assert "fill in the ? of Plans!D3" in unfinished
    workbook("old.xlsx", Plans=[header, PLANS[1], ["TERM", None, None, 0.03, "2015-01-01"]])
    plans = [header, ["TERM", None, None, 0.04, "2026-01-01"]]
    book = workbook(Settings=[["key", "value"], ["extends", "old.xlsx"]], Plans=plans)
    [warning] = pipeline.load_basis(book).warnings
    assert "cohorts replaces the inherited one whole, so it no longer has 2015-01-01" in warning


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"Setting": [["key", "value", "catatan"]]}, "Name it Settings"),
        ({"Input": [["key", "value"]]}, "Name it Inputs"),
        ({"Kode": [["column", "code", "means"]]}, "Name it Codes"),
        ({"Settings": [["key", "value"], ["families", "F"]]}, "A2: families is not a key"),
        ({"Codes": [["column", "code", "means"], ["No. Polis", 1, 2]]}, "not one of our columns"),
    ],
    ids=range(5),
)
def test_a_sheet_or_a_row_that_would_be_lost_is_refused(sheets, words):
    [line] = refusal(keys_of, workbook(Plans=PLANS, **sheets)).splitlines()
    assert words in line


def test_a_row_above_the_header_is_warned_of():
    [warning] = pipeline.load_basis(workbook(Plans=[["Asumsi"], PLANS[2], *PLANS[:2]])).warnings
    assert "row 2 stands above the header" in warning


def test_merged_cells_are_refused():
    book = openpyxl.load_workbook(workbook(Plans=PLANS))
    book["Plans"].merge_cells("D2:D3")
    book.save("basis.xlsx")
    assert "Plans!D2:D3: the cells are merged" in refusal(keys_of, "basis.xlsx")


def test_a_workbook_that_is_no_basis_is_sent_to_init():
    outcome = cadangan("value", policy_file(policies({})), "--basis", workbook(Lapse=LAPSE))
    assert outcome.status == 1
    assert "not a basis" in outcome.err and "cadangan init" in outcome.err


def test_what_may_not_be_meant_is_warned_of():
    settings = [["key", "value"], ["defaults.expenses.per_claim", 5000]]
    cells = {"expenses.per_policy": 10000, "lapse": "2%; 0.5"}
    book = one_plan(cells, Settings=settings, Old=[["key", "value"]])
    unread, bare, dropped = pipeline.load_basis(book).warnings
    assert "'Old' has the headers of 'Settings', but was NOT read" in unread
    assert "Plans!G2: 0.5 has no % sign" in bare
    assert "[plans.A] expenses replaces the inherited one" in dropped and "per_claim" in dropped
    whole = one_plan({"expenses": "{ per_policy = 100 }"}, Settings=settings)
    assert not pipeline.load_basis(whole).warnings


def test_an_amount_that_may_be_in_another_unit_or_currency_is_warned_of():
    [warning] = pipeline.load_basis(one_plan({"expenses.per_policy": 120.000})).warnings
    assert warning.startswith("Plans!F2: expenses.per_policy was read as 120 rupiah")
    assert not pipeline.load_basis(one_plan({"expenses.per_policy": "120"})).warnings
    header = ["name", "product", "method", "mortality", "yield_curve", "expenses.per_claim"]
    families = [header, ["F", "term", "gross_premium", "tmi2019", "Kurva[IDR]", 500_000]]
    plans = [["plan", "family", "currency"], ["RP", "F"], ["DOLLAR", "F", "USD"]]
    curves = [["Tenor", "IDR", "USD"], [1, 0.06, 0.04]]
    amount, curve = pipeline.load_basis(
        workbook(Plans=plans, Families=families, Kurva=curves)
    ).warnings
    assert amount.startswith("[families.F] expenses.per_claim serves plan DOLLAR, which is in USD")
    assert curve.startswith("[families.F] yield_curve serves plan DOLLAR")
    families[1][-2:] = ["Kurva[]", None]
    assert not pipeline.load_basis(workbook(Plans=plans, Families=families, Kurva=curves)).warnings


def test_under_extends_a_fault_names_the_file_that_has_the_key():
    Path("lower").mkdir()
    shutil.move(one_plan({"lapse": "Lapse[UL]", "commission": 5}, Lapse=LAPSE), "lower")
    upper = 'extends = "lower/basis.xlsx"\n[plans.A]\n'
    assert "basis.xlsx, Plans!G2" in refusal(keys_of, write("a.toml", upper))
    assert refusal(keys_of, write("a.toml", upper + "commission = 7")).startswith("a.toml: ")
    write("a.toml", upper + "commission = 0.1")
    assert keys_of(workbook(Settings=[["key", "value"], ["extends", "a.toml"]]))["A"].lapse == [
        0.2,
        0.1,
    ]


def test_a_newer_sheet_that_no_cell_names_is_warned_of():
    settings = [["key", "value"], ["extends", one_plan({"lapse": "Lapse[UL]"}, Lapse=LAPSE)]]
    newer = [LAPSE[0], [1, 0.3]]
    [warning] = pipeline.load_basis(workbook("new.xlsx", Settings=settings, Lapse=newer)).warnings
    assert warning.startswith("new.xlsx: the sheet 'Lapse' was NOT read")
    plans = [["plan", "lapse"], ["A", "Lapse[UL]"]]
    basis = pipeline.load_basis(workbook("new.xlsx", Settings=settings, Plans=plans, Lapse=newer))
    assert (basis.cohorts[0].keys.lapse, basis.warnings) == ([0.3], ())


def test_a_run_stores_the_workbook_and_names_the_sheet_and_column_of_each_table():
    mortality = [["Usia", "Pria", "Wanita"], *([x, 0.01, 0.005] for x in range(99)), [99, 1, 1]]
    plans = [PLANS[0], ["ENDOW", "endowment", "Mortalita[]", "Bunga[Lama]"]]
    interest = [["Tahun", "Baru", "Lama"], [1, 0.04, 0.06], [2, 0.04, 0.05]]
    book = Path(workbook("asumsi.xlsx", Plans=plans, Mortalita=mortality, Bunga=interest))
    write("own.csv", "".join(",".join(map(str, row)) + "\n" for row in mortality))
    toml = '[plans.ENDOW]\nproduct = "endowment"\nmortality = "own.csv"\ninterest = [0.06, 0.05]'
    rows = policies({}, {"sex": "F"})
    run = run_of(rows, book)
    assert reserves(run).equals(reserves(run_of(rows, toml, output="plain")))
    assert Path("run/basis/basis.xlsx").read_bytes() == book.read_bytes()
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "asumsi.xlsx, Mortalita[Pria, Wanita]" in page and "asumsi.xlsx, Bunga[Lama]" in page
    book.unlink()
    assert pipeline.verify("run").differences == []
    again = pipeline.value("policies.csv", "run/basis/basis.xlsx", DATE, "again")
    assert reserves(again).equals(reserves(run))
