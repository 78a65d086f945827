"""A month-end on Windows Python, under Wine, writes what it writes on Linux."""

import datetime as dt
import hashlib
import io
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import polars as pl
import pytest

from helpers import BASIS, DATE, INPUT, ROOT, cadangan, contents, policies, write

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("wine"), reason="needs Wine"),
]
WINE = ROOT / ".ci" / "wine"
BOOKS = [INPUT, INPUT / "whole_book"]


@pytest.fixture(scope="module", autouse=True)
def installed():
    subprocess.run([WINE, "set-up", sys.executable], check=True)


def windows_python(*arguments):
    command = [WINE, "python", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def on_windows(*arguments):
    return windows_python("-m", "cadangan", *arguments)


def on_linux(*arguments):
    outcome = cadangan(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome.out


def unpacked(folder):
    """Every file, but a workbook as its parts, since a zip notes the system that packed it."""
    files = contents(folder)
    for name in [name for name in files if name.endswith(".xlsx")]:
        packed = files.pop(name)
        its_hash = hashlib.sha256(packed).hexdigest().encode()  # which a close's manifest holds
        files = {other: content.replace(its_hash, b"") for other, content in files.items()}
        book = zipfile.ZipFile(io.BytesIO(packed))
        files |= {f"{name}/{part}": book.read(part) for part in book.namelist()}
    return files


def same(name, one, other):
    """The audit stores unrounded factors, and each system's exp has a last digit of its own."""
    if one == other or not name.startswith("audit.xlsx/"):
        return one == other
    one, other = (re.split(rb"<v>(-?\d[\d.eE+-]*)</v>", part) for part in (one, other))
    numbers, others = (list(map(float, parts[1::2])) for parts in (one, other))
    return one[::2] == other[::2] and numbers == pytest.approx(others, rel=1e-13, abs=1e-13)


def assert_alike(work, inputs, monkeypatch):
    """Does the work on each system, in a copy of `inputs`, and compares all that comes of it."""
    found, start = [], Path.cwd()
    for run in (on_linux, on_windows):
        monkeypatch.chdir(shutil.copytree(inputs, start / f"José {run.__name__}"))
        found.append((work(run), unpacked(".")))
    (linux_printed, linux), (windows_printed, windows) = found
    assert sorted(windows) == sorted(linux)
    assert [name for name in linux if not same(name, linux[name], windows[name])] == []
    assert windows_printed == linux_printed


def explain_and_audit(run):
    largest = pl.read_parquet(f"{DATE}/reserves.parquet").sort("reserve_booked", "policy_id")
    return [
        run("explain", DATE, largest["policy_id"][-1], "--output", "policy.html"),
        run("audit", DATE, "--output", "audit.xlsx"),
    ]


def month_end(run):
    printed = []
    for day in ("2026-11-30", DATE):
        options = ("--basis", "basis.toml", "--date", day, "--output", day, "--csv", "--json")
        printed.append(run("value", f"policies-{day}.csv", *options))
    printed.append(run("close", "2026-11-30", DATE, "--output", "close", "--json"))
    printed.append(run("verify", DATE, "--json"))
    return printed + explain_and_audit(run)


@pytest.mark.parametrize("book", BOOKS, ids=lambda book: book.name)
def test_a_month_end_gives_the_same_results(book, monkeypatch):
    assert_alike(month_end, book, monkeypatch)


def test_a_whole_balance_sheet_gives_the_same_results(monkeypatch):
    def work(run):
        printed = month_end(run)
        # A non-unit reserve is a small difference of large amounts, and so has fewer sure digits.
        Path("audit.xlsx").unlink()
        return printed

    assert_alike(work, INPUT / "balance_sheet", monkeypatch)


def test_a_workbook_basis_is_drafted_and_values_alike(monkeypatch):
    def work(run):
        drafted = run("init", "2026-12", "--from", "basis.xlsx", "--output", "new.xlsx", "--json")
        Path("new.xlsx").unlink()  # it holds the day of its making, which may change in between
        options = ("--basis", "basis.xlsx", "--date", DATE, "--output", DATE, "--json")
        return drafted, run("value", "2026-12", *options)

    assert_alike(work, INPUT / "insurer", monkeypatch)


def test_a_carried_timestamp_needs_no_time_zones_from_the_system(monkeypatch):
    stamp = pl.lit(dt.datetime(2026, 5, 4, 9, 30))
    zones = {zone: stamp.dt.replace_time_zone(zone) for zone in ("UTC", "Asia/Jakarta")}
    write("book/basis.toml", BASIS)
    pl.DataFrame(policies({}, {})).with_columns(**zones).write_parquet("book/p.parquet")

    def work(run):
        run("value", "p.parquet", "--basis", "basis.toml", "--date", DATE, "--output", DATE)
        carried = pl.read_parquet_schema(f"{DATE}/reserves.parquet")
        assert carried["Asia/Jakarta"].time_zone
        return explain_and_audit(run)

    assert_alike(work, Path("book").resolve(), monkeypatch)


def test_numba_compiles_and_loads_from_its_cache():
    write(
        "kernel.py",
        "import numba, numpy, sys\n"
        "@numba.njit(cache=True, nogil=True)\n"
        "def annuity(v):\n"
        "    return (v ** numpy.arange(10)).sum()\n"
        "print(sys.platform, annuity(0.5), len(annuity.stats.cache_hits))\n",
    )
    for hits in "01":
        assert windows_python("kernel.py").split() == ["win32", str(2 - 0.5**9), hits]
