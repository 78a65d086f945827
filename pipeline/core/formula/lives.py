"""Joins contracts to commutation columns, and computes each distinct life only once.

Cohorts with the same assumptions share their lives, and so do frequencies where they can.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from pipeline.core.basis import Basis, Cohort, has_bonus, has_later_upkeep
from pipeline.core.formula import methods, premiums, reserves
from pipeline.core.formula.benefits import P
from pipeline.core.formula.evaluation import Batch, Outputs, evaluate
from pipeline.core.formula.shared_steps import SharedSteps
from pipeline.core.formula.symbols import frequency, m
from pipeline.core.formula.table import commutation_columns
from pipeline.core.interest import PAYMENTS
from pipeline.core.look_up import PlanKeys, slot
from pipeline.core.mortality import AGES
from schemas.vocabulary import METHOD

# Memory stays bounded however many lives there are: those past the limit are computed, used
# and dropped. Both limits are in rows of the commutation table.
KEPT_ROWS = 20_000_000
NEW_ROWS = 400_000
# Rated and joint lives can be very many, so only their first years are kept, where those will do.
HORIZON = 31

KEY = ["first", "second", "last", "rating"]
_PEOPLE = (col.first.cast(pl.UInt64) * 512 + col.second.cast(pl.UInt64)) * 256 + col.last.cast(
    pl.UInt64
)

_ZERO = pl.lit(0.0)


class LifeCache:
    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        self.table = pl.DataFrame()
        self.any_cut_short = False
        self._buffers: dict[str, NDArray[np.float64]] = {}  # `table` is the start of these
        # A single life with no rating is found at the position of its `first`, with no join.
        self._plain = pl.Series(dtype=pl.UInt32).clear(len(basis.flat_rates.starts) * len(PAYMENTS))
        self._others = pl.DataFrame(
            schema={"people": pl.UInt64, "rating": pl.Float64, "row": pl.UInt32}
        )

    def rows(self, lives: pl.DataFrame) -> pl.Series:
        """The first row of each life in the table, or null if it is not there yet."""
        rows = self._plain[lives["first"]]
        if (others := ~lives["plain"]).any():
            keys = lives.lazy().filter(~col.plain).select("rating", people=_PEOPLE)
            joined = keys.join(
                self._others.lazy(), ["people", "rating"], "left", maintain_order="left"
            )
            rows.scatter(others.arg_true(), joined.select("row").collect().to_series())
        return rows

    def add(self, lives: pl.DataFrame) -> None:
        row = self.table.height + (col.last + 1).cum_sum() - col.last - 1
        starts = lives.with_columns(row=row.cast(pl.UInt32))
        plain, others = starts.filter(col.plain).sort("first"), starts.filter(~col.plain)
        self._plain.scatter(plain["first"], plain["row"])
        self._others = self._others.vstack(others.select(_PEOPLE.alias("people"), "rating", "row"))
        self.any_cut_short |= (lives["last"] < lives["years"]).any()
        self._append(commutation_columns(lives, self._basis))

    def _append(self, more: pl.DataFrame) -> None:
        """Append into spare capacity, so that the table stays in one piece and is seldom copied."""
        start, end = self.table.height, self.table.height + more.height
        self.table = pl.DataFrame()
        for column in more:
            buffer = self._buffers.get(column.name, np.empty(0))
            if len(buffer) < end:
                buffer, earlier = np.empty(3 * end), buffer
                buffer[:start] = earlier[:start]
            buffer[start:end] = column.to_numpy()
            self._buffers[column.name] = buffer
        self.table = pl.DataFrame(
            [pl.Series(name, own[:end]) for name, own in self._buffers.items()]
        )


class Lives:
    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        first: dict[object, int] = {}
        self._sharing = {
            c: first.setdefault(_assumptions(c), n) for n, c in enumerate(basis.cohorts)
        }
        self._cache, self._shared = LifeCache(basis), SharedSteps()

    def apply(self, outputs: Outputs, contracts: pl.DataFrame) -> pl.DataFrame:
        """Work out formulas over valid contracts, in their order."""
        keys = self._keys(contracts)
        lives = self._lives(contracts, keys)
        contracts = contracts.with_columns(lives["last"])
        rows, not_kept = self._cache.rows(lives), pl.DataFrame()
        if rows.has_nulls() or self._cache.table.is_empty():
            missing = rows.is_null()
            not_kept = self._keep(lives.filter(missing).unique(KEY))
            rows.scatter(missing.arg_true(), self._cache.rows(lives.filter(missing)))
        if not_kept.is_empty():
            shared = self._shared if is_modified(keys) else None
            return _evaluated(outputs, contracts, rows, self._cache, keys, shared)
        parts, places = [], []
        grouped = lives.with_row_index().join(not_kept.select(*KEY, "group"), KEY, "left")
        for (group,), own in grouped.group_by("group"):
            table, some = self._cache, contracts[own["index"]]
            if group is not None:
                table = LifeCache(self.basis)
                table.add(not_kept.filter(group=group))
            parts.append(_evaluated(outputs, some, table.rows(own), table, self._keys(some), None))
            places.append(own["index"])
        return pl.concat(parts)[pl.concat(places).arg_sort()] if len(parts) > 1 else parts[0]

    def _keys(self, contracts: pl.DataFrame) -> PlanKeys:
        return PlanKeys(self.basis, contracts["cohort"].unique().to_list())

    def _keep(self, lives: pl.DataFrame) -> pl.DataFrame:
        """Compute the lives that there is room for. Return the others, each with a `group`."""
        lives = lives.sort(~col.plain, "cohort")  # a group of like lives needs fewer columns
        lives = lives.with_columns(group=(col.years + 1).cum_sum() // NEW_ROWS)
        for own in lives.partition_by("group") or [lives]:
            if self._cache.table.height >= KEPT_ROWS:
                return lives.filter(col.group >= own["group"][0])
            self._cache.add(own)
        return lives.clear()

    def _lives(self, contracts: pl.DataFrame, keys: PlanKeys) -> pl.DataFrame:
        """Each contract's life. Its `last` row is that of the life's end, where all is 0."""
        joint = keys.key(lambda c: c.keys.lives != "single")
        second, last, plain = pl.lit(0, pl.Int32), col.years, pl.lit(True)
        if keys.any(lambda c: c.keys.lives != "single") or contracts["rating"].count():
            second = (1 + col.sex_2.to_physical().cast(pl.Int32) * AGES + col.x_2).fill_null(0)
            plain = (second == 0) & (col.rating == 1)
            period = keys.key(lambda c: c.keys.zillmer_period, pl.Int32())
            years = (pl.when(year < col.years).then(year) for year in (col.n, col.m, period))
            near = ~plain & (pl.max_horizontal(col.t + 1, *years) <= HORIZON)
            last = pl.when(near).then(col.years.clip(upper_bound=HORIZON + 1)).otherwise(col.years)
        return (
            contracts.lazy()
            .with_columns(
                x_2=pl.when(joint).then(col.x_2),
                rating=col.rating.fill_null(1.0),
                c=frequency(keys, of_life=True),
                sharing=keys.key(self._sharing.__getitem__, pl.Int32()),
            )
            .with_columns(second=second, last=last, plain=plain, cohort=col.sharing)
            .select(
                *("cohort", "c", "sex", "x", "sex_2", "x_2", "years", "rating"),
                *("second", "last", "plain"),
                first=(slot(col.sex, col.x) * len(PAYMENTS) + col.c).cast(pl.UInt32),
            )
            .collect()
        )


def _evaluated(
    outputs: Outputs,
    contracts: pl.DataFrame,
    rows: pl.Series,
    lives: LifeCache,
    keys: PlanKeys,
    shared: SharedSteps | None,
) -> pl.DataFrame:
    any_instalments = bool(contracts["premium_frequency"].to_physical().max())
    batch = Batch(lives.table, keys, any_instalments, lives.any_cut_short)
    return evaluate(outputs, contracts.with_columns(row=rows), batch, shortcuts(keys), shared)


def _assumptions(cohort: Cohort) -> object:
    keys = cohort.keys
    return (
        cohort.table,
        keys.mortality_factor,
        keys.fractional,
        keys.lives,
        has_later_upkeep(cohort),  # only such lives get the column N
        has_bonus(cohort),  # and the column M_level
        *map(tuple, (cohort.i, cohort.f, cohort.f_level, cohort.due_if_alive)),
    )


def is_modified(keys: PlanKeys) -> bool:
    return keys.any(lambda c: c.keys.method != "net_level")


def shortcuts(keys: PlanKeys) -> dict[object, pl.Expr]:
    """Simpler expressions for the formulas that no plan of the batch needs in full."""
    simpler: dict[object, pl.Expr] = {}
    if not is_modified(keys):
        simpler[methods.method], simpler[methods.h] = pl.lit("net_level", METHOD), m
        simpler[methods.E] = simpler[methods.repayment] = simpler[methods.unrepaid] = _ZERO
        simpler[premiums.pi] = P()
    if not keys.any(has_bonus):
        simpler[reserves.bonus] = simpler[reserves.V_bonus] = _ZERO
    if not keys.any(has_later_upkeep):
        simpler[premiums.g] = _ZERO
    if not keys.any(lambda c: c.reserved_upkeep):
        simpler[premiums.later_upkeep] = simpler[premiums.upkeep_reserve] = _ZERO
    if not keys.any(lambda c: c.keys.expenses):
        simpler[premiums.sufficient_premium] = pl.lit(None, pl.Float64)
    return simpler
