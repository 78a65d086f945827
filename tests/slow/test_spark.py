"""Spark with two executors in processes of their own, against the single-machine run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pipeline
from formats import keyed
from helpers import CASES, DATE, INPUT, POLICY, ROOT, refusal, write

pytestmark = pytest.mark.slow

MASTER = "local-cluster[2,1,1024]"
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "4",
    "spark.sql.adaptive.enabled": "false",  # which would merge so few rows into one partition
    "spark.task.maxFailures": "2",
}
BASIS = INPUT / "basis.toml"


@pytest.fixture(scope="module", autouse=True)
def environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("spark"))
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_SCALA_VERSION", "2.13")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        yield


@pytest.fixture(scope="module")
def spark(environment):
    from pyspark.sql import SparkSession

    with SparkSession.builder.master(MASTER).config(map=SETTINGS).getOrCreate() as session:
        yield session


@pytest.fixture
def policies():
    """The sample as text, with a bad row, and its first id again in the last partition."""
    rows = pl.read_csv(INPUT / f"policies-{DATE}.csv", infer_schema=False)
    bad = rows[1].with_columns(policy_id=pl.lit("BAD"), sex=pl.lit("?"), sum_assured=pl.lit("-1"))
    return pl.concat([rows, bad, rows[0].with_columns(policy_id=pl.col.policy_id + " ")])


def in_spark(spark, rows):
    Path("parts").mkdir()
    for n, part in enumerate(rows.iter_slices(300)):
        part.write_parquet(f"parts/{n}.parquet")
    return spark.read.parquet(str(Path("parts").resolve()))


def assert_as_on_one_machine(found, policies):
    expected = pipeline.value_frame(policies, BASIS, DATE, by=["branch", "issue_year"])
    assert_frame_equal(found.summary, expected.summary)
    for theirs, ours in ((found.reserves, expected.reserves), (found.rejected, expected.rejected)):
        rows = pl.DataFrame(theirs.toArrow())
        assert_frame_equal(rows, ours.select(rows.columns), check_row_order=False, check_exact=True)
    assert (found.rows_read, found.rows_valued, found.rows_rejected) == (1_002, 999, 3)
    assert not found.complete


def test_short_forms_and_a_computed_column(spark):
    rows = pl.DataFrame([POLICY | {"policy_id": f"A{n}", "N": f"{n},5"} for n in range(3)])
    rows = rows.rename({"plan": "KD_PLAN", "issue_date": "Eff Date"})
    basis = write("basis.toml", keyed('compute.sum_assured = "[sum_assured] / ([N] - 0.5)"'))
    found = pipeline.value_spark(spark.createDataFrame(rows.to_arrow()), basis, DATE)
    assert found.summary["sum_assured"][-1] == 150_000_000
    assert ["divides by zero" in fault.reason for fault in found.rejected.collect()] == [True]


def test_the_results_equal_the_single_machine_run(spark, policies):
    frame = in_spark(spark, policies)
    assert frame.rdd.getNumPartitions() > 1
    found = pipeline.value_spark(frame, BASIS, DATE, by=["branch", "issue_year"])
    assert_as_on_one_machine(found, policies)


def test_a_whole_book_has_the_same_reserves_top_ups_statement_and_cash_flows(spark):
    book = CASES / "whole_book"
    rows = pl.read_csv(book / f"polis-{DATE}.csv", separator=";", infer_schema=False)
    frame, basis = in_spark(spark, rows).repartition(3), book / f"basis-{DATE}.toml"
    found = pipeline.value_spark(frame, basis, DATE)
    expected = pipeline.value_frame(rows, basis, DATE)
    assert (found.rows_valued, found.warnings) == (433, [])
    for name in ("summary", "statement", "cash_flows"):
        assert_frame_equal(getattr(found, name), getattr(expected, name), check_exact=True)
    reserves = pl.DataFrame(found.reserves.toArrow())
    assert_frame_equal(reserves, expected.reserves, check_row_order=False, check_exact=True)


def test_a_whole_balance_sheet_has_the_same_results_and_warnings(spark):
    book = INPUT / "balance_sheet"
    rows = pl.read_csv(book / f"policies-{DATE}.csv", infer_schema=False)
    rows = rows.with_columns(pl.col.BONUS_AKUMULASI.fill_null("100"))  # on plans that lack it too
    frame, basis = in_spark(spark, rows).repartition(3), book / "basis.toml"
    found = pipeline.value_spark(frame, basis, DATE)
    expected = pipeline.value_frame(rows.sort("NO_POLIS"), basis, DATE)
    assert [re.sub("the first being.*", "", warning) for warning in found.warnings] == [
        re.sub("the first being.*", "", warning) for warning in expected.warnings
    ]
    assert "NOTHING is reserved for an accrued_bonus" in found.warnings[0]
    for name in ("summary", "statement", "cash_flows"):
        assert_frame_equal(getattr(found, name), getattr(expected, name), check_exact=True)
    reserves = pl.DataFrame(found.reserves.toArrow())
    assert_frame_equal(reserves, expected.reserves, check_row_order=False, check_exact=True)
    without_funds = refusal(pipeline.value_spark, frame.drop("NILAI_DANA"), basis, DATE)
    assert "no column for fund_value" in without_funds


def test_a_task_that_fails_after_its_output_and_is_retried(spark, policies, monkeypatch, tmp_path):
    frame = in_spark(spark, policies)
    map_in_arrow = type(frame).mapInArrow

    def failing_once(frame, work, schema):
        mark = tmp_path / f"failed in {work.__name__}"

        def attempt(batches):
            from pyspark import TaskContext

            yield from work(batches)
            if (TaskContext.get().partitionId(), TaskContext.get().attemptNumber()) == (0, 0):
                mark.touch()
                raise RuntimeError("the executor was lost")

        return map_in_arrow(frame, attempt, schema)

    monkeypatch.setattr(type(frame), "mapInArrow", failing_once)
    found = pipeline.value_spark(frame, BASIS, DATE, by=["branch", "issue_year"])
    assert_as_on_one_machine(found, policies)
    assert len(list(tmp_path.glob("failed in *"))) == 3


def test_the_day_order_is_decided_from_all_partitions(spark, policies):
    rows = policies.head(900).filter(plan="TERM").drop("birth_date", "status_date")
    rows = pl.concat([rows] * 6).with_row_index().with_columns(policy_id="index")
    ambiguous = rows.with_columns(issue_date=pl.lit("03/04/2020"))
    frame = in_spark(spark, ambiguous)
    assert "date_order" in refusal(pipeline.value_spark, frame, BASIS, DATE)
    last = frame.where("policy_id = 0").replace("03/04/2020", "12/25/2020")
    found = pipeline.value_spark(frame.where("policy_id > 0").union(last), BASIS, DATE)
    dates = {str(date) for [date] in found.reserves.select("issue_date").distinct().collect()}
    assert dates == {"2020-03-04", "2020-12-25"}


@pytest.mark.parametrize("session", ["UTC", "Asia/Jakarta", "America/New_York"])
def test_midnights_in_jakarta_whatever_the_session_s_zone(spark, session, request):
    from pyspark.sql import functions as F

    def read(keys=""):
        found = pipeline.value_spark(frame, write("basis.toml", keyed(keys)), DATE)
        return found.reserves.selectExpr("string(issue_date)", "status_date").collect()

    request.addfinalizer(lambda: spark.conf.unset("spark.sql.session.timeZone"))
    spark.conf.set("spark.sql.session.timeZone", session)
    stamps = {
        "issue_date": F.expr("timestamp'2019-08-16 17:00:00Z'"),
        "status_date": F.expr("timestamp'9999-12-31 00:00:00Z'"),
    }
    frame = spark.createDataFrame([POLICY]).withColumns(stamps)
    assert read('time_zone = "Asia/Jakarta"') == [("2019-08-17", None)]
    if session == "Asia/Jakarta":
        assert read() == [("2019-08-17", None)]
    else:
        assert "time_zone" in refusal(read)


def test_a_count_or_a_currency_in_the_last_partition(spark):
    from pyspark.sql import functions as F

    rows = pl.DataFrame(
        [POLICY | {"policy_id": n, "Kurs": "IDR", "Jml Polis": 1} for n in range(700)]
    )
    frame = in_spark(spark, rows)
    keys = 'columns.policy_id = ["policy_id", "plan"]\nfill = { premium_term = 10 }'
    basis = write("basis.toml", keyed(keys))
    assert pipeline.value_spark(frame, basis, DATE).rows_valued == 700
    last = frame.limit(1).withColumns({"Kurs": F.lit("USD"), "Jml Polis": F.lit(80)})
    currency, count = refusal(pipeline.value_spark, frame.union(last), basis, DATE).splitlines()
    assert "'USD'" in currency and "'80'" in count


def test_a_header_in_another_currency_is_refused_by_its_name(spark):
    frame = in_spark(spark, pl.DataFrame([POLICY]).rename({"sum_assured": "UP (USD)"}))
    basis = write("basis.toml", keyed(""))
    assert "'UP (USD)' is in USD" in refusal(pipeline.value_spark, frame, basis, DATE)


def test_the_manual_s_example_runs_under_spark_submit():
    _, _, file = pipeline.sample("demo", date=DATE, format="parquet")
    expected = pipeline.value(file, "demo/basis.toml", DATE, "run")
    command = ["spark-submit", "--master", MASTER]
    command += [word for key, value in SETTINGS.items() for word in ("--conf", f"{key}={value}")]
    command += [ROOT / "docs/examples/spark_job.py", file.resolve(), "demo/basis.toml", DATE]
    subprocess.run([*command, Path("out").resolve()], check=True, timeout=600)
    assert_frame_equal(
        pl.read_parquet("out/reserves/*.parquet").sort("policy_id"),
        pl.read_parquet(expected.folder / "reserves.parquet"),
        check_exact=True,
    )
