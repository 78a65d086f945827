"""Times the projection of lifelib's BasicTerm_ME job in Cadangan, lifelib and gaspatchio.

It checks each peer's present values against ours, policy by policy, and prints a table of medians.
It needs Linux or macOS, a Python 3.12 for the peers, and about 4 GB of memory at the default size.
"""

import argparse
import os
import shutil
import statistics
import sys
from pathlib import Path

import polars as pl

from jobs import HERE, output_of, script

WORK = HERE / "work" / "projection"
PEERS_PYTHON = WORK / "peers" / "bin" / "python"
PINNED = ("gaspatchio==0.9.0", "lifelib==0.17.2", "modelx==0.33.0")
PINNED += ("numpy==2.5.5", "openpyxl==3.1.5", "pandas==3.1.2")
TARGETS = {"lifelib": 100, "gaspatchio": 5}  # our policies a second, as a multiple of theirs
ALLOWED = 1e-6  # no engine rounds here, so only a float's last digits may differ


def install_peers(python_312: str | None) -> None:
    if not PEERS_PYTHON.exists():
        if not python_312:
            sys.exit("The peers need Python 3.12: name one with --python312.")
        output_of([python_312, "-m", "venv", str(WORK / "peers")])
    output_of([str(PEERS_PYTHON), "-m", "pip", "install", *PINNED])


def measure(name: str) -> tuple[float, float]:
    python = PEERS_PYTHON if name in TARGETS else sys.executable
    Path(f"{name}.parquet").unlink(missing_ok=True)
    printed = output_of(script("projection_engines.py", name, python=python))
    seconds, processor = map(float, printed.split())
    print(f"{name}: {seconds:.3f} s", file=sys.stderr)
    return seconds, processor


def largest_difference(peer: str, policies: int) -> float:
    """A quick wrong answer is no result."""
    ours, theirs = (pl.read_parquet(f"{name}.parquet") for name in ("cadangan", peer))
    if not ours.height == theirs.height == policies:
        sys.exit(f"Of {policies} policies, we valued {ours.height} and {peer} {theirs.height}.")
    largest = 0.0
    for name in ours.columns:
        gaps = (ours[name] - theirs[name]).abs()
        if len(wrong := (gaps > ALLOWED).fill_null(True).arg_true()):  # NaN is above any number
            first = wrong[0]
            sys.exit(
                f"The present value of {name} differs for {len(wrong)} policies. Policy "
                f"{first + 1} has {ours[name][first]} here and {theirs[name][first]} in {peer}."
            )
        largest = max(largest, gaps.max())
    return largest


def report(timings: dict[str, list[tuple[float, float]]], policies: int) -> None:
    gaps = {peer: largest_difference(peer, policies) for peer in TARGETS}
    medians = {
        name: [statistics.median(figures) for figures in zip(*found, strict=True)]
        for name, found in timings.items()
    }
    print(
        "| Engine | Policies | Seconds | Processor seconds | Policies a second "
        "| Our multiple | Target | Largest difference |\n|---|--:|--:|--:|--:|--:|---|--:|"
    )
    for name, (seconds, processor) in medians.items():
        cells = [name, f"{policies:,}", f"{seconds:.3f}", f"{processor:.3f}"]
        cells.append(f"{policies / seconds:,.0f}")
        if target := TARGETS.get(name):
            multiple = seconds / medians["cadangan"][0]
            verdict = "met" if multiple >= target else "missed"
            cells += [f"{multiple:.1f}", f"{target} × {verdict}", f"{gaps[name]:.0e}"]
        else:
            cells += ["", "", ""]
        print(f"| {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--python312", default=shutil.which("python3.12"), help="for the peers")
    options = parser.parse_args()
    if min(options.policies, options.runs) < 1:
        parser.error("--policies and --runs must be at least 1")
    WORK.mkdir(parents=True, exist_ok=True)
    install_peers(options.python312)
    os.chdir(WORK)
    output_of(script("projection_job.py", options.policies, python=PEERS_PYTHON))
    timings: dict[str, list[tuple[float, float]]] = {name: [] for name in ("cadangan", *TARGETS)}
    for _ in range(options.runs):  # in turns, so that a slow spell of the machine falls on all
        for name, found in timings.items():
            found.append(measure(name))
    report(timings, options.policies)


if __name__ == "__main__":
    main()
