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
from pipeline.core.projection.records import Block, Contracts, Integers, Records, Tables
from pipeline.core.projection.terms import surrender_values

# A small task stays in the processor's cache, but a large one fills its blocks better.
TASK_ROWS = 25_000  # the fewest policies that are worth a task
PLAN_ROWS = 8_000  # as many as a task needs for each plan

_SHARED = ("cohort", "discount", "month_0", "u", "u_from", "dead")
_OWN = {name: kind.base for name, (kind, *_) in (records.dtype_of(Contracts).fields or {}).items()}
_MAY_BE_NULL = ("loan_rate", "surrender_start", "surrender_years")

Columns = dict[str, NDArray[Any]]


class Task(NamedTuple):
    """Some policies for one thread, sorted so that those that can share a block are together."""

    shared: NDArray[np.int32]  # by name in _SHARED, and by policy
    contracts: Integers  # the bits of each field of `Contracts`, by policy
    follows: NDArray[np.bool_]  # whether a policy can follow the one before in a block
    blocks: Records  # just one, which is filled again and again
    fields: Integers  # that block's own memory, in the form of `contracts`
    tables: Tables


@step
def next_block(task: Task, p: Block) -> bool:
    """Fill the block with the task's next policies, if any are left."""
    first, count, shared = p.done, 1, task.shared
    if first == len(task.follows):
        p.done = 0  # so that another loop can take the same task
        return False
    while count < min(records.BLOCK, len(task.follows) - first) and task.follows[first + count]:
        count += 1
    p.done, p.count, p.running = first + count, count, count
    p.cohort, p.discount, p.month_0 = shared[0, first], shared[1, first], shared[2, first]
    p.u, p.u_from, p.dead = shared[3, first], shared[4, first], shared[5, first]
    for field in range(len(task.fields)):
        values = task.contracts[field, first:]
        for i in range(count):
            task.fields[field, i] = values[i]
    plan = task.tables.plans[p.cohort]
    for i in range(count):
        p.term[i], p.earlier_instalments[i] = 12 * p.t[i] + p.N[i], p.t[i] * p.c[i]
        p.lapses_until[i] = 0 if p.dead else p.A[i] if plan.annuity_frequency else p.N[i]
        if plan.cover == records.LOAN:
            lay_out_loan(p, i)
    return True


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
    """The columns that both methods need, and a method's `own`.

    The method gives t, and says which rows are `wanted`. Its u, u_from and N count from issue.
    """
    u, sigma = time.month_at(date)
    any_paid_up = (contracts["status"] == "paid_up").any()
    return (
        contracts.lazy()
        .with_columns(u=u, sigma=sigma)
        .with_columns(u_from=col.u if start is date else time.month_at(start)[0])
        .select(
            col("cohort", "N", "A", "c", "u", "u_from", "sigma"),
            col("surrender_start", "surrender_years"),
            *with_lives(),
            month_0=time.month_number(col.issue_date) - records.FIRST_MONTH,
            issue_day=time.day_of_month(col.issue_date),
            S=col.sum_assured_cents,
            G=100 * col.G.fill_null(0.0),
            M=col.M * (col.status == "in_force"),
            instalments=_instalments_paid() if any_paid_up else col.instalments,
            loan_rate=col.rate_of_loan,
            **own,
        )
        .with_columns(col("u", "u_from", "N", "A", "M") - 12 * col.t, col.month_0 + 12 * col.t)
        .collect(engine="in-memory")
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

    def run(self, work: Callable[[Task], None], policies: pl.DataFrame, discounts: Records) -> None:
        """Share the `wanted` policies among tasks, and call `work` with each in a thread."""
        numbered = policies.with_row_index("row")
        for part, mortality in self._lives.parts(numbered):
            tables = Tables(self._plans, discounts, mortality, self._surrender_values)
            threads = pl.thread_pool_size()
            tasks = threads * (part.height // (threads * PLAN_ROWS * len(self._plans)) + 1)
            size, columns = max(part.height // tasks + 1, TASK_ROWS), _as_arrays(part)
            slices = (
                {name: column[start : start + size] for name, column in columns.items()}
                for start in range(0, part.height, size)
            )
            list(self._threads.map(lambda *own: work(_task(*own)), slices, repeat(tables)))

    def fill(
        self,
        loop: Callable[[Task, Records], None],
        result: type,
        policies: pl.DataFrame,
        discounts: Records,
        rows: int | None = None,
    ) -> pl.DataFrame:
        """Call a loop that fills a `result` for each policy, or else that many `rows`."""
        results = records.new(result, rows or policies.height)
        self.run(lambda task: loop(task, results), policies, discounts)
        return pl.DataFrame(records.columns(results))


def _as_arrays(policies: pl.DataFrame) -> Columns:
    """A column that no policy needs is left out."""
    arrays = {}
    for column in policies.select(
        pl.selectors.by_name(*_SHARED, *_OWN, "wanted", require_all=False)
    ):
        if column.has_nulls() and column.name not in _MAY_BE_NULL:
            raise AssertionError(f"a policy has no {column.name}")
        if column.null_count() < len(column):
            arrays[column.name] = column.fill_null(strategy="zero").to_numpy()
    return arrays


def _task(columns: Columns, tables: Tables) -> Task:
    """Sort the wanted policies by a hash of what a block shares, and then by falling N."""
    shared = np.empty((len(_SHARED), len(columns["N"])), np.int32)
    group = np.zeros_like(shared[0])
    for values, name in zip(shared, _SHARED, strict=True):
        values[:] = columns.get(name, 0)
        group = (group + values) * 1_540_483_477
    # With the place in its low half, a key can be sorted by itself, which is much the quickest.
    wanted = np.flatnonzero(columns["wanted"])
    keys = ((group | 2047) - columns["N"])[wanted].astype(np.int64) << 32 | wanted
    order = np.sort(keys) & 0xFFFFFFFF
    contracts = np.empty((len(_OWN), len(order)), np.int64)
    for bits, (name, kind) in zip(contracts, _OWN.items(), strict=True):
        bits.view(kind)[:] = columns[name].take(order) if name in columns else 0
    # Unlike policies may have the same hash, so it is the columns that decide.
    shared, N = shared.take(order, axis=1), columns["N"].take(order)
    follows = np.zeros(len(order), np.bool_)
    follows[1:] = (shared[:, 1:] == shared[:, :-1]).all(axis=0) & (N[1:] <= N[:-1])
    block = records.new(Block, 1)
    fields = np.ndarray((len(_OWN), records.BLOCK), np.int64, block.data)
    return Task(shared, contracts, follows, block, fields, tables)
