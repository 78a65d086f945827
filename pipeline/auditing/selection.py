"""Chooses the policies that the workbook works through."""

from collections.abc import Sequence

import polars as pl
from polars import col

from pipeline.core.contracts import covered
from pipeline.runs.stored import StoredRun
from pipeline.seeded_random import draw
from schemas.vocabulary import STATE, SUPPLIED

_LARGEST = 5  # reserves in each currency
_STRATA = {
    "each plan and method": (col.plan, col.method),
    "each state": (col.state, col.reserve_booked != 0),
    "each frequency": (col.premium_frequency,),
    "each rating or cash value": (col.mortality_rating != 1, col.cash_value == col.reserve_booked),
}
_READ = ("currency", "plan", "method", "state", "premium_frequency", "mortality_rating")


def select(run: StoredRun, size: int, asked: Sequence[str], seed: int) -> pl.DataFrame:
    """Choose stored rows, each with its `audit_reason`. Random ones fill the sample to `size`."""
    candidates, start = pl.DataFrame(), 0
    for batch in run.batches(("policy_id", *_READ, "cash_value", "reserve_booked")):
        batch = batch.with_row_index(offset=start).with_columns(
            chance=draw(col("index"), seed, "audit")
        )
        start += batch.height
        chosen = _chosen(pl.concat([candidates, batch], how="diagonal"), size)
        candidates = chosen.unique("index").drop("why")
    reasons = pl.DataFrame({"policy_id": asked, "why": "asked for"}, ["policy_id", "why"])
    reasons = pl.concat(
        [reasons.head(len(asked)).cast(pl.String), chosen.select("policy_id", "why")]
    )
    reasons = reasons.unique("policy_id", keep="first", maintain_order=True)
    reasons = reasons.filter((col.why != "at random") | (pl.int_range(pl.len()) < size))
    return run.policies(reasons["policy_id"].to_list()).with_columns(audit_reason=reasons["why"])


def _chosen(rows: pl.DataFrame, size: int) -> pl.DataFrame:
    # Within a stratum, a policy that has a reserve to work out comes first.
    rank = col.chance + (~covered(col.state.cast(STATE))).cast(pl.Float64)
    ranked = rows.with_columns(rank=rank).lazy()
    is_computed = col.method != SUPPLIED  # a supplied reserve has nothing to work out
    largest = (
        ranked.filter(is_computed)
        .group_by("currency")
        .agg(col("index").top_k_by(["reserve_booked", "chance"], _LARGEST))
    )
    picks = {"largest": largest.select(col("index").explode())}
    for stratum, keys in _STRATA.items():
        named = [key.alias(f"key {n}") for n, key in enumerate(keys)]
        picks[stratum] = ranked.group_by(named).agg(col("index").min_by("rank"))
    parts = [
        rows.filter(col("index").is_in(pick.collect()["index"].implode()))
        .sort("plan", "method", "index")
        .with_columns(why=pl.lit(why))
        for why, pick in picks.items()
    ]
    at_random = (
        rows.bottom_k(size, by=[~is_computed, "chance"])
        .sort(~is_computed, "chance")
        .with_columns(why=pl.lit("at random"))
    )
    return pl.concat([*parts, at_random])
