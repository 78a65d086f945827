"""A scenario must give what a run on the basis so edited gives."""

import gc
import json
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

import pipeline
from helpers import DATE, INPUT, cadangan, contents, policies, read_csv, refusal, run_of, write
from pipeline.core.basis import Basis
from pipeline.stressing import scenarios

BOOK = INPUT / "whole_book"
EDITS = {
    "mortality = 0.5": {"[defaults]": "[defaults]\nmortality_factor = 1.5"},
    "lapse = 1.0\nexpenses = 1.0": {
        "lapse = 0.06": "lapse = 0.12",
        "lapse = 0.025": "lapse = 0.05",
        "[0.12, 0.08, 0.05]": "[0.24, 0.16, 0.1]",
        "= 100000, per_claim = 400000": "= 200000, per_claim = 800000",
        "per_policy = 10000 ": "per_policy = 20000 ",
        "per_policy = 8 ": "per_policy = 16 ",
    },
    "interest = -0.056\nmargins = {}": {
        "0.057], [3, 0.061], [5, 0.064], [10, 0.0675], [30, 0.0695": (
            "0.001], [3, 0.005], [5, 0.008], [10, 0.0115], [30, 0.0135"
        ),
        "interest = 0.055": "interest = 0.0",  # a formula method stops at 0
        "interest = 0.04": "yield_curve = [[1, -0.016]]",
        "margins = {": "# {",
    },
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stress") / "run"
    return pipeline.value(BOOK / f"policies-{DATE}.csv", BOOK / "basis.toml", DATE, folder)


def booked(rows):
    found = rows.select("currency", "plan", "reserve_booked").rows()
    return {(currency, plan): float(amount) for currency, plan, amount in found if amount}


def by_line(rows):
    sums = rows.group_by("business_line").agg(pl.col.booked_converted.sum())
    return {line: float(amount) for line, amount in sums.rows()}


def test_each_scenario_is_a_run_on_the_edited_basis(run):
    write("own.toml", "".join(f"[scenarios.s{n}]\n{keys}\n" for n, keys in enumerate(EDITS)))
    stress = pipeline.stress(run.folder, "out", scenarios="own.toml")
    found = stress.reserves
    assert booked(found.filter(scenario="base")) == booked(run.summary)
    for n, edits in enumerate(EDITS.values()):
        basis = (BOOK / "basis.toml").read_text()
        for old, new in edits.items():
            assert old in basis
            basis = basis.replace(old, new)
        again = run_of(BOOK / f"policies-{DATE}.csv", basis)
        expected = again.summary
        assert by_line(stress.lines.filter(scenario=f"s{n}")) == pytest.approx(
            by_line(again.statement), abs=0.05, rel=0
        )
        own = found.filter(scenario=f"s{n}")
        assert booked(own) == pytest.approx(booked(expected), abs=0.02, rel=0)
        base = found.filter(scenario="base")["reserve_booked"]
        assert (own["reserve_booked"] - base).to_list() == own["change"].to_list()


def test_the_command_and_its_folder(run):
    outcome = cadangan("stress", run.folder, "--output", "out")
    assert (outcome.status, outcome.err) == (0, "")
    files = {"stress.csv", "lines.csv", "report.html", "stress.xlsx", "manifest.json"}
    assert set(contents("out")) == files
    rows = read_csv("out/stress.csv")
    assert list(rows[0]) == ["scenario", "currency", "plan", "reserve_booked", "change"]
    totals = {
        r["scenario"]: Decimal(r["change"])
        for r in rows
        if (r["currency"], r["plan"]) == ("IDR", "TOTAL")
    }
    assert (len(totals), next(iter(totals))) == (8, "base")
    assert totals["interest_down"] > 0 > totals["interest_up"]
    assert f"{totals['interest_down']:,}" in Path("out/report.html").read_text("utf-8")
    write("own.toml", "[scenarios.one]\nlapse = 0.1")
    again = ("stress", run.folder, "--output", "out", "--scenarios", "own.toml", "--json")
    assert "--overwrite" in cadangan(*again).err
    assert json.loads(cadangan(*again, "--overwrite").out)["scenarios"] == {"one": "lapse +10%"}


def test_a_run_with_rejected_rows_gives_incomplete_scenarios():
    run_of(policies({}, {"term": 0}))
    assert cadangan("stress", "run", "--output", "out").status == 3
    assert "INCOMPLETE" in read_csv("out/stress.csv")[0]["note"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[scenarios.a]\nmortalty = 0.1",
            "scenarios.a.mortalty is not a known key. Did you mean mortality?",
        ),
        ("[scenarios.a]\nmortality = 10", "for 10% write 0.1"),
        ("[scenarios.a]\ninterest = 1", "for 1% write 0.01"),
        ("[scenarios.a]\nmargins = { laps = 0.1 }", "Did you mean lapse?"),
        ("[scenarios.base]\nlapse = 0.1", "Rename it"),
        ("[scenarios.a]", "changes nothing"),
        ("[scenario.a]\nlapse = 0.1", "Did you mean scenarios?"),
    ],
)
def test_a_bad_scenario_gets_its_cause_and_remedy(text, words, run):
    assert words in refusal(pipeline.stress, run.folder, "out", scenarios=write("own.toml", text))
    assert not Path("out").exists()


def many(count):
    return write("own.toml", "".join(f"[scenarios.s{n}]\nlapse = 0.1\n" for n in range(count)))


def test_too_many_scenarios_are_refused(run, monkeypatch):
    words = refusal(pipeline.stress, run.folder, "out", scenarios=many(1001))
    assert "has 1,001 scenarios, and the limit for this run is 1,000" in words
    plans = run.summary.filter(pl.col.plan != "TOTAL").height
    monkeypatch.setattr(scenarios, "MOST_ROWS", 2 * plans)
    assert "this run is 2." in refusal(pipeline.stress, run.folder, "out", scenarios=many(3))
    assert len(pipeline.stress(run.folder, "out", scenarios=many(2)).scenarios) == 2


def test_the_tables_of_a_scenario_are_dropped_after_it(run):
    held = []

    def count(*_):
        held.append(sum(type(thing) is Basis for thing in gc.get_objects()))

    gc.collect()
    gc.disable()  # a basis must go at once, and not wait for the collector of cycles
    try:
        pipeline.stress(run.folder, "out", scenarios=many(4), progress=count)
    finally:
        gc.enable()
    assert held == [held[0]] * 4
