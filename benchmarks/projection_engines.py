"""One engine's turn at the job of projection_job.py: projection_engines.py ENGINE.

Each starts with its policies and tables in memory. Writes each policy's present values to
ENGINE.parquet, and prints the seconds and the processor seconds that a projection takes.
"""

import statistics
import sys
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from projection_job import DATE, SELECT_YEARS, lifelib_model

LEAST_SECONDS = 2  # a quick engine is timed again until this much has gone


@dataclass
class Engine:
    project: Callable[[], Any]  # only this is timed
    present_values: Callable[[Any], pl.DataFrame] = lambda result: result
    forget: Callable[[], None] = lambda: None


def _plan() -> dict[str, Any]:
    return tomllib.loads(Path("basis.toml").read_text(encoding="utf-8"))["plans"]["TERM"]


def cadangan(points: pl.DataFrame) -> Engine:
    from pipeline import load_basis
    from pipeline.core.projection.method import GrossPremium
    from pipeline.files.sheet import BATCH_ROWS
    from pipeline.runs.batch import BatchValuer

    basis = load_basis(Path("basis.toml"))
    policies = points.select(
        col.policy_id.cast(pl.String),
        "sex",
        "sum_assured",
        "premium",
        plan=pl.lit("TERM"),
        issue_date=pl.lit(DATE).dt.offset_by(pl.format("-{}mo", col.duration_mth)),
        issue_age=col.age_at_entry,
        term=col.policy_term,
        premium_frequency=12,
    )
    valuer = BatchValuer(basis, DATE)
    batches = [valuer.all_of(batch).contracts for batch in policies.iter_slices(BATCH_ROWS)]

    def present_values(results: list[Any]) -> pl.DataFrame:
        # What falls due on the valuation date is paid for us, and is still to come for the peers.
        rows = pl.concat(results).hstack(points["premium", "duration_mth"])
        return rows.select(
            premiums=col.pv_premiums / 100 + col.premium,
            claims=col.pv_death_benefits / 100,
            expenses=col.pv_expenses / 100 + _plan()["expenses"]["per_policy"] / 12,
            commission=col.pv_commission / 100 + col.premium * (col.duration_mth < 12),
        )

    method = GrossPremium(basis)
    return Engine(lambda: [method.present_values(batch, DATE) for batch in batches], present_values)


def lifelib(points: pl.DataFrame) -> Engine:
    model = lifelib_model()
    space = model.Projection
    space.model_point_table = points.drop("premium").to_pandas().set_index("policy_id")
    names = {"PV Premiums": "premiums", "PV Claims": "claims", "PV Expenses": "expenses"}
    names |= {"PV Commissions": "commission"}
    return Engine(
        space.result_pv,
        lambda result: pl.from_pandas(result[list(names)]).rename(names),
        model.clear_all,  # it keeps every result, and would not project a second time
    )


def gaspatchio(points: pl.DataFrame) -> Engine:
    """Tuned beyond its tutorials, whose plainer form takes several times as long."""
    from gaspatchio import ActuarialFrame
    from gaspatchio.assumptions import Table

    plan, mortality = _plan(), pl.read_csv("mortality.csv")
    # Rates are made monthly beforehand, and keyed by whole numbers, which it looks up in an array.
    rates = (
        points.select(col.age_at_entry.unique())
        .join(pl.DataFrame({"lapse": plan["lapse"]}).with_row_index("year"), how="cross")
        .with_columns(col.year.cast(pl.Int64))
        .join(mortality, left_on=col.age_at_entry + col.year, right_on="Age")
        .with_columns(
            q=pl.concat_list(mortality.columns[1:]).list.get(col.year.clip(0, SELECT_YEARS))
        )
        .with_columns(
            dying=1 - (1 - col.q) ** (1 / 12),
            leaving=1 - ((1 - col.q) * (1 - col.lapse)) ** (1 / 12),
        )
    )
    keys = {"age_at_entry": "age_at_entry", "year": "year"}
    dying, leaving = (
        Table(name, source=rates.select(*keys, name), dimensions=keys, value=name)
        for name in ("dying", "leaving")
    )
    monthly, growth = plan["expenses"]["per_policy"] / 12, 1 + plan["inflation"]["rate"]
    discount = [(1 + rate) ** -years for years, rate in plan["yield_curve"]]
    expense = [monthly * growth**years for years, _ in plan["yield_curve"]]
    pl.Config.set_streaming_chunk_size(500)  # the quickest of the sizes from 250 to 100,000

    def project() -> pl.DataFrame:
        af = ActuarialFrame(points, mode="optimize")
        af.months_left = 12 * af.policy_term - af.duration_mth
        # Each policy runs only to its own end. projection.set would also build dates, at a cost.
        af.month = pl.int_ranges(col.duration_mth, 12 * col.policy_term)
        af.year = af.month // 12
        af.dying = dying.lookup(age_at_entry=af.age_at_entry, year=af.year)
        af.leaving = leaving.lookup(age_at_entry=af.age_at_entry, year=af.year)
        af.discount = pl.lit(discount).list.head(col.months_left)
        af.expense = pl.lit(expense).list.head(col.months_left)
        af.present = af.leaving.projection.cumulative_survival() * af.discount
        af.premiums = af.present.list.sum() * af.premium
        af.claims = (af.present * af.dying).list.sum() * af.sum_assured
        af.expenses = (af.present * af.expense).list.sum()
        first_year = col.present.list.head((12 - col.duration_mth).clip(0))
        af.commission = first_year.list.sum() * col.premium
        return af.select("premiums", "claims", "expenses", "commission").collect()

    return Engine(project)


def timed(engine: Engine) -> tuple[float, float]:
    engine.forget()
    start, processor = time.perf_counter(), time.process_time()
    engine.project()
    return time.perf_counter() - start, time.process_time() - processor


if __name__ == "__main__":
    name = sys.argv[1]
    prepare = {f.__name__: f for f in (cadangan, lifelib, gaspatchio)}[name]
    engine = prepare(pl.read_parquet("points.parquet").rechunk())
    engine.present_values(engine.project()).write_parquet(f"{name}.parquet")  # and warms it up
    timings: list[tuple[float, float]] = []
    while sum(seconds for seconds, _ in timings) < LEAST_SECONDS:
        timings.append(timed(engine))
    print(*map(statistics.median, zip(*timings, strict=True)))
