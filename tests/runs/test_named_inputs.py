"""One run reads the files of several systems, each in its own way."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

import pipeline
from formats import booked
from helpers import BASIS, DATE, cadangan, policies, read_csv, refusal, reserves, run_of, write
from pipeline.language import in_locale
from pipeline.messages import worded
from schemas.manifest import RunManifest
from workbook_basis import PLANS, workbook

INPUTS = (
    BASIS
    + """
[input]
date_order = "dmy"
fill = { plan = "ENDOW", issue_age = 35, term = 20 }

[inputs.old]
files = "OLD_*.csv"
columns = { policy_id = "K", sum_assured = "B" }
values.sex = { 1 = "M" }
decimal = ","

[inputs.new]
files = ["branch/new?.CSV"]
date_order = "mdy"
values.sex = { 1 = "F" }
"""
)
OLD = "K;sex;issue_date;B\nA1;1;03/04/2020;100.000\nA2;9;03/04/2020;5\n"
NEW = "policy_id,sex,issue_date,sum_assured,Input\nA3,1,03/04/2020,7000.5,x\n"


def files(old=OLD):
    return [write("old_2026.csv", old), write("branch/NEW1.csv", NEW)]


def test_each_input_has_its_own_columns_codes_and_notation_and_its_own_totals():
    other = write("other.csv", NEW.replace("A3,1", "A4,F"))
    run = run_of([*files(), other], INPUTS, by=["input"])
    meant = booked(
        policies(
            {"issue_date": "2020-04-03", "sum_assured": 100_000},
            {"issue_date": "2020-03-04", "sum_assured": 7000.5, "sex": "F"},
            {"issue_date": "2020-04-03", "sum_assured": 7000.5, "sex": "F"},
        )
    )
    rows = reserves(run).select("input", "input_Input", "reserve_booked").rows()
    assert rows == list(zip(("old", "new", None), (None, "x", "x"), meant, strict=True))
    stored = json.loads(Path("run/manifest.json").read_text())["by_input"]
    assert stored[0] == {
        **{"name": "old", "files": ["old_2026.csv"], "read": 2, "valued": 1, "rejected": 1},
        "totals": {
            "IDR": {"policies": 1, "sum_assured": "100000.00", "reserve_booked": str(meant[0])}
        },
    }
    assert [own.totals["IDR"].reserve_booked for own in run.by_input] == meant
    page = Path("run/report.html").read_text(encoding="utf-8").partition("By input")[2]
    assert all(f"{amount:,}" in page for amount in meant)
    assert pipeline.verify("run").differences == []


def test_verify_proves_the_totals_of_each_input():
    run_of(files(), INPUTS)
    manifest = RunManifest.model_validate_json(Path("run/manifest.json").read_bytes())
    totals = manifest.by_input[0].totals
    totals["IDR"] = totals["IDR"].model_copy(update={"reserve_booked": Decimal(1)})
    forged = manifest.model_copy(update={"fingerprint": manifest.own_fingerprint()})
    write("run/manifest.json", forged.as_bytes())
    assert "manifest.json, input old" in "".join(pipeline.verify("run").differences)


def test_a_run_without_named_inputs_has_no_trace_of_them():
    run = run_of(policies({"input": "x"}))
    assert reserves(run)["input"].to_list() == ["x"]
    assert "by_input" not in Path("run/manifest.json").read_text()


def test_a_system_never_drops_out_unseen():
    old, new = files()
    outcome = cadangan("value", old, "--basis", write("basis.toml", INPUTS), "--date", DATE)
    assert (outcome.status, "No file matches the input new" in outcome.err) == (1, True)
    run = run_of([old], INPUTS + "optional = true")
    assert [(own.name, own.read) for own in run.by_input] == [("old", 2), ("new", 0)]
    [warning] = run_of([old, new], INPUTS.replace('.CSV"', '.CSV", "x [1].csv"')).warnings
    assert warning.startswith("No file matches x [1].csv, one of the files of the input new")
    run = run_of([old, new.rename("x [1].csv")], INPUTS.replace("branch/new?", "x [1]"))
    assert run.by_input[1].files == ["x [1].csv"]
    new = write(new, NEW)
    both = INPUTS.replace("OLD_*", "*")
    assert "matches the files of two inputs, old and new" in refusal(run_of, [old, new], both)


def test_an_id_is_unique_among_all_inputs():
    run = run_of(files(OLD.replace("A1", "A3")), INPUTS)
    assert (run.rows.valued, run.rows.rejected) == (0, 3)


def test_a_comparison_knows_the_id_of_each_input():
    run = run_of(files(OLD.replace("A2;9", "A2;1")), INPUTS)
    assert pipeline.compare("run", "run/reserves.parquet", "all").agrees
    theirs = write("theirs.csv", f"K,Cadangan\nA1,{reserves(run)['reserve_booked'][0]}\n")
    assert pipeline.compare("run", theirs, "one").differing == 2


def test_advice_names_the_file_s_own_input():
    run = run_of(
        files(
            OLD.replace("B\n", "B;Status Bayar\n").replace("0\n", "0;a\n").replace("5\n", "5;a\n")
        ),
        INPUTS,
    )
    assert "under [inputs.old.values]" in read_csv("run/rejected.csv")[0]["reason"]
    [warning] = run.warnings
    with in_locale("id"):
        assert '[inputs.old] columns.status = "Status Bayar"' in worded(warning) != warning
    assert "which [inputs.old] columns.policy_id" in refusal(
        run_of, files(OLD.replace("K", "Q")), INPUTS
    )
    book = workbook(Plans=PLANS, Inputs=[["input", "key", "value"], ["old", "files", "old*"]])
    message = refusal(run_of, files()[0], Path(book))
    assert "[sheet Inputs, input old] columns.policy_id" in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "[inputs.x] files is missing"),
        ('files = "*"\ncolumns.sx = "A"', "[inputs.x] columns.sx is not one of our columns"),
        ('files = "*"\nunset = ["sheet"]', "[inputs.x] unset names 'sheet'"),
    ],
)
def test_a_fault_of_an_input(keys, words):
    [line] = refusal(
        pipeline.load_basis, write("b.toml", f"{INPUTS}[inputs.x]\n{keys}")
    ).splitlines()
    assert words in line


def test_a_header_that_an_input_names_outranks_a_formula_for_all():
    basis = INPUTS.replace("[input]", '[input]\ncompute.sum_assured = "2 * [sum_assured]"')
    assert reserves(run_of(files(), basis))["sum_assured"].to_list() == [100_000, 14_001]
