"""Turns contracts into blocks of policies, and shares them among the threads."""

import datetime as dt
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from pipeline.core import time
from pipeline.core.basis import Basis
from pipeline.core.method import When
from pipeline.core.projection import records
from pipeline.core.projection.compiling import step
from pipeline.core.projection.lives import Lives, with_lives
from pipeline.core.projection.payments import lay_out_loan
from pipeline.core.projection.plans import plan_records
from pipeline.core.projection.records import Block, Floats, Integers, Records, Tables
from pipeline.core.projection.terms import surrender_values

# A small task stays in the processor's cache, but a large one fills its blocks better.
TASK_ROWS = 25_000  # the fewest policies that are worth a task
PLAN_ROWS = 8_000  # enough for each plan

Column = NDArray[Any]


class Policies(NamedTuple):
    """The columns that a block is filled from. Its policies agree in the first six."""

    cohort: Column
    discount: Column
    month_0: Column
    u: Column
    u_from: Column
    dead: Column
    t: Column
    N: Column
    A: Column
    M: Column
    S: Column
    G: Column
    c: Column
    instalments: Column
    sigma: Column
    issue_day: Column
    life: Column
    loan_rate: Column
    surrender_start: Column
    surrender_years: Column


class Task(NamedTuple):
    """The work of one thread."""

    policies: Policies
    rows: Integers  # the policies to work on, with those that can share a block together
    blocks: Records  # just one, which is filled again and again
    tables: Tables


@step
def next_block(task: Task, p: Block) -> bool:
    """Fill the block with as many of the task's next rows as can share it, if any are left."""
    all, rows = task.policies, task.rows[p.done : p.done + records.BLOCK]
    if not len(rows):
        return False
    first, count = rows[0], len(rows)
    for shared in all[:6]:
        count = _leading_equals(shared, rows[:count])
    for i in range(count - 1, 0, -1):
        count = i if all.N[rows[i]] > all.N[rows[i - 1]] else count
    p.done, p.count, p.running = p.done + count, count, count
    p.cohort, p.discount, p.month_0 = all.cohort[first], all.discount[first], all.month_0[first]
    p.u, p.u_from, p.dead = all.u[first], all.u_from[first], all.dead[first]
    plan = task.tables.plans[p.cohort]
    for i in range(count):
        p.row[i] = row = rows[i]
        p.t[i], p.N[i], p.A[i], p.M[i] = all.t[row], all.N[row], all.A[row], all.M[row]
        p.S[i], p.G[i], p.c[i], p.sigma[i] = all.S[row], all.G[row], all.c[row], all.sigma[row]
        p.instalments[i], p.earlier_instalments[i] = all.instalments[row], p.t[i] * p.c[i]
        p.issue_day[i], p.life[i] = all.issue_day[row], all.life[row]
        p.surrender_start[i] = all.surrender_start[row]
        p.surrender_years[i] = all.surrender_years[row]
        p.term[i] = 12 * p.t[i] + p.N[i]
        p.lapses_until[i] = 0 if p.dead else p.A[i] if plan.annuity_frequency else p.N[i]
        if plan.cover == records.LOAN:
            lay_out_loan(p, i, all.loan_rate[row])
    return True


@step
def _leading_equals(column: Column, rows: Integers) -> int:
    for i in range(len(rows)):
        if column[rows[i]] != column[rows[0]]:
            return i
    return len(rows)


@step
def count_running(p: Block, j: int) -> None:
    """Set how many policies have a month j. The first always has."""
    while p.running < p.count and j < p.N[p.running]:
        p.running += 1
    while j >= p.N[p.running - 1]:
        p.running -= 1


