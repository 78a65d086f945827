"""Totals are the exact sum of the detail, however the work was divided."""

import json
import os
import random
from collections import Counter
from decimal import Decimal

import polars as pl

import invent
import pipeline
from helpers import (
    BASIS,
    DATE,
    INPUT,
    basis_of,
    cadangan,
    contents,
    day,
    policies,
    policy_file,
    process,
    read_csv,
    refusal,
    reserves,
    run_of,
    small_batches,
    valued,
    write,
)
from pipeline.core.formula.benefits import P
from pipeline.core.formula.lives import Lives
from pipeline.core.formula.movement import w
from pipeline.core.formula.premiums import sufficient_premium
from pipeline.core.formula.reserves import amount_at_risk, booked
from pipeline.core.formula.symbols import has_expenses
from pipeline.runs.batch import BatchValuer
from schemas.columns import AMOUNTS, INPUT_COLUMNS, RESULT_COLUMNS, TOTALLED

DECEMBER, SAMPLE_BASIS = INPUT / f"policies-{DATE}.csv", INPUT / "basis.toml"


def test_the_summary_is_the_sum_of_the_detail_as_written():
    run = run_of(DECEMBER, SAMPLE_BASIS, by=["Branch", "issue_year", "state"], csv=True)
    expected = {}
    for row in read_csv(run.folder / "reserves.csv"):
        in_force = row["state"] in ("in_force", "paid_up")
        figures = {name: Decimal(row[name]) for name in TOTALLED}
        figures |= {"policies": in_force, "sum_assured": Decimal(row["sum_assured"]) * in_force}
        group = row["plan"], row["branch"], row["issue_date"][:4], row["state"]
        for key in (group, ("TOTAL", "", "", "")):
            expected.setdefault(key, Counter()).update(figures)
    summary = read_csv(run.folder / "summary.csv")
    keys = ["plan", "branch", "issue_year", "state"]
    assert list(summary[0]) == ["currency", *keys, "policies", "sum_assured", *TOTALLED]
    assert (len(summary), summary[-1]["plan"]) == (len(expected), "TOTAL")
    for row in summary:
        sums = expected[tuple(row[key] for key in keys)]
        assert {name: Decimal(row[name]) for name in sums} == dict(sums)


def test_the_detail_keeps_the_input_order_and_has_the_promised_columns(sample_runs):
    found = reserves(sample_runs[1])
    assert found["policy_id"].to_list() == [row["policy_id"] for row in read_csv(DECEMBER)]
    assert found.columns[: len(INPUT_COLUMNS)] == list(INPUT_COLUMNS)
    assert found.columns[-len(RESULT_COLUMNS) :] == list(RESULT_COLUMNS)
    assert {found[name].dtype for name in AMOUNTS} == {pl.Decimal(18, 2)}


def test_totals_keep_their_cents_past_what_a_float_or_64_bits_hold():
    # At zero interest the reserve of a paid-up whole life policy is its sum assured.
    one = policies({"plan": "WHOLE", "status": "paid_up", "sum_assured": "9999999999999.99"})[0]
    rows = [one | {"policy_id": n} for n in range(10_001)]
    total = valued(rows, BASIS.replace("0.05", "0.0")).summary.row(-1, named=True)
    assert total["sum_assured"] == total["reserve_booked"] == Decimal("9999999999999.99") * 10_001


def test_two_currencies_are_never_added():
    basis = f'{BASIS}[plans.DOLLAR]\nproduct = "term"\ncurrency = "USD"'
    found = valued(policies({}, {"plan": "DOLLAR", "sum_assured": 5000}, {"plan": "TERM"}), basis)
    assert found.summary.select("currency", "plan", "sum_assured").rows() == [
        ("IDR", "ENDOW", 100_000_000),
        ("IDR", "TERM", 100_000_000),
        ("IDR", "TOTAL", 200_000_000),
        ("USD", "DOLLAR", 5000),
        ("USD", "TOTAL", 5000),
    ]


