"""The jobs that run.py times, with their targets, and the files that they need."""

import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
NOVEMBER, DATE = "2026-11-30", "2026-12-31"
CADANGAN = [sys.executable, "-m", "pipeline"]
# Each sample has its flags, and a share of the policies. It has at least 1,000.
SAMPLES = {
    "net": (["--net-level"], 1),
    "mixed": ([], 1),
    "book": (["--projected"], 1),
    "month": (["--balance-sheet"], 1 / 25),
    "sheet": ([], 1 / 100),
    "stress": (["--projected"], 1 / 1000),
    "small": (["--projected"], 0),
}
NET, MIXED, BOOK, MONTH, SHEET, STRESS, SMALL = (
    f"{kind}/policies-{DATE}.parquet" for kind in SAMPLES
)
LIABILITIES = "month/basis.toml"
FOR_LIFE = ("whole_life", "linked")
MONTH_END = ("nightly", "month_close", "month_verify", "audit")
# The compiler's cache is in the result of the first of these jobs, and so goes with that result.
UNCOMPILED = ["env", "NUMBA_CACHE_DIR=out/first/compiled"]


@dataclass
class Job:
    title: str
    command: Sequence[str]
    against: str = ""  # the job that its time is a multiple of
    limit: float | None = None  # of that multiple, or else of its seconds
    gigabytes: float | None = None
    status: int = 0
    starts_from: str = ""  # a folder to copy to its output, before the clock starts
    needs: Sequence[str] = ()
    timings: list[tuple[float, float, float]] = field(default_factory=list)

    def medians(self) -> list[float]:
        return [statistics.median(figures) for figures in zip(*self.timings, strict=True)]


def script(name: str, *arguments: object, python: object = sys.executable) -> list[str]:
    return [str(python), str(HERE / name), *map(str, arguments)]


def value(
    portfolio: str, output: str, basis: str = "", date: str = DATE, command: str = "value"
) -> list[str]:
    """By default, the basis is that of the portfolio's own sample, or else the net level one."""
    sample = Path(portfolio).parent.name or "net"
    basis = basis or f"{sample}/basis.{'xlsx' if sample == 'month' else 'toml'}"
    options = ["--basis", basis, "--date", date, "--output", f"out/{output}", "--quiet"]
    return [*CADANGAN, command, portfolio, *options]


def stress(scenarios: int) -> list[str]:
    options = ["--scenarios", f"scenarios_{scenarios}.toml", "--output", f"out/stress_{scenarios}"]
    return [*CADANGAN, "stress", "out/stress", *options]


def floor(run: str) -> list[str]:
    return script("floor.py", f"out/{run}/reserves.parquet", f"out/{run}_floor")


def close(run: str, output: str = "") -> list[str]:
    runs = f"november/{run}", f"out/{run}"
    return [*CADANGAN, "close", *runs, "--output", f"out/{output or run}_close"]


