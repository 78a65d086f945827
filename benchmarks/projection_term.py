"""Times the projection of ten-year term policies with monthly premiums, lapses and expenses.

The clock runs from checked contracts in memory to each policy's six present values.
"""

import argparse
import datetime as dt
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from polars import col

from pipeline import load_basis
from pipeline.core.projection.method import GrossPremium
from pipeline.files.sheet import BATCH_ROWS
from pipeline.runs.batch import BatchValuer

DATE = dt.date(2026, 12, 31)
BASIS = """
[plans.TERM]
product = "term"
method = "gross_premium"
mortality = "tmi2019"
interest = 0.06
lapse = [0.12, 0.08, 0.05]
commission = [0.35, 0.1, 0.0]
expenses = { per_policy = 100000, per_claim = 400000 }
inflation = { rate = 0.03, from = 2026-01-01 }
"""


def term_policies(count: int, days: int) -> pl.DataFrame:
    """Policies that were issued evenly over the last `days`."""
    random = np.random.default_rng(1)
    drawn = {
        "policy_id": np.arange(count).astype(str),
        "sex": random.choice(["M", "F"], count),
        "issue_age": random.integers(20, 60, count),
        "sum_assured": random.integers(1, 100, count) * 1e7,
        "issue_date": np.datetime64(DATE) - random.integers(0, days, count),
    }
    return pl.DataFrame(drawn).with_columns(
        plan=pl.lit("TERM"), term=10, premium=col.sum_assured / 2000, premium_frequency=12
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, default=1_000_000)
    parser.add_argument("--days", type=int, default=3650, help="over which they were issued")
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "basis.toml")).write_text(BASIS, encoding="utf-8")
        basis = load_basis(file)
    policies, valuer = term_policies(options.policies, options.days), BatchValuer(basis, DATE)
    batches = [valuer.all_of(batch).contracts for batch in policies.iter_slices(BATCH_ROWS)]
    method, timings = GrossPremium(basis), []
    for _ in range(1 + options.runs):  # the first only warms up
        start, processor = time.perf_counter(), time.process_time()
        for batch in batches:
            method.present_values(batch, DATE)
        timings.append((time.perf_counter() - start, time.process_time() - processor))
    seconds, processor = map(statistics.median, zip(*timings[1:], strict=True))
    print(f"{seconds:.3f} seconds, {processor:.3f} processor seconds")


if __name__ == "__main__":
    main()
