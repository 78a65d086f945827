"""Values a Spark DataFrame. The executors run the same cleaning, schemas and core."""

import datetime as dt
import pickle
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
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
from pipeline.policies.cleaning import Cleaner
from pipeline.policies.headers import named_columns
from pipeline.policies.ids import clean_ids
from pipeline.policies.layout import Layout, in_either_layout
from pipeline.policies.named_inputs import addressed, advising, for_input, inputs_of
from pipeline.policies.parsing import DATE_ORDER
from pipeline.policies.portfolio import Batch, carried_column, carried_type
from pipeline.policies.survey import Source, Survey
from pipeline.policies.unread_columns import FIRST_ROWS, Inspector, check_unread, find_suspects
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.notices import NOTICES, added_up, in_words
from pipeline.runs.totals import CashFlows, Totals, grouped, grouping, negative_margins

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NAME = "the DataFrame"
_BATCH_ROWS = 200_000  # Spark's own batches are too small to be worth a pass of the core
_FAULT_COLUMNS = ("policy_id", "column", "value", "reason")


@dataclass(frozen=True)
class SparkValuation:
    """The result of `value_spark`. Its two Spark DataFrames come from one cached frame.

    Attributes:
        reserves: The valued policies, with the columns of reserves.parquet, in no particular order.
        rejected: The `policy_id`, `column`, `value` and `reason` of each fault, in no order.
        summary: The totals by plan, currency and the columns of `by`.
        rows_read: The number of rows in the DataFrame.
        rows_valued: The number of rows that were valued.
        rows_rejected: The number of rows that had a fault and were not valued.
        warnings: The warnings about the basis, the policies and the results.
        statement: The totals by business line, as in statement.csv. It is None unless the basis has
            `[exchange]`, a business line, a fund or a supplied reserve.
        cash_flows: The expected cash flows by month, or None without a gross-premium plan.
    """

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
    """Value a Spark DataFrame of policies on its executors. Nothing is written.

    Args:
        policies: A DataFrame with the columns of a policy file. It is read several times, and
            must give the same rows each time.
        basis: A loaded basis, or the path of a basis file.
        date: The valuation date. The default is today.
        by: Further columns by which to group the summary.

    Returns:
        The reserves and the rejected rows as Spark DataFrames, with the totals and the warnings.
    """
    if not find_spec("pyspark"):
        raise CadanganError(
            'Spark is an extra. In Cadangan\'s folder, run pip install ".[spark]", '
            "on the driver and on every executor."
        )
    if not hasattr(type(policies), "mapInArrow"):
        raise CadanganError("The policies must be a Spark DataFrame. For others, use value_frame.")
    basis, date = as_basis(basis), as_date(date)
    [input_name] = inputs_of([_NAME], basis)
    basis = for_input(basis, input_name)
    basis = basis.for_columns(named_columns(policies.columns, basis.input))
    sheet = replace(open_frame(pl.LazyFrame(), _NAME), header=policies.columns)

    def survey(layout: Layout) -> tuple[Source, "DataFrame", Sequence[str]]:
        groups = grouping(by, list(layout.carried), basis)
        source, cells = Source(sheet, layout), _by_position(policies, layout, basis.input.time_zone)
        _survey(source, cells, basis)
        if not source.rows:
            raise CadanganError(
                "The DataFrame has no policies. Check the query that it comes from."
            )
        _check_unread_columns(source, cells, basis, date)
        return source, cells, groups

    with advising(basis, input_name):
        source, cells, by = in_either_layout(sheet, basis.input, basis.columns, survey)
    layout, empty = source.layout, pl.DataFrame(cells.limit(0).toArrow())
    job = _Job(basis, date, layout, source.conventions, by)
    outcome, names = _run_job(job, _with_repeats(cells, layout), empty)

    reserves = outcome.where("kind = 'valued'").select(*map(str, range(len(names)))).toDF(*names)
    faults = outcome.where("kind = 'fault'")
    rows_valued, rows_rejected = reserves.count(), faults.where("count = 1").count()
    if source.rows != rows_valued + rows_rejected:
        raise CadanganError(
            "The DataFrame gave {first} rows and then {second}. Cache it or save it first, so "
            "that it is the same each time it is read.",
            first=source.rows,
            second=rows_valued + rows_rejected,
        )
    totals, cash_flows, notices = _totals(outcome, job)
    summary = totals.summary([] if rows_valued else [basis.cohorts[0].keys.currency])
    return SparkValuation(
        reserves,
        faults.select(*_FAULT_COLUMNS),
        summary,
        source.rows,
        rows_valued,
        rows_rejected,
        [
            *basis.warnings,
            *(addressed(own, basis, input_name) for own in sheet.warnings),
            *in_words(notices),
            *negative_margins(summary, basis),
        ],
        totals.statement(),
        cash_flows.result(),
    )


