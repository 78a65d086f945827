"""`init` drafts what the files show, and marks the rest."""

import json
from pathlib import Path

import openpyxl
import pytest

import pipeline
from formats import booked, saved
from helpers import BASIS, CASES, DATE, cadangan, policies, policy_file, refusal, reserves, write
from workbook_basis import fill_in, rows_of, workbook

INSURER = CASES / "insurer"
EXTRACTS = sorted(INSURER.glob("*_202612.*"))


def values(file, name):
    return {r["key"]: r.get("value") for r in rows_of(file, "Inputs") if r.get("input") == name}


@pytest.fixture(scope="module")
def draft(tmp_path_factory):
    return pipeline.init(EXTRACTS, tmp_path_factory.mktemp("draft") / "basis.xlsx")


def test_each_layout_gets_an_input_with_its_known_columns_and_suggestions(draft):
    assert draft.inputs == ["group", "indiv", "klaim"]
    assert values(draft.file, "klaim") == {
        **{"files": "KLAIM_*.csv", "columns.policy_id": "NO_KLAIM"},
        **{"columns.plan": "?", "columns.supplied_reserve": "?"},
    }
    assert values(draft.file, "indiv")["columns.sex"] == "JNS_KEL"
    notes = " ".join(r["note"] for r in rows_of(draft.file, "Inputs") if r.get("value") == "?")
    likeliest = ["Master Policy; Cert No", "Gross Premium", "NO_POLIS; NO_COV", "JENIS", "CADANGAN"]
    likeliest += ["[UP] + 12 * [ANUITAS_BLN]", "[JML_UNIT] * [NAB]"]
    assert [text for text in likeliest if text not in notes] == []


def test_codes_and_plans_come_with_their_figures_and_with_no_assumption(draft):
    codes = {r["code"]: r["means"] for r in rows_of(draft.file, "Codes") if r["input"] == "indiv"}
    unknown = ("DT", "IF", "LP", "PU", "SR", "BL", "SK", "TH")
    assert codes == {"L": "M", "P": "F"} | dict.fromkeys(unknown, "?")
    plans = {row.pop("plan"): row for row in rows_of(draft.file, "Plans")}
    lines = [line.split(";") for line in EXTRACTS[1].read_text().splitlines()]
    amounts = [float(line[11].replace(",", ".")) for line in lines if line[2] == "DWD10"]
    assert plans["DWD10"] == {
        **{"note: input": "indiv", "note: rows": len(amounts), "note: sum assured": sum(amounts)},
        **{"note: usual term": "10 years", "currency": "USD"},
        **dict.fromkeys(("product", "method", "mortality"), "?"),
    }
    typed = {c for row in plans.values() for h, c in row.items() if not h.startswith("note")}
    assert (len(plans), typed) == (13, {"?", "USD"})
    assert [code for code, row in plans.items() if "cover" in row] == ["AJK01"]


def test_an_unfinished_draft_lists_every_cell_to_fill_in(draft):
    message = refusal(pipeline.load_basis, draft.file)
    assert len(draft.to_fill) == message.count("!") > 50
    assert [cell for cell in draft.to_fill if f"{cell} (" not in message] == []


def test_choices_are_lists_and_each_header_is_explained(draft):
    book = openpyxl.load_workbook(draft.file)
    column = next(cell.column_letter for cell in book["Plans"][1] if cell.value == "method")
    [rule] = [r for r in book["Plans"].data_validations.dataValidation if f"{column}2" in r.sqref]
    title, cells = rule.formula1.split("!")
    assert "gross_premium" in [cell.value for cell in book[title][cells.replace("$", "")][0]]
    explained = {row[0] for row in book["Keys"].values if row[1]}
    assert {c.value for c in book["Plans"][1][1:] if not c.value.startswith("note")} <= explained


def test_a_draft_in_indonesian_is_filled_in_and_valued():
    rows = policies({"status": "=A", "plan": "=1+1"}, {"status": "lapse", "plan": "=1+1"})
    outcome = cadangan("init", policy_file(rows), "--output", "b.xlsx", "--language", "id")
    assert "isi 4 sel kuning (Plans 3, Codes 1)" in outcome.out
    book = openpyxl.load_workbook("b.xlsx")
    assert (book.sheetnames[0], book["Plans"]["A2"].data_type) == ("Petunjuk", "s")
    for cell in (book["Plans"]["A2"], *book["Codes"]["C"]):
        cell.data_type = "s"
    keys = {"product": "endowment", "method": "net_level", "mortality": "tmi2019", "interest": "5%"}
    for cell in book["Plans"][1]:
        book["Plans"].cell(2, cell.column, keys.get(cell.value))
    next(cell for cell in book["Codes"]["D"] if cell.value == "?").value = "in_force"
    book.save("b.xlsx")
    run = pipeline.value("policies.csv", "b.xlsx", DATE, "run")
    assert (reserves(run)["reserve_booked"].to_list(), run.language) == ([*booked(), 0], "id")


