"""What `value`, `close` and `explain` put first and last, and what the pages carry."""

import io
import logging
import sqlite3
from contextlib import closing, redirect_stderr, redirect_stdout
from pathlib import Path

import polars as pl
import pytest

import pipeline
from helpers import (
    BASIS,
    DATE,
    POLICY,
    cadangan,
    close_of,
    policies,
    policy_file,
    reserves,
    run_of,
    write,
)
from pipeline import cli

VALUE = ("value", "policies.csv", "--basis", "basis.toml", "--date", DATE, "--output", "run")
DOLLARS = "[exchange]\ncurrency = 'IDR'\nrates = {{ USD = {} }}\n" + BASIS + "currency = 'USD'\n"
IN_DOLLARS = {"plan": "WHOLE", "term": None, "sum_assured": 10_000}


def test_value_ends_on_the_booked_reserve_and_repeats_no_total():
    run = run_of(policies({}, {"plan": "TERM"}))
    total, out = run.summary.row(-1, named=True), cadangan(*VALUE).out
    assert out.splitlines()[-1].split() == ["Booked", "reserve", f"{total['reserve_booked']:,}"]
    for name in ("reserve_booked", "reserve_mean", "sum_assured"):
        assert out.count(f"{total[name]:,}") == 1
    assert total["deferred_premium"] == 0
    assert "Deferred" not in out


@pytest.mark.slow
def test_with_exchange_rates_both_end_on_the_company_total():
    rows = policies({}, IN_DOLLARS)
    close = close_of(rows, rows, DOLLARS.format(15000), DOLLARS.format(16000))

    def company(run, rate):
        idr, usd = pl.read_parquet(f"{run}/reserves.parquet")["reserve_booked"]
        return idr + usd * rate

    last = f"Company total in IDR: {company('closing', 16000):,}\n"
    assert cadangan(*VALUE).out.endswith(last)
    out = cadangan("close", "opening", "closing", "--output", "close").out
    assert out.endswith(last)
    assert "Released" not in out
    assert close.company.opening == company("opening", 15000)


def test_warnings_come_before_the_tables():
    policy_file([*policies({}), {"policy_id": "TOTAL", "sum_assured": 5}])
    write("basis.toml", BASIS)
    with redirect_stdout(both := io.StringIO()), redirect_stderr(both):
        cli.cadangan.main(list(VALUE), standalone_mode=False)
    assert both.getvalue().startswith("Warning: ")
    assert both.getvalue().splitlines()[-1].startswith("Booked reserve")


@pytest.mark.parametrize("language", ["en", "id"])
def test_explain_fits_80_columns(monkeypatch, capsys, sample_runs, language):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    run = sample_runs[1]
    policy = reserves(run).filter(method="illinois", state="in_force")["policy_id"][0]
    arguments = ["explain", str(run.folder), policy, "--language", language]
    cli.cadangan.main(arguments, standalone_mode=False)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 30


def test_a_notice_gets_a_line_of_its_own_above_the_progress_bar(monkeypatch, capsys):
    from pipeline.cli.output import show_notices
    from pipeline.display.terminal import progress_bar

    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    show_notices(True)
    with progress_bar():
        logging.getLogger("cadangan").info("Please wait.")
    erase_line = "\x1b[2K"
    assert f"{erase_line}Please wait.\n" in capsys.readouterr().err


@pytest.mark.slow
def test_pages_carry_the_company_a_sign_off_and_the_users_own_headers():
    basis = "[report]\ncompany = 'PT <A>'\ntitle = 'Basis pajak'\n" + BASIS
    rows = policies({"kode_CAB": "x_y", "interest": "a"}, {})
    close_of(rows, rows, basis, by=["kode_CAB"])
    out = cadangan(*VALUE, "--by", "kode_CAB", "--by", "interest", "--language", "id").out
    assert "kode_CAB  interest" in out
    pipeline.compare("closing", "opening", "compare")
    pipeline.stress("closing", "stress")
    pipeline.explain("closing", "A1").save("policy/report.html")
    pages = {path.parent.name: path.read_text("utf-8") for path in Path().glob("*/report.html")}
    for name in ("closing", "close", "compare", "stress", "policy"):
        assert all(text in pages[name] for text in ("PT &lt;A&gt;", "Basis pajak", "Approved by"))
    assert all(text in pages["close"] for text in ("<th>kode_CAB</th>", ">x_y<", ">(empty)<"))
    assert "<th>interest</th>" in pages["run"]


def test_the_page_shows_a_query():
    with closing(sqlite3.connect("book.db")) as database, database:
        database.execute(f"create table p ({', '.join(POLICY)})")
        database.execute("insert into p values (?, ?, ?, ?, ?, ?, ?)", list(POLICY.values()))
    run = run_of(write("q.sql", "select * from p where term < 99"), database="sqlite://book.db")
    assert "<pre>select * from p where term &lt; 99" in (run.folder / "report.html").read_text(
        "utf-8"
    )
    assert pipeline.verify(run.folder).ok


@pytest.mark.parametrize(("loss_ratio", "said"), [(1.5, True), (0.5, False)])
def test_the_retained_total_says_when_it_leaves_out_a_top_up(loss_ratio, said):
    keys = "method = 'unearned_premium'\nfloor = 'group'\nreinsurance = { quota_share = 0.3 }"
    write("basis.toml", f"{BASIS}[plans.PA]\nproduct = 'term'\n{keys}\nloss_ratio = {loss_ratio}")
    policy_file(policies({"plan": "PA", "term": 1, "issue_date": "2026-07-01", "premium": 9000}))
    terminal = cadangan(*VALUE).out
    for text in (terminal, Path("run/report.html").read_text(encoding="utf-8")):
        assert "Retained reserve" in text
        assert ("Retained reserve, without top-ups" in text) == said