def _by_position(policies: "DataFrame", layout: Layout, zone: str | None) -> "DataFrame":
    """Name each column by its position. With no `zone`, timestamps are in the session's zone."""
    cells = policies.toDF(*map(str, range(len(policies.columns))))
    if zone is None:
        for name in set(DATE_ORDER.columns) & set(layout.positions):
            position = str(layout.positions[name])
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
    """Join Spark's batches into larger frames. Their rows have no numbers, so `row` is 0."""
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
    layout, options = source.layout, basis.input
    positions, derived = layout.in_cells, layout.derived

    def survey_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rows, survey = 0, Survey()
        for frame in _frames(batches):
            rows += frame.height
            frame = derived.add_to(frame, positions.values())
            survey.add(frame, positions, options)
            survey.add_plans(frame, layout, options)
        yield pa.record_batch({"rows": [rows], "survey": [pickle.dumps(survey)]})

    for rows, survey in cells.mapInArrow(survey_partition, "rows long, survey binary").collect():
        source.rows += rows
        source.survey.merge(pickle.loads(survey))
    source.settle(basis)


def _check_unread_columns(source: Source, cells: "DataFrame", basis: Basis, date: dt.date) -> None:
    layout, conventions = source.layout, source.conventions
    first_rows = pl.DataFrame()
    if layout.unread:
        unread = cells.select(*map(str, layout.unread))
        first_rows = pl.DataFrame(unread.limit(FIRST_ROWS).toArrow())
    suspects = find_suspects(layout, source.sheet.header, first_rows, source.rows)

    def inspect(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        inspector = Inspector(deepcopy(suspects), layout, conventions, basis, date)
        for frame in _frames(batches):
            inspector.inspect(layout.derived.add_to(frame, inspector.positions))
        yield pa.record_batch({"suspects": [pickle.dumps(inspector.suspects)]})

    if suspects:
        for [pickled] in cells.mapInArrow(inspect, "suspects binary").collect():
            for suspect, part in zip(suspects, pickle.loads(pickled), strict=True):
                suspect.findings.merge(part.findings)
    check_unread(source, suspects, first_rows, basis)


def _with_repeats(cells: "DataFrame", layout: Layout) -> "DataFrame":
    """Add the column `repeated`, which is true of each row whose id another row has too."""
    from pyspark.sql import Window
    from pyspark.sql import functions as F

    position, derived = layout.positions["policy_id"], layout.derived

    def with_ids(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            parts = pl.DataFrame(batch.select([str(n) for n in derived.file_positions([position])]))
            given = derived.add_to(parts, [position])[str(position)]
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
        """For each batch, one frame of all its results, and the names of the reserves' columns.

        `kind` tells the rows apart. The columns of the reserves are named by their positions.
        """
        positions, valuer = self.layout.positions, BatchValuer(self.basis, self.date)
        clean = Cleaner(self.basis, self.date, positions, self.conventions)
        for cells in frames:
            cells = self.layout.derived.add_to(cells, positions.values())
            raw = {name: cells[str(at)] for name, at in self.layout.carried.items()}
            carried = {name: carried_column(c, carried_type({c.dtype})) for name, c in raw.items()}
            cleaned = clean(cells).with_columns(repeated=cells["repeated"])
            valued = valuer(Batch(_NAME, cleaned, pl.DataFrame(carried), cells, positions))
            reserves = published(valued.reserves.lazy(), self.basis).collect()
            sums = grouped(valued.reserves, self.by, self.basis), valued.flows, valued.notices
            first_fault = col("index").is_first_distinct()  # so that each row counts once
            parts = {
                "valued": reserves.rename({n: str(at) for at, n in enumerate(reserves.columns)}),
                "fault": valued.rejected.select(*_FAULT_COLUMNS, count=first_fault.cast(pl.Int64)),
                "sums": pl.DataFrame({"sums": [pickle.dumps(sums)]}),
            }
            kinds = [part.with_columns(kind=pl.lit(kind)) for kind, part in parts.items()]
            yield pl.concat(kinds, how="diagonal"), reserves.columns


def _run_job(job: _Job, cells: "DataFrame", empty: pl.DataFrame) -> tuple["DataFrame", list[str]]:
    from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

    [(no_rows, names)] = job.outcomes([empty.with_columns(row=0, repeated=False)])
    schema = from_arrow_schema(no_rows.to_arrow().schema, prefer_timestamp_ntz=True)
    arrow_schema = to_arrow_schema(schema)

    def value(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for outcome, _ in job.outcomes(_frames(batches)):
            yield from outcome.to_arrow().cast(arrow_schema).to_batches()

    return cells.mapInArrow(value, schema).persist(), names


def _totals(outcome: "DataFrame", job: _Job) -> tuple[Totals, CashFlows, pl.DataFrame]:
    """Add up the sums of the batches, which are whole numbers and so exact."""
    totals, cash_flows = Totals(job.by, job.basis), CashFlows(job.basis)
    notices = NOTICES.to_frame()
    for [sums] in outcome.where("kind = 'sums'").select("sums").toLocalIterator():
        groups, flows, more = pickle.loads(sums)
        totals.add_groups(groups)
        cash_flows.add(flows)
        notices = added_up(pl.concat([notices, more]).sort("first"))
    return totals, cash_flows, notices
