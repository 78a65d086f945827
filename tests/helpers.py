"""Small files in the user's own formats, and ways to run the product on them."""

import csv
import datetime as dt
import io
import subprocess
import sys
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import polars as pl
import polars.selectors as cs
import pytest

import pipeline
from pipeline import cli

ROOT = Path(__file__).parents[1]
INPUT, CASES = ROOT / "input", ROOT / "tests" / "cases"
DATE = "2026-12-31"

BASIS = """
[defaults]
mortality = "tmi2019"
interest = 0.05

[plans.TERM]
product = "term"

[plans.ENDOW]
product = "endowment"

[plans.WHOLE]
product = "whole_life"
"""

POLICY = {
    "policy_id": "A1",
    "plan": "ENDOW",
    "sex": "M",
    "issue_date": "2020-03-15",
    "issue_age": 35,
    "sum_assured": 100_000_000,
    "term": 20,
}


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def toml(value):
    """A value as a basis writes it."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return f"'{value}'" if isinstance(value, str) else str(value).lower()


def basis_of(plans, name="basis.toml"):
    lines = [f"{code} = {toml(keys)}" for code, keys in plans.items()]
    return write(name, "\n".join(["[plans]", *lines]))


def csv_text(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def policy_file(policies, name="policies.csv"):
    header = list(dict.fromkeys(key for policy in policies for key in policy))
    return write(name, csv_text([header, *([p.get(key) for key in header] for p in policies)]))


def policies(*changes):
    """POLICY with each of these changes in turn, numbered A1, A2, …"""
    return [POLICY | {"policy_id": f"A{n}"} | change for n, change in enumerate(changes, 1)]


def valued(rows, basis=BASIS, date=DATE, **options):
    """In memory, from text as a CSV would give it."""
    frame = pl.read_csv(policy_file(rows, "frame.csv"), infer_schema=False)
    basis = write("basis.toml", basis) if isinstance(basis, str) else basis
    return pipeline.value_frame(frame, basis, date, **options)


def run_of(portfolio, basis=BASIS, date=DATE, output="run", **options):
    """A run folder, from a file or from policies."""
    if isinstance(portfolio, list) and isinstance(portfolio[0], dict):
        portfolio = policy_file(portfolio)
    basis = write("basis.toml", basis) if isinstance(basis, str) else basis
    return pipeline.value(portfolio, basis, date, output, overwrite=True, **options)


def reserves(run):
    return pl.read_parquet(run.folder / "reserves.parquet")


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def refusal(function, *arguments, **options):
    with pytest.raises(pipeline.CadanganError) as error:
        function(*arguments, **options)
    return str(error.value)


def day(text):
    return dt.date.fromisoformat(text)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def cadangan(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["cadangan", *map(str, arguments)]),
        patch("signal.signal"),
        patch.object(cli.process, "_tune"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        cli.main()
    return Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())


def process(*arguments, **options):
    """The command, as a process of its own."""
    command = [sys.executable, "-m", "pipeline", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen(command, **pipes | options)


def small_batches(monkeypatch, rows=7, block_bytes=300):
    for module in ("files.columnar", "files.workbook", "runs.stored", "closing.pairs"):
        monkeypatch.setattr(f"pipeline.{module}.BATCH_ROWS", rows)
    monkeypatch.setattr("pipeline.files.encoding.BLOCK_BYTES", block_bytes)


def close_of(old, new, basis=BASIS, new_basis=None, dates=("2026-11-30", DATE), **options):
    run_of(old, basis, dates[0], "opening")
    run_of(new, new_basis or basis, dates[1], "closing")
    return pipeline.close("opening", "closing", "close", overwrite=True, **options)


def movements(close):
    """Each policy's lines that are not 0."""
    rows = pl.read_parquet(close.folder / "movement.parquet").select("policy_id", cs.decimal())
    found = {}
    for row in rows.rows(named=True):
        own = found.setdefault(row.pop("policy_id"), Counter())
        own.update({line: float(amount) for line, amount in row.items() if amount})
    return found
