"""Times whole processes side by side, checks their results, and prints a table of medians.

It needs Linux or macOS, the `benchmark` extra, and about 35 GB of disk at the default size.
It imports no data library, so that a child's peak memory is the child's own.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
NOVEMBER, DATE = "2026-11-30", "2026-12-31"
CADANGAN = [sys.executable, "-m", "pipeline"]
NET, MIXED, BOOK, SMALL = (
    f"{kind}/policies-{DATE}.parquet" for kind in ("net", "mixed", "book", "small")
)
FOR_LIFE = ("whole_life", "linked")


@dataclass
class Job:
    title: str
    command: Sequence[str]
    against: str = ""  # the job that its time is a multiple of
    limit: float | None = None  # of that multiple, or else of its seconds
    gigabytes: float | None = None
    status: int = 0
    needs: Sequence[str] = ()
    timings: list[tuple[float, float, float]] = field(default_factory=list)

    def medians(self) -> list[float]:
        return [statistics.median(figures) for figures in zip(*self.timings, strict=True)]


def script(name: str, *arguments: object, python: object = sys.executable) -> list[str]:
    return [str(python), str(HERE / name), *map(str, arguments)]


def value(portfolio: str, output: str, date: str = DATE) -> list[str]:
    basis = "book" if portfolio.startswith(("book", "small")) else "net"
    if Path(portfolio).stem in FOR_LIFE:
        basis = "sheet"
    options = [
        "--basis",
        f"{basis}/basis.toml",
        "--date",
        date,
        "--output",
        f"out/{output}",
        "--quiet",
    ]
    return [*CADANGAN, "value", portfolio, *options]


def floor(run: str) -> list[str]:
    return script("floor.py", f"out/{run}/reserves.parquet", f"out/{run}_floor")


def close(run: str) -> list[str]:
    return [*CADANGAN, "close", f"november/{run}", f"out/{run}", "--output", f"out/{run}_close"]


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
    "book": Job("A whole book, with projected plans", value(BOOK, "book"), "net", 3, 2),
    "small": Job("The same, 1,000 policies", value(SMALL, "small"), limit=3),
    "whole_life": Job("Whole life, a tenth as many", value("whole_life.parquet", "whole_life")),
    "linked": Job(
        "Unit-linked for life, as many", value("linked.parquet", "linked"), "whole_life", 1.5, 1.5
    ),
    "csv": Job("Net level, from semicolon CSV", value("csv.csv", "csv"), "net", 2, 2),
    "bad": Job("Net level, every row bad", value("bad.parquet", "bad"), "net", 2, status=3),
    "tenfold": Job("Net level, ten times as many", value("tenfold", "tenfold"), "net", 11, 4, 3),
    "net_close": Job("Close, net level", close("net"), "net", 2, 4),
    "mixed_close": Job("Close, mixed", close("mixed"), "mixed", 2, 4),
    "book_close": Job("Close, a whole book", close("book"), "book", 2, 4),
    "tenfold_close": Job(
        "Close, ten times as many", [*close("tenfold"), "--allow-rejects"], "tenfold", 2, 4, 3
    ),
    "verify": Job("Verify, mixed", [*CADANGAN, "verify", "out/mixed"], "mixed", 1.3),
    "book_verify": Job("Verify, a whole book", [*CADANGAN, "verify", "out/book"], "book", 1.3),
    "explain": Job(
        "Explain", [*CADANGAN, "explain", "out/mixed", "P0000084"], limit=3, needs=["mixed"]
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
}


def output_of(command: Sequence[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 3):  # some jobs are meant to have rejected rows
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout.strip()


def prepare(names: Sequence[str], policies: int) -> None:
    samples = {
        "net": ["--net-level"],
        "mixed": [],
        "book": ["--projected"],
        "small": ["--projected"],
        "sheet": ["--balance-sheet"],
    }
    for kind, flags in samples.items():
        size = "1000" if kind in ("small", "sheet") else str(policies)
        options = ["--policies", size, "--date", DATE, "--format", "parquet", *flags]
        if not Path(kind).exists():
            output_of([*CADANGAN, "sample", kind, *options])
    for file, source in DERIVED.items():
        if Path(file).stem in names and not Path(file).exists():
            output_of(script("data.py", Path(file).stem, source, file))
    for kind in (name.removesuffix("_close") for name in names if name.endswith("_close")):
        portfolio = kind if kind == "tenfold" else f"{kind}/policies-{NOVEMBER}.parquet"
        if not Path("november", kind).exists():
            output_of(value(portfolio, f"../november/{kind}", NOVEMBER))
    if "book" in names:
        output_of([*value(SMALL, "small"), "--overwrite"])  # compiles the loops
    if "linked" in names:
        output_of([*JOBS["linked"].command, "--overwrite"])  # and those of funds


def measure(name: str, job: Job) -> tuple[float, float, float]:
    subprocess.run(["rm", "-rf", f"out/{name}"], check=True)
    os.sync()  # so that no job pays for the writing of the one before
    start = time.perf_counter()
    with Path("errors.txt").open("w") as errors:
        child = subprocess.Popen(job.command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if os.waitstatus_to_exitcode(status) != job.status:
        sys.exit(f"{job.title} failed:\n{Path('errors.txt').read_text()}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{job.title}: {seconds:.2f} s", file=sys.stderr)
    return seconds, usage.ru_utime + usage.ru_stime, peak


def check(names: Sequence[str], policies: int) -> None:
    """A quick wrong answer is no result."""

    def rows(run: str) -> tuple[int, int]:
        counts = json.loads(Path("out", run, "manifest.json").read_text())["rows"]
        return counts["valued"], counts["rejected"]

    if "duckdb" in names:
        gap = output_of(script("compare.py", "out/net/reserves.parquet", "out/duckdb"))
        print(f"DuckDB's amounts differ from ours by at most {gap}.")
    if "csv" in names:
        assert Path("out/csv/summary.csv").read_bytes() == Path("out/net/summary.csv").read_bytes()
    expected = {"bad": (0, policies), "tenfold": (10 * policies - 2, 2)}
    expected |= dict.fromkeys(FOR_LIFE, (len(range(0, policies, 10)), 0))
    for name in {"net", "mixed", "lives", "joint", "book", *expected} & set(names):
        assert rows(name) == expected.get(name, (policies, 0)), name


def report(names: Sequence[str]) -> None:
    print("\n| Job | Seconds | Range | Processor seconds | GB | Multiple | Target |")
    print("|---|--:|--:|--:|--:|---|---|")
    for name in names:
        job = JOBS[name]
        seconds, processor, peak = job.medians()
        figure = seconds / JOBS[job.against].medians()[0] if job.against else seconds
        multiple = f"{figure:.2f} × {job.against.replace('_', ' ')}" * bool(job.against)
        limits = ((figure, job.limit, "×" if job.against else "s"), (peak, job.gigabytes, "GB"))
        targets = [
            f"{most} {unit} {'met' if got <= most else 'missed'}"
            for got, most, unit in limits
            if most
        ]
        spread = f"{min(job.timings)[0]:.1f}–{max(job.timings)[0]:.1f}"
        cells = (job.title, f"{seconds:.2f}", spread, f"{processor:.1f}", f"{peak:.2f}", multiple)
        print(f"| {' | '.join(cells)} | {', '.join(targets)} |")


def in_memory(python_312: str | None, runs: int) -> None:
    engines = dict.fromkeys(("cadangan", "pyliferisk"), sys.executable)
    if python_312:
        engines["gaspatchio"] = str(Path("peer/bin/python").absolute())
        output_of([python_312, "-m", "venv", "peer"])
        output_of([engines["gaspatchio"], "-m", "pip", "install", "gaspatchio==0.9.0"])
    output_of(script("data.py", "durations", "out/net/reserves.parquet", "durations.parquet"))
    rates: dict[str, list[float]] = {name: [] for name in engines}
    for _ in range(runs):
        for name, python in engines.items():
            arguments = (name, "durations.parquet", "net/basis.toml", f"out/{name}", 3)
            rates[name].append(float(output_of(script("in_memory.py", *arguments, python=python))))
    print("\n| In memory | Million policies a second | Largest difference |\n|---|--:|--:|")
    for name, found in rates.items():
        gap = output_of(script("compare.py", "out/cadangan", f"out/{name}"))
        print(f"| {name} | {statistics.median(found) / 1e6:.1f} | {gap} |")
    if not python_312:
        print("\ngaspatchio was left out: name a Python 3.12 with --python312.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"of: {', '.join(JOBS)}, memory; by default all")
    parser.add_argument("--policies", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--python312", default=shutil.which("python3.12"), help="for gaspatchio")
    options = parser.parse_args()
    asked = options.jobs or [*JOBS, "memory"]
    if unknown := set(asked) - {*JOBS, "memory"}:
        parser.error(f"there is no job {unknown.pop()}")
    wanted = {"net" if name == "memory" else name for name in asked}
    for _ in range(2):
        wanted |= {other for n in wanted for other in (JOBS[n].against, *JOBS[n].needs) if other}
    names = [name for name in JOBS if name in wanted]
    work = HERE / "work" / str(options.policies)
    (work / "out").mkdir(parents=True, exist_ok=True)
    os.chdir(work)
    prepare(names, options.policies)
    for _ in range(options.runs):  # in turns, so that a slow spell of the machine falls on all
        measure(names[0], JOBS[names[0]])  # not counted: only this job would follow an idle spell
        for name in names:
            JOBS[name].timings.append(measure(name, JOBS[name]))
    check(names, options.policies)
    report(names)
    if "memory" in asked:
        in_memory(options.python312, options.runs)


if __name__ == "__main__":
    main()