def test_what_the_cells_do_not_settle_is_marked():
    text = "No Polis,Plan,JK,Tgl Mulai,Usia Masuk,UP,Cara Bayar\n"
    text += "A,X,P,01/02/2020,30,1.000,1\nB,X,P,01/02/2020,30,2.000,3\n"
    pipeline.init(write("polis Des 2026.csv", text), "b.xlsx")
    found = values("b.xlsx", "polis")
    assert [found[key] for key in ("files", "date_order", "decimal")] == ["polis *.csv", "?", "?"]
    assert {row["code"]: row["means"] for row in rows_of("b.xlsx", "Codes")} == dict.fromkeys(
        "P13", "?"
    )


def test_a_file_with_no_known_header_is_drafted_too():
    pipeline.init(write("x.csv", "Daftar\nA;B;C\n1;2;3\n"), "b.xlsx")
    assert values("b.xlsx", "x")["columns.sum_assured"] == "?"
    assert [row[1] for row in openpyxl.load_workbook("b.xlsx")["Headers"].values][3:] == [*"ABC"]


def test_the_pattern_of_one_layout_never_fits_another():
    files = [
        policy_file(policies({}), "data_001.csv"),
        policy_file(policies({"X": 1}), "data_002.csv"),
    ]
    draft = pipeline.init(files, "b.xlsx")
    assert [values("b.xlsx", name)["files"] for name in draft.inputs] == [f.name for f in files]


def test_from_a_basis_only_what_is_new_is_added():
    basis = write("basis.toml", BASIS + '[input]\nvalues.status = { A = "in_force" }')
    rows = policies({"status": "A"}, {"status": "Z", "plan": "NEW"}, {"status": "aktif"})
    draft = pipeline.init(saved(rows, "parquet"), "b.xlsx", basis=basis)
    assert (draft.inputs, draft.new_plans, len(draft.to_fill)) == ([], ["NEW"], 4)
    assert {r["code"]: r["means"] for r in rows_of("b.xlsx", "Codes")} == {
        "A": "in_force",
        "Z": "?",
    }
    fill_in("b.xlsx", "Codes", ({"code": "Z"}, {"means": "in_force"}))
    new = {"product": "endowment", "method": "net_level", "note": "mine"}
    fill_in("b.xlsx", "Plans", ({"plan": "NEW"}, new))
    run = pipeline.value("policies.parquet", "b.xlsx", DATE, "run")
    assert reserves(run)["reserve_booked"].to_list() == booked() * 3
    assert pipeline.init("policies.parquet", "c.xlsx", basis="b.xlsx").complete
    assert rows_of("c.xlsx", "Plans")[-1]["note"] == "mine"


def test_a_new_layout_does_not_inherit_the_headers_of_the_old():
    basis = write("basis.toml", BASIS + '[input]\ncolumns.policy_id = "KONTRAK"')
    assert pipeline.init(policy_file(policies({})), "b.xlsx", basis=basis).inputs == ["policies"]
    assert pipeline.value("policies.csv", "b.xlsx", DATE, "run").complete


def test_a_file_that_input_alone_reads_goes_on_being_read_by_it():
    keys = '[input]\nfill.premium_term = 10\n[inputs.g]\nfiles = "G*"\noptional = true'
    pipeline.init(policy_file(policies({})), "b.xlsx", basis=write("basis.toml", BASIS + keys))
    run = pipeline.value("policies.csv", "b.xlsx", DATE, "run")
    assert reserves(run)["reserve_booked"].to_list() == booked(policies({"premium_term": 10}))


def test_the_letter_p_is_not_fixed_where_the_files_differ_on_it():
    files = [policy_file(policies({"sex": "P"}, {"sex": other}), f"{other}.csv") for other in "LW"]
    pipeline.init(files, "b.xlsx")
    assert rows_of("b.xlsx", "Codes") == []


def test_a_draft_with_no_plan_is_not_complete():
    draft = pipeline.init(policy_file(policies({"plan": None})), "b.xlsx")
    assert draft.to_fill == ["Plans!A2"]
    assert "Plans!A2: the row has no plan" in refusal(pipeline.load_basis, "b.xlsx")


def test_the_user_s_sheets_are_copied_and_offered():
    tables = workbook("own.xlsx", Lapse=[["Asumsi"], ["Tahun", "UL"], [1, 0.2]], Plans=[["mine"]])
    outcome = cadangan(
        "init", policy_file(policies({})), "--tables", tables, "--output=b.xlsx", "--json"
    )
    assert json.loads(outcome.out)["tables"] == ["Lapse", "Plans 2"]
    book = openpyxl.load_workbook("b.xlsx")
    assert list(book["Lapse"].values) == [("Asumsi", None), ("Tahun", "UL"), (1, 0.2)]
    assert any("Lapse[UL]" in row for row in book["Lists"].values)
    twice = refusal(pipeline.init, "policies.csv", "c.xlsx", tables=[tables, tables])
    assert "has a sheet Lapse, and so has the draft already" in twice


def test_no_work_is_overwritten():
    file = saved(policies({}), "xlsx")
    pipeline.init(file, "b.xlsx")
    before = Path("b.xlsx").read_bytes(), Path(file).read_bytes()
    assert "add --overwrite" in refusal(pipeline.init, file, "b.xlsx")
    assert "never replaced" in refusal(pipeline.init, file, file, overwrite=True)
    assert "End --output in .xlsx" in refusal(pipeline.init, file, "b.toml")
    assert "nothing to draft from" in refusal(pipeline.init, [], "c.xlsx")
    assert (Path("b.xlsx").read_bytes(), Path(file).read_bytes()) == before
