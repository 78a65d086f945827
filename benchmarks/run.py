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
from collections.abc import Iterable, Sequence
from pathlib import Path

from jobs import FOR_LIFE, HERE, JOBS, MONTH_END, Job, output_of, prepare, script


def measure(name: str, job: Job) -> tuple[float, float, float]:
    subprocess.run(["rm", "-rf", f"out/{name}"], check=True)
    if job.starts_from:
        shutil.copytree(job.starts_from, f"out/{name}")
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

    def summary(run: str) -> bytes:
        return Path("out", run, "summary.csv").read_bytes()

    if "duckdb" in names:
        gap = output_of(script("compare.py", "out/net/reserves.parquet", "out/duckdb"))
        print(f"DuckDB's amounts differ from ours by at most {gap}.")
    for name, same in (("csv", "net"), ("xlsx", "month"), ("from_xlsx", "sheet")):
        if name in names:
            assert summary(name) == summary(same), name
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
    if set(MONTH_END) <= set(names):
        seconds = sum(JOBS[name].medians()[0] for name in MONTH_END)
        multiple = seconds / JOBS["month"].medians()[0]
        target = f"4 × {'met' if multiple <= 4 else 'missed'}"
        print(f"| Month-end: all four | {seconds:.2f} | | | | {multiple:.2f} × month | {target} |")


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


def with_their_needs(names: Iterable[str]) -> set[str]:
    wanted, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) and name not in wanted:
            wanted.add(name)
            waiting += [JOBS[name].against, *JOBS[name].needs]
    return wanted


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
    wanted = with_their_needs("net" if name == "memory" else name for name in asked)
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
