"""Tells an altered cash flow from one that another machine rounded the other way."""

import polars as pl
from polars import col

from pipeline.core.noise import NOISE
from pipeline.core.valuation import Methods
from pipeline.runs.cash_flows import CashFlows
from pipeline.runs.stored import StoredRun
from schemas.columns import CASH_FLOWS, DERIVED_AGES
from schemas.vocabulary import TOTAL_MONEY

_PLACE = ["currency", "plan", "month"]


def with_stored_flows(run: StoredRun, fresh: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The `fresh` cash flows with each stored amount that is right too, and how many those are.

    A month's flow adds up many policies, each rounded on its own. So they are projected twice
    more, to the least and the most that noise in their rates could give.
    """
    stored = (
        run.table("cash_flows.csv").select(*_PLACE, col(CASH_FLOWS).cast(TOTAL_MONEY)).collect()
    )
    if stored.equals(fresh):
        return fresh, 0
    rows = fresh
    for name, other in {"stored": stored, **_bounds(run)}.items():
        rows = rows.join(other, _PLACE, "full", suffix=f" {name}", coalesce=True)
    rows = rows.with_columns(col(TOTAL_MONEY).fill_null(0))
    is_right = {
        flow: col(f"{flow} stored").is_between(f"{flow} least", f"{flow} most")
        & (col(f"{flow} stored") != col(flow))
        for flow in CASH_FLOWS
    }
    accepted = rows.select(
        *_PLACE,
        *(pl.when(is_right[f]).then(f"{f} stored").otherwise(f).alias(f) for f in CASH_FLOWS),
    )
    count = rows.select(pl.sum_horizontal(is_right.values()).sum()).item()
    filled = accepted.filter(pl.any_horizontal(col(CASH_FLOWS) != 0))
    return filled.unique(_PLACE).sort(_PLACE), count


def _bounds(run: StoredRun) -> dict[str, pl.DataFrame]:
    # The first month's rate of death is a power of a power.
    methods, tilts = Methods(run.basis), {"least": -3 * NOISE, "most": 3 * NOISE}
    sums = {name: CashFlows(run.basis) for name in tilts}
    for stored in run.compact_batches([*run.basis.columns.inputs, *DERIVED_AGES.values()]):
        contracts = run.contracts(stored)
        for name, tilt in tilts.items():
            sums[name].add(methods.tilted_flows(contracts, run.date, tilt))
    return {name: flows for name, own in sums.items() if (flows := own.result()) is not None}