def policy_columns(
    contracts: pl.DataFrame, start: When, date: When, **own: pl.Expr
) -> pl.DataFrame:
    """The columns of `Policies`, but for `life`. A method's `own` columns add to or replace them.

    Those may use u, u_from and N, which for them still count from issue.
    """
    u, sigma = time.month_at(date)
    u_from, sigma_from = (col.u, col.sigma) if start is date else time.month_at(start)
    paid_up = (contracts["status"] == "paid_up").any()
    columns = {
        "discount": pl.lit(0, pl.Int32),
        "dead": pl.lit(0, pl.Int32),
        "t": col.u_from.clip(0) // 12,
        "month_0": time.month_number(col.issue_date) - records.FIRST_MONTH,
        "issue_day": time.day_of_month(col.issue_date),
        "S": col.sum_assured_cents,
        "G": 100 * col.G.fill_null(0.0),
        "M": col.M * (col.status == "in_force"),
        "instalments": _instalments_paid() if paid_up else col.instalments,
        "loan_rate": col.rate_of_loan.fill_null(0.0),
    }
    return (
        contracts.lazy()
        .with_columns(u=u, sigma=sigma)
        .with_columns(u_from=u_from, sigma_from=sigma_from)
        .select(
            *("cohort", "N", "A", "c", "u", "u_from", "sigma", "sigma_from", *with_lives()),
            col("surrender_start", "surrender_years").fill_null(0),
            **columns | own,
        )
        .with_columns(col("u", "u_from", "N", "A", "M") - 12 * col.t, col.month_0 + 12 * col.t)
        .collect()
    )


def _instalments_paid() -> pl.Expr:
    """A paid-up policy has paid those that were due before its status date."""
    months = time.whole_months(col.issue_date, col.status_date - dt.timedelta(days=1))
    before = pl.when(col.status == "paid_up").then((months * col.c // 12 + 1).clip(0))
    return pl.min_horizontal(col.instalments, before)


class Projector:
    """Runs the loops on the policies of one basis."""

    def __init__(self, basis: Basis) -> None:
        self._plans, self._lives = plan_records(basis), Lives(basis)
        self._surrender_values = np.array(surrender_values(basis)[0].to_numpy())
        # Kept, because each new thread would get a pool of memory of its own.
        self._threads = ThreadPoolExecutor(pl.thread_pool_size())

    def map(
        self,
        work: Callable[[Task, pl.DataFrame], pl.DataFrame],
        policies: pl.DataFrame,
        discounts: Records,
    ) -> pl.DataFrame:
        """Give each thread some of the policies, with a task of those that are `wanted`."""

        def in_thread(own: pl.DataFrame, mortality: Floats) -> pl.DataFrame:
            columns = Policies(*map(as_array, own[Policies._fields]))
            rows = _in_block_order(columns, own["wanted"].to_numpy())
            tables = Tables(self._plans, discounts, mortality, self._surrender_values)
            return work(Task(columns, rows, records.new(Block, 1), tables), own)

        results: list[pl.DataFrame] = []
        for part, mortality in self._lives.parts(policies):
            share = min(part.height // pl.thread_pool_size() + 1, PLAN_ROWS * len(self._plans))
            size = max(share, TASK_ROWS)
            results += self._threads.map(in_thread, part.iter_slices(size), repeat(mortality))
        return pl.concat(results)

    def run(
        self,
        loop: Callable[..., None],
        result: type,
        policies: pl.DataFrame,
        discounts: Records,
        *columns: str,
        rows: int | None = None,
    ) -> pl.DataFrame:
        """Call a loop that fills a `result` for each policy, or else that many `rows`."""

        def work(task: Task, own: pl.DataFrame) -> pl.DataFrame:
            results = records.new(result, rows or own.height)
            loop(task, results, *(as_array(own[name]) for name in columns))
            return as_frame(results)

        return self.map(work, policies, discounts)


def _in_block_order(policies: Policies, wanted: Column) -> Integers:
    """The wanted rows, sorted by a hash of what a block shares and then by falling term.

    Equal hashes of unlike policies cost only time, since `next_block` compares the columns.
    """
    group = np.zeros(len(wanted), np.int32)
    for shared in policies[:6]:
        group += shared
        group *= 1_540_483_477
    group = (group | 2047) - policies.N
    # With the row in its low half, a key can be sorted by itself, which is much the quickest.
    keys = np.flatnonzero(wanted)
    keys += group[keys].astype(np.int64) << 32
    keys.sort()
    keys &= 2**32 - 1
    return keys


def as_frame(results: Records) -> pl.DataFrame:
    return pl.DataFrame({name: results[name] for name in results.dtype.names or ()})


def as_array(column: pl.Series) -> Column:
    """It is always of the same type, since numba would compile the loops again for another."""
    if column.has_nulls():
        raise AssertionError(f"a policy has no {column.name}")
    values = column.cast(pl.Float64 if column.dtype.is_float() else pl.Int32).to_numpy()
    values.flags.writeable = False
    return values