JOBS = {
    "net": Job("Net level", value(NET, "net"), "net_floor", 1.8, 1.5),
    "net_floor": Job("The floor, net level", floor("net"), needs=["net"]),
    "duckdb": Job("DuckDB SQL, net level", script("duck.py", NET, DATE, "out/duckdb"), "net"),
    "mixed": Job("Every method and contract", value(MIXED, "mixed"), "mixed_floor", 2.3, 1.5),
    "mixed_floor": Job("The floor, mixed", floor("mixed"), needs=["mixed"]),
    "lives": Job(
        "Mixed, each with one of 301 ratings", value("lives.parquet", "lives"), "mixed", 2
    ),
    "joint": Job("Every policy on two lives", value("joint.parquet", "joint"), "mixed", 2),
    "book": Job("A whole book, with projected plans", value(BOOK, "book"), "net", 3.5, 2),
    "small": Job("The same, 1,000 policies", value(SMALL, "small"), limit=3),
    "whole_life": Job(
        "Whole life, a tenth as many", value("whole_life.parquet", "whole_life", LIABILITIES)
    ),
    "linked": Job(
        "Unit-linked for life, as many",
        value("linked.parquet", "linked", LIABILITIES),
        "whole_life",
        1.5,
        1.5,
    ),
    "csv": Job("Net level, from semicolon CSV", value("csv.csv", "csv"), "net", 2, 2),
    "bad": Job("Net level, every row bad", value("bad.parquet", "bad"), "net", 2, status=3),
    "tenfold": Job("Net level, ten times as many", value("tenfold", "tenfold"), "net", 11, 4, 3),
    "net_close": Job("Close, net level", close("net"), "net", 2, 4),
    "mixed_close": Job("Close, mixed", close("mixed"), "mixed", 2, 4),
    "book_close": Job("Close, a whole book", close("book"), "book", 1.5, 4),
    "tenfold_close": Job(
        "Close, ten times as many", [*close("tenfold"), "--allow-rejects"], "tenfold", 2, 4, 3
    ),
    "verify": Job("Verify, mixed", [*CADANGAN, "verify", "out/mixed"], "mixed", 1.3),
    "book_verify": Job("Verify, a whole book", [*CADANGAN, "verify", "out/book"], "book", 1.3),
    "explain": Job(
        "Explain", [*CADANGAN, "explain", "out/mixed", "P0000084"], limit=3, needs=["mixed"]
    ),
    "month": Job("Every kind of liability, a 25th as many", value(MONTH, "month")),
    "xlsx": Job("The same, with --xlsx", [*value(MONTH, "xlsx"), "--xlsx"], "month", 5, 2),
    "nightly": Job(
        "Month-end: nightly",
        [*value(MONTH, "nightly", command="nightly"), "--accept"],
        "month",
        starts_from="november/nights",
    ),
    "month_close": Job(
        "Month-end: close --actuals", [*close("month"), "--actuals", "ledger.csv"], "month"
    ),
    "month_verify": Job("Month-end: verify", [*CADANGAN, "verify", "out/month"], "month"),
    "audit": Job(
        "Month-end: audit",
        [*CADANGAN, "audit", "out/month", "--output", "out/audit/audit.xlsx"],
        "month",
    ),
    "sheet": Job("Mixed, a hundredth as many", value(SHEET, "sheet")),
    "from_xlsx": Job(
        "The same, from xlsx",
        value("from_xlsx.xlsx", "from_xlsx", "sheet/basis.toml"),
        "sheet",
        2.5,
    ),
    "stress": Job("A whole book, a thousandth as many", value(STRESS, "stress")),
    "stress_7": Job("Stress of that, 7 scenarios", stress(7), needs=["stress"]),
    "stress_700": Job("Stress of that, 700 scenarios", stress(700), "stress_7", gigabytes=1),
    "first": Job("First run on a machine", [*UNCOMPILED, *value(SMALL, "first/run")], "small"),
    "first_close": Job("The first close", [*UNCOMPILED, *close("small", "first")], needs=["first"]),
    "first_explain": Job(
        "The first explain",
        [*UNCOMPILED, *CADANGAN, "explain", "out/small", "P0000004/SH"],
        needs=["first"],
    ),
    "help": Job("--help", [*CADANGAN, "--help"], limit=0.3),
}
DERIVED = {
    "csv.csv": NET,
    "bad.parquet": NET,
    "lives.parquet": MIXED,
    "joint.parquet": MIXED,
    "whole_life.parquet": BOOK,
    "linked.parquet": BOOK,
    "tenfold": NET,
    "from_xlsx.xlsx": SHEET,
}


def output_of(command: Sequence[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 3):  # some jobs are meant to have rejected rows
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout.strip()


def size_of(sample: str, policies: int) -> int:
    return max(round(policies * SAMPLES[sample][1]), 1000)


def prepare(names: Sequence[str], policies: int) -> None:
    """Make whatever these jobs read, unless an earlier run of the benchmark has made it."""

    def make(path: str, command: Sequence[str]) -> None:
        if not Path(path).exists():
            output_of(command)

    for kind, (flags, _) in SAMPLES.items():
        options = ["--policies", str(size_of(kind, policies)), "--date", DATE, *flags]
        make(kind, [*CADANGAN, "sample", kind, "--format", "parquet", *options])
    workbook = "month/basis.xlsx"
    make(workbook, [*CADANGAN, "init", "--from", LIABILITIES, "--output", workbook])
    for file, source in DERIVED.items():
        if Path(file).stem in names:
            make(file, script("data.py", Path(file).stem, source, file))
    for kind in ("net", "mixed", "book", "tenfold", "small", "month"):
        portfolio = kind if kind == "tenfold" else f"{kind}/policies-{NOVEMBER}.parquet"
        if kind in ("small", "month") or f"{kind}_close" in names:
            make(f"november/{kind}", value(portfolio, f"../november/{kind}", date=NOVEMBER))
    november = f"month/policies-{NOVEMBER}.parquet"
    make("november/nights", value(november, "../november/nights", "", NOVEMBER, "nightly"))
    make("ledger.csv", script("data.py", "ledger", "november/month/reserves.parquet", "ledger.csv"))
    for count in (7, 700):
        scenarios = (f"[scenarios.s{n}]\nmortality = {(n + 1) / 1000}\n" for n in range(count))
        Path(f"scenarios_{count}.toml").write_text("".join(scenarios))