def test_row_order_and_batch_size_change_no_result(sample_runs, monkeypatch):
    small_batches(monkeypatch, rows=301)
    shuffled = pl.read_csv(DECEMBER, infer_schema=False).sample(fraction=1, shuffle=True, seed=1)
    shuffled.write_parquet("shuffled.parquet")
    run = run_of("shuffled.parquet", SAMPLE_BASIS)
    assert contents(run.folder)["summary.csv"] == contents(sample_runs[1].folder)["summary.csv"]
    assert reserves(run).sort("policy_id").equals(reserves(sample_runs[1]))


def test_equal_inputs_give_equal_files_in_another_process_on_one_thread(sample_runs):
    environment = os.environ | {"POLARS_MAX_THREADS": "1", "TZ": "Asia/Jakarta"}
    command = process("value", DECEMBER, "--basis", SAMPLE_BASIS, "--date", DATE, env=environment)
    out, err = command.communicate()
    assert (command.returncode, err) == (0, "")
    assert contents(f"output/{DATE}") == contents(sample_runs[1].folder)
    assert sample_runs[1].fingerprint in out
    assert f"{reserves(sample_runs[1])['reserve_booked'].sum():,}" in out


def test_a_frame_in_memory_gives_what_the_files_give(sample_runs):
    frame = pl.read_csv(DECEMBER, try_parse_dates=True, infer_schema_length=None)
    found = pipeline.value_frame(frame, pipeline.load_basis(SAMPLE_BASIS), DATE)
    assert found.reserves.equals(reserves(sample_runs[1]))
    assert found.summary.equals(sample_runs[1].summary)


def test_json_has_the_exact_totals_and_nothing_else_is_printed(sample_runs):
    outcome = cadangan("value", DECEMBER, "--basis", SAMPLE_BASIS, "--date", DATE, "--json")
    result = json.loads(outcome.out)
    booked = reserves(sample_runs[1])["reserve_booked"].sum()
    assert (outcome.status, result["complete"], result["rows"]["valued"]) == (0, True, 1000)
    assert result["totals"][0]["reserve_booked"] == str(booked)


def test_quiet_prints_nothing():
    write(
        "p.csv", "policy_id,plan,sex,issue_date,issue_age,sum_assured\n1,WHOLE,F,2020-01-20,9,5\n"
    )
    outcome = cadangan("value", "p.csv", "--basis", write("b.toml", BASIS), "--quiet")
    assert (outcome.status, outcome.out, outcome.err) == (0, "", "")


def test_an_own_column_with_a_result_name_is_kept_beside_it():
    found = valued(policies({"reserve_mean": "theirs", "state": "Bali"}), by=["input_state"])
    assert found.reserves.select("input_reserve_mean", "state").row(0) == ("theirs", "in_force")
    assert found.summary["input_state"].to_list() == ["Bali", None]


def test_totalling_by_an_unknown_column_names_the_likely_one():
    assert "Did you mean branch?" in refusal(valued, policies({"branch": "A"}), by=["brnach"])


def test_a_policy_s_last_binary_digit_does_not_depend_on_its_neighbours():
    """A batch leaves out the formulas that it does not need. One digit can turn a cent."""
    plans, rows = invent.portfolio(random.Random(5), day(DATE), plans=16, size=600)
    valuer = BatchValuer(pipeline.load_basis(basis_of(plans)), day(DATE))
    contracts = valuer.all_of(pl.read_csv(policy_file(rows), infer_schema=False)).contracts

    values = (
        P(),
        pl.when(has_expenses).then(sufficient_premium()),
        w(),
        booked(),
        amount_at_risk(),
    )
    unrounded = {str(n): value for n, value in enumerate(values)}
    together = Lives(valuer.basis).apply(unrounded, contracts)
    for cohort in contracts["cohort"].unique():
        own = contracts["cohort"] == cohort
        alone = Lives(valuer.basis).apply(unrounded, contracts.filter(own))
        assert alone.equals(together.filter(own))
