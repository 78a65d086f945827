"""Values a Spark DataFrame. The executors run the same cleaning, schemas and core."""

import datetime as dt
import pickle
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

import polars as pl
import pyarrow as pa
from polars import col

from pipeline.arguments import DateLike, PathLike, as_date, checked
from pipeline.assumptions.basis import as_basis
from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files.columnar import open_frame
from pipeline.messages import warning
from pipeline.policies import guesses, unread_columns
from pipeline.policies.cleaning import Cleaner
from pipeline.policies.conventions import DATE_ORDER
from pipeline.policies.ids import clean_ids
from pipeline.policies.layout import Layout, match
from pipeline.policies.portfolio import (
    Batch,
    carried_column,
    carried_type,
)
from pipeline.policies.survey import FIRST_ROWS, Source, Survey
from pipeline.policies.unread_columns import Inspector, suspects_of
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.totals import CashFlows, Totals, grouped, grouping, negative_margins

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NAME = "the DataFrame"
_BATCH_ROWS = 200_000  # Spark's own batches are too small to be worth a pass of the core
_FAULT = ("policy_id", "column", "value", "reason")


@dataclass(frozen=True)
class SparkValuation:
    """`reserves` and `rejected` are in no particular order, and come from one cached frame."""

    reserves: "DataFrame"
    rejected: "DataFrame"
    summary: pl.DataFrame
    rows_read: int
    rows_valued: int
    rows_rejected: int
    warnings: list[str]
    statement: pl.DataFrame | None = None
    cash_flows: pl.DataFrame | None = None

    @property
    def complete(self) -> bool:
        """False if any row was rejected, and so is missing from the totals."""
        return not self.rows_rejected


@checked
def value_spark(
    policies: "DataFrame", basis: Basis | PathLike, date: DateLike = None, *, by: Sequence[str] = ()
) -> SparkValuation:
    """Value a Spark DataFrame that has the columns of a policy file."""
    if not find_spec("pyspark"):
        raise CadanganError(
            'Spark is an extra. In Cadangan\'s folder, run pip install ".[spark]", '
            "on the driver and on every executor."
        )
    if not hasattr(type(policies), "mapInArrow"):
        raise CadanganError("The policies must be a Spark DataFrame. For others, use value_frame.")
    from pyspark.sql import functions as F

    basis, date = as_basis(basis), as_date(date)
    layout = match(_NAME, policies.columns, basis.input, basis.columns)
    by = grouping(by, list(layout.carried), basis)
    cells = _by_position(policies, layout, basis.input.time_zone)
    empty = pl.DataFrame(cells.limit(0).toArrow())
    source = Source(open_frame(empty.lazy(), _NAME), layout)
    _survey(source, cells, basis)
    if not source.rows:
        raise CadanganError("The DataFrame has no policies. Check the query that it comes from.")
    _look_at_the_rest(source, policies.columns, cells, basis, date)
    job = _Job(basis, date, layout, source.conventions, by)
    outcome, names = _valued(job, _with_repeats(cells, layout), empty)

    reserves = outcome.where("kind = 'valued'").select(*map(str, range(len(names)))).toDF(*names)
    faults = outcome.where("kind = 'fault'")
    rows_valued, rows_rejected = reserves.count(), faults.where("count = 1").count()
    if source.rows != rows_valued + rows_rejected:
        raise CadanganError(
            f"The DataFrame gave {source.rows:,} rows and then {rows_valued + rows_rejected:,}. "
            "Cache it or save it first, so that it is the same each time it is read."
        )
    notices = outcome.where("kind = 'notice'").groupBy("reason")
    counted = notices.agg(F.sum("count"), F.min("policy_id")).collect()
    totals, cash_flows = _totals(outcome, job)
    summary = totals.summary([] if rows_valued else [basis.cohorts[0].keys.currency])
    return SparkValuation(
        reserves,
        faults.select(*_FAULT),
        summary,
        source.rows,
        rows_valued,
        rows_rejected,
        [
            *basis.warnings,
            *source.sheet.warnings,
            *sorted(warning(code, count=n, first=first) for code, n, first in counted),
            *negative_margins(summary, basis),
        ],
        totals.statement(),
        cash_flows.result(),
    )


def _by_position(policies: "DataFrame", layout: Layout, zone: str | None) -> "DataFrame":
    """Unless the basis names a zone, a timestamp is taken as Spark shows it in the session's."""
    cells = policies.toDF(*map(str, range(len(policies.columns))))
    for name in set(DATE_ORDER.columns) & set(layout.ours) if zone is None else ():
        position = str(layout.ours[name])
        if dict(cells.dtypes).get(position) == "timestamp":
            cells = cells.withColumn(position, cells[position].cast("timestamp_ntz"))
    return cells


