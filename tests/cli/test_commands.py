"""`sample`, `explain` and `commutation`, and what all commands share."""

import subprocess
import sys
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import invent
import pipeline
from helpers import (
    DATE,
    INPUT,
    cadangan,
    contents,
    policies,
    read_csv,
    refusal,
    reserves,
    run_of,
    write,
)


def test_help_imports_none_of_the_large_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "pipeline", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"polars", "pandera", "pyarrow", "pydantic", "rich"}


@pytest.mark.parametrize(
    "arguments",
    [
        "value",
        "value p.csv",
        "value p.csv --basis b.toml --date 31/12/2026",
        "sample demo --policies 0",
        "commutation --mortality tmi2019 --interest five",
        "close a b",
        "evaluate",
    ],
)
def test_wrong_usage_exits_2(arguments):
    assert cadangan(*arguments.split()).status == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("value p.csv --basis absent.toml", "absent.toml cannot be opened"),
        ("verify absent", "absent is not a run"),
        ("explain . A1", "is not a run"),
        ("close a b --output c", "a is not a run"),
        ("audit a --output a.xlsx", "a is not a run"),
        ("commutation --mortality tmi2091 --interest 0.05", "Did you mean 'tmi2019'?"),
        ("commutation --mortality tmi2019 --interest 5", "for 5% write 0.05"),
        ("commutation --mortality tmi2019 --interest 5% --output a.pdf", "End it in one of"),
    ],
)
def test_a_failure_exits_1_with_its_cause(arguments, cause):
    outcome = cadangan(*arguments.split())
    assert (outcome.status, outcome.out, contents(".")) == (1, "", {})
    assert cause in outcome.err


def test_every_exported_name_exists():
    assert all(getattr(pipeline, name) for name in pipeline.__all__)


def test_without_the_spark_extra_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark", None)
    assert 'pip install ".[spark]"' in refusal(pipeline.value_spark, None, INPUT / "basis.toml")


def test_the_input_folder_is_what_sample_writes():
    assert cadangan("sample", "demo", "--date", DATE).status == 0
    for folder, option in (("whole_book", "--projected"), ("balance_sheet", "--balance-sheet")):
        command = ("sample", f"demo/{folder}", "--date", DATE, option, "--policies", 400)
        assert cadangan(*command).status == 0
    invented = {n: c for n, c in contents(INPUT).items() if not n.startswith("insurer/")}
    assert contents("demo") == invented


def test_the_sample_shows_every_method_and_kind_of_contract(sample_runs):
    found = reserves(sample_runs[1]).filter(pl.col.reserve_booked > 0)
    assert set(found["method"]) == set(invent.METHODS)
    assert set(found["premium_frequency"]) == {"1", "2", "4", "12", "continuous"}
    assert set(found["state"]) == {"in_force", "paid_up", "died"}
    assert all(found[name].count() for name in ("sex_2", "mortality_rating", "cash_value"))
    assert all(run.complete and not run.warnings for run in sample_runs)


def test_a_sample_follows_its_seed_and_replaces_nothing_unasked():
    basis, _, later = pipeline.sample("demo", 3, "2024-02-29", 2, format="parquet")
    assert set(contents("demo")) == {basis.name, later.name, "policies-2024-01-31.parquet"}
    assert run_of(later, basis, "2024-02-29").rows.valued == 3
    before = contents("demo")
    pipeline.sample("demo", 3, "2024-02-29", 2, format="parquet")
    assert "--overwrite" in refusal(pipeline.sample, "demo", 3, "2024-02-29", 3, format="parquet")
    assert contents("demo") == before


def test_explain_shows_the_rule_the_numbers_and_the_three_routes(sample_runs):
    run = sample_runs[1]
    policy = reserves(run).filter(method="illinois", state="in_force").row(0, named=True)
    outcome = cadangan(
        "explain", run.folder, policy["policy_id"], "--full", "--output", "schedule.csv"
    )
    booked, year_end = (f"{policy[name]:,}" for name in ("reserve_booked", "reserve_year_end"))
    for text in (booked, "above the 20-pay life premium", "Fackler", "Fund of", run.fingerprint):
        assert text in outcome.out
    assert any(line.count(year_end) == 3 for line in outcome.out.splitlines())
    year = read_csv("schedule.csv")[policy["policy_year"] - 1]
    assert year["reserve_fackler"] == str(policy["reserve_year_end"])


def test_explain_says_why_a_policy_is_not_there():
    run = run_of(policies({"policy_id": "0012"}, {"term": 0}))
    assert "Did you mean '0012'?" in refusal(pipeline.explain, run.folder, "12")
    assert "row 3: term '0' must be at least 1" in refusal(pipeline.explain, run.folder, "A2")


def test_commutation_on_screen_and_in_each_kind_of_file():
    arguments = ("commutation", "--mortality", "cso1941", "--interest", "2.5%")
    assert "565,123.40" in cadangan(*arguments).out
    for name in ("c.csv", "c.parquet", "c.xlsx"):
        assert cadangan(*arguments, "--output", name).status == 0
    rows = openpyxl.load_workbook("c.xlsx").active.values
    in_workbook = next(row[4] for row in rows if row[0] == 21)
    for D in (pl.read_csv("c.csv")["D"][21], pl.read_parquet("c.parquet")["D"][21], in_workbook):
        assert round(D, 2) == 565_123.40


TEXTS = ["=1+1", "+1", "@SUM(A1)", "<script>alert(1)</script>", "[bold]x", "<r>x</r>", "{=A1}"]


def test_users_text_stays_text_everywhere():
    plans = "".join(f"[plans.'{text}']\nproduct = 'endowment'\n" for text in TEXTS)
    basis = write("=basis.toml", f"[defaults]\nmortality = 'tmi2019'\ninterest = 0.05\n{plans}")
    rows = policies(
        *({"policy_id": t, "plan": t, "=own": "-1\x1b[2J"} for t in TEXTS), {"sex": "=A1"}
    )
    run_of(rows, basis, "2026-11-30", "before")
    value = ("value", "policies.csv", "--basis", basis, "--date", DATE, "--output", "run")
    shown = cadangan(*value, "--by", "=own", "--csv").out
    assert cadangan("close", "before", "run", "--output", "close", "--allow-rejects").status == 3
    assert cadangan("verify", "run").status == 0
    pipeline.audit("run", "audit.xlsx")
    for n, name in ((0, "policy.xlsx"), (3, "policy.html")):
        pipeline.explain("run", TEXTS[n]).save(name)

    assert all(text in shown for text in TEXTS)
    assert "\x1b" not in shown
    assert pl.read_parquet("run/reserves.parquet")["policy_id"].to_list() == TEXTS
    for file in (*Path("run").glob("*.csv"), *Path("close").glob("*.csv")):
        cells = [cell for row in read_csv(file) for pair in row.items() for cell in pair]
        texts = [cell for cell in cells if not cell.lstrip("-").replace(".", "").isdigit()]
        assert not [text for text in texts if text.startswith(tuple("=+-@"))], file
    for page in ("run/report.html", "close/report.html", "policy.html"):
        html = Path(page).read_text("utf-8")
        assert "<script" not in html
        assert "&lt;script&gt;" in html
    for name in ("audit.xlsx", "close/close.xlsx"):
        cells = [c for sheet in openpyxl.load_workbook(name) for row in sheet for c in row]
        own = {(cell.value, cell.data_type) for cell in cells if cell.value in TEXTS}
        assert own == {(text, "s") for text in TEXTS}