def _in_utc(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Spark labels its timestamps with the session's zone."""
    fields = [
        field.with_type(pa.timestamp("us", "UTC")) if getattr(field.type, "tz", None) else field
        for field in batch.schema
    ]
    return batch.cast(pa.schema(fields))


def _frames(batches: Iterable[pa.RecordBatch]) -> Iterator[pl.DataFrame]:
    """A row of a DataFrame has no number, so its `row` is 0."""
    waiting: list[pl.DataFrame] = []
    for batch in batches:
        waiting.append(pl.DataFrame(_in_utc(batch)).with_columns(row=0))
        if sum(frame.height for frame in waiting) >= _BATCH_ROWS:
            yield pl.concat(waiting, rechunk=True)
            waiting = []
    if waiting:
        yield pl.concat(waiting, rechunk=True)


def _survey(source: Source, cells: "DataFrame", basis: Basis) -> None:
    """Count the rows, and settle the day order and the decimal mark from all partitions."""
    ours, derived, options = source.layout.ours, source.layout.derived, basis.input

    def look(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rows, survey = 0, Survey()
        for frame in _frames(batches):
            rows += frame.height
            survey.look(derived.added(frame, ours.values()), ours, options)
        yield pa.record_batch({"rows": [rows], "survey": [pickle.dumps(survey)]})

    for rows, survey in cells.mapInArrow(look, "rows long, survey binary").collect():
        source.rows += rows
        source.survey.merge(pickle.loads(survey))
    source.settle(basis)


def _look_at_the_rest(
    source: Source, header: Sequence[str], cells: "DataFrame", basis: Basis, date: dt.date
) -> None:
    """The columns that are neither read nor declared to be the user's own."""
    layout, conventions = source.layout, source.conventions
    first_rows = pl.DataFrame()
    if layout.unexplained:
        unexplained = cells.select(*map(str, layout.unexplained))
        first_rows = pl.DataFrame(unexplained.limit(FIRST_ROWS).toArrow())
    suspects = suspects_of(layout, header, first_rows, source.rows)

    def inspect(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        inspector = Inspector(deepcopy(suspects), layout, conventions, basis, date)
        for frame in _frames(batches):
            inspector.look(layout.derived.added(frame, inspector.positions))
        yield pa.record_batch({"suspects": [pickle.dumps(inspector.suspects)]})

    for [found] in cells.mapInArrow(inspect, "suspects binary").collect() if suspects else ():
        for suspect, part in zip(suspects, pickle.loads(found), strict=True):
            suspect.found.merge(part.found)
    source.sheet.warnings.extend(
        unread_columns.check_suspects(_NAME, suspects, source.header_of("term"), basis)
    )
    source.sheet.warnings.extend(
        guesses.for_optional(_NAME, layout.ours, layout.unexplained, basis.columns, first_rows)
    )


def _with_repeats(cells: "DataFrame", layout: Layout) -> "DataFrame":
    from pyspark.sql import Window
    from pyspark.sql import functions as F

    position = layout.ours["policy_id"]

    def with_ids(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            own = pl.DataFrame(batch.select([str(n) for n in layout.derived.sources([position])]))
            given = layout.derived.added(own, [position])[str(position)]
            ids = clean_ids(given).rechunk().to_arrow().cast(pa.string())
            yield batch.append_column("id", ids)

    schema = cells.withColumn("id", F.lit(None).cast("string")).schema
    repeated = F.count("id").over(Window.partitionBy("id")) > 1
    return cells.mapInArrow(with_ids, schema).withColumn("repeated", repeated).drop("id")


@dataclass(frozen=True)
class _Job:
    """What an executor needs. It keeps nothing between tasks, so a task may be run again."""

    basis: Basis
    date: dt.date
    layout: Layout
    conventions: dict[str, str]
    by: Sequence[str]

    def outcomes(self, frames: Iterable[pl.DataFrame]) -> Iterator[tuple[pl.DataFrame, list[str]]]:
        """Valued rows by position, faults, notices and sums in one frame; and the rows' names."""
        ours, valuer = self.layout.ours, BatchValuer(self.basis, self.date)
        clean = Cleaner(self.basis, self.date, ours, self.conventions)
        for cells in frames:
            cells = self.layout.derived.added(cells, ours.values())
            own = {name: cells[str(at)] for name, at in self.layout.carried.items()}
            carried = {name: carried_column(c, carried_type({c.dtype})) for name, c in own.items()}
            cleaned = clean(cells).with_columns(repeated=cells["repeated"])
            valued = valuer(Batch(_NAME, cleaned, pl.DataFrame(carried), cells, ours))
            reserves = published(valued.reserves.lazy(), self.basis).collect()
            notices = [(code, *counted) for code, counted in valued.notices.items()]
            sums = grouped(valued.reserves, self.by, self.basis), valued.flows
            parts = {
                "valued": reserves.rename({n: str(at) for at, n in enumerate(reserves.columns)}),
                "fault": valued.rejected.select(
                    *_FAULT, count=col("index").is_first_distinct().cast(pl.Int64)
                ),
                "notice": pl.DataFrame(notices, _NOTICE, orient="row"),
                "sums": pl.DataFrame({"sums": [pickle.dumps(sums)]}),
            }
            kinds = [part.with_columns(kind=pl.lit(kind)) for kind, part in parts.items()]
            yield pl.concat(kinds, how="diagonal"), reserves.columns


_NOTICE = {"reason": pl.String, "count": pl.Int64, "policy_id": pl.String}


def _valued(job: _Job, cells: "DataFrame", empty: pl.DataFrame) -> tuple["DataFrame", list[str]]:
    from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

    [(nothing, names)] = job.outcomes([empty.with_columns(row=0, repeated=False)])
    schema = from_arrow_schema(nothing.to_arrow().schema, prefer_timestamp_ntz=True)
    arrow_schema = to_arrow_schema(schema)

    def value(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for outcome, _ in job.outcomes(_frames(batches)):
            yield from outcome.to_arrow().cast(arrow_schema).to_batches()

    return cells.mapInArrow(value, schema).persist(), names


def _totals(outcome: "DataFrame", job: _Job) -> tuple[Totals, CashFlows]:
    """Each batch has added up its own rows, in whole numbers."""
    totals, cash_flows = Totals(job.by, job.basis), CashFlows(job.basis)
    for [sums] in outcome.where("kind = 'sums'").select("sums").toLocalIterator():
        groups, flows = pickle.loads(sums)
        totals.add_groups(groups)
        cash_flows.add(flows)
    return totals, cash_flows
