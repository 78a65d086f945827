"""Validates and values one batch of policies."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import pandera.polars as pa
import polars as pl
from polars import col

from pipeline.core import time
from pipeline.core.basis import Basis
from pipeline.core.contracts import place
from pipeline.core.money import as_decimal, in_cents, rounded, total
from pipeline.core.valuation import Methods
from pipeline.errors import CadanganError
from pipeline.files.columnar import open_frame
from pipeline.files.text import as_text
from pipeline.messages import fragment, joined
from pipeline.policies.derived import detail_name
from pipeline.policies.portfolio import Batch, clean_whole
from pipeline.runs.notices import notices
from pipeline.runs.reasons import reason_message
from schemas.columns import COMPUTABLE, DERIVED_AGES
from schemas.policies import LARGEST_AMOUNT, policy_rules, result_rules
from schemas.rules import FAULTS, check_types, faults

_QUOTED_CHARACTERS = 200
_BROKEN, _UNSOUND = -1, -2  # rule numbers for the faults that POLICIES does not know
_NOT_COMPUTED = {name: -3 - n for n, name in enumerate(COMPUTABLE)}


@dataclass(frozen=True)
class Valued:
    """A valued batch. Until it is `published`, money is in cents and codes are enums."""

    accepted: pl.Series  # for each row of the batch
    contracts: pl.DataFrame  # what the core was given
    reserves: pl.DataFrame
    rejected: pl.DataFrame  # a line for each fault, with its `index` in the batch and its `rule`
    control: pl.DataFrame  # by currency: the rows and sums assured that were read and rejected
    notices: pl.DataFrame  # in the form of NOTICES
    flows: pl.DataFrame


class BatchValuer:
    def __init__(self, basis: Basis, date: dt.date, *, stored: bool = False) -> None:
        """The policies of a `stored` run have the status that they were valued in."""
        self.basis, self.date, self._stored = basis, date, stored
        self.methods, self._rules = Methods(basis), rules_of(basis)
        self._types_checked = False

    def __call__(self, batch: Batch) -> Valued:
        placed = place(self._with_status_at_date(batch.policies), self.basis, self.date).collect()
        if not self._types_checked:
            check_types(self._rules, placed)
            self._types_checked = True
        failures = _with_computed(faults(self._rules, placed), batch)
        failures = _with_broken_lines(failures, batch.cells)
        accepted = _without(failures["index"], placed.height)
        contracts = time.at_date(placed.filter(accepted).lazy(), self.date).collect()
        results = self.methods.results(contracts, self.date)
        unsound = faults(result_rules(self.basis.columns.amounts), results.rows)
        if len(unsound := unsound.unique("index", keep="first")):
            contracts = contracts.filter(_without(unsound["index"], contracts.height))
            results = self.methods.results(contracts, self.date)  # without their cash flows
            unsound = unsound.with_columns(
                index=accepted.arg_true().gather(unsound["index"]),
                column=pl.lit("plan"),
                rule=_UNSOUND,
            )
            failures = pl.concat([failures, unsound]).sort("index", maintain_order=True)
            accepted = _without(failures["index"], placed.height)
        carried = batch.carried.filter(accepted) if batch.carried.width else batch.carried
        return Valued(
            accepted,
            contracts,
            _cleaned_inputs(contracts, self.basis).hstack(carried).hstack(results.rows),
            _rejected(failures, batch, self.basis.sections.get(batch.input, {})),
            _control(placed, accepted),
            notices(contracts, results.notices, self.basis, self.date),
            results.flows,
        )

    def _with_status_at_date(self, policies: pl.DataFrame) -> pl.DataFrame:
        """A status that is dated after the valuation date has not happened yet."""
        later = policies.select((col.status_date > self.date) & (col.status != "in_force"))
        if self._stored or not later.to_series().any():
            return policies.with_columns(status_to_come=False)
        return policies.with_columns(
            status_to_come=later.to_series().fill_null(False)
        ).with_columns(pl.when(~col.status_to_come).then(col.status).fill_null("in_force"))

    def all_of(self, policies: pl.DataFrame) -> Valued:
        """Value a few policies that have our own columns. A rejected one is an error."""
        positions = {name: n for n, name in enumerate(policies.columns)}
        cells = next(open_frame(policies.lazy(), "the policy").read(positions.values()))
        cleaned = clean_whole(cells, positions, self.basis, self.date)
        valued = self(Batch("", cleaned, pl.DataFrame(), cells, positions))
        if lines := valued.rejected.select("policy_id", "column", "value", "reason").rows():
            raise CadanganError(joined("\n", (_fault(*line) for line in lines)))
        return valued


def _fault(policy_id: str, column: str, value: str | None, reason: str) -> str:
    return fragment(
        "Policy {policy_id}: {cell} {reason}.",
        policy_id=policy_id,
        cell=f"{column} {value!r}" if value else column,
        reason=reason_message(reason),
    )


def rules_of(basis: Basis) -> pa.DataFrameSchema:
    return policy_rules(
        {kind.name: kind.refusals for kind in basis.kinds},
        "supplied_reserve" in basis.columns.inputs,
    )


def published(reserves: pl.LazyFrame, basis: Basis) -> pl.LazyFrame:
    """Give the reserves the types that users get: decimals and plain text."""
    return reserves.with_columns(
        as_decimal(col(basis.columns.money)), pl.selectors.enum().cast(pl.String)
    )


def _without(indexes: pl.Series, rows: int) -> pl.Series:
    kept = pl.repeat(True, rows, eager=True)
    return kept.scatter(indexes, False) if len(indexes) else kept


def _with_computed(failures: pl.DataFrame, batch: Batch) -> pl.DataFrame:
    """A column that could not be computed has that fault, and no other."""
    for name, position in batch.positions.items():
        reasons = batch.cells.get_column(detail_name(position, "fault"), default=None)
        if reasons is None or not reasons.count():
            continue
        own = reasons.to_frame("reason").select(
            index=pl.int_range(pl.len()),
            column=pl.lit(name),
            reason="reason",
            rule=_NOT_COMPUTED[name],
        )
        own = own.drop_nulls("reason").cast(FAULTS)
        others = failures.join(own, ["index", "column"], "anti", maintain_order="left")
        failures = pl.concat([others, own]).sort("index", maintain_order=True)
    return failures


def _with_broken_lines(failures: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """The fields of a broken line may have shifted, so nothing else is said of them."""
    if "broken" not in cells.columns:
        return failures
    broken = cells.select(
        index=pl.int_range(pl.len()), column=pl.lit(None), reason=col.broken, rule=_BROKEN
    )
    broken = broken.filter(col.reason.is_not_null()).cast(FAULTS)
    others = failures.filter(cells["broken"].is_null().gather(failures["index"]))
    return pl.concat([others, broken]).sort("index", maintain_order=True)


def _cleaned_inputs(contracts: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    cleaned = {name: col(name) for name in basis.columns.inputs} | {
        "issue_age": col.x,
        "issue_age_2": col.x_2,
        "sum_assured": col.sum_assured_cents.fill_null(0).cast(pl.Int64),
        "cash_value": rounded(in_cents(col.cash_value)),
        "currency": col.plan_currency,
        "term": pl.when(~col.whole_years | col.whole_life).then(col.term).otherwise(col.n),
        "mortality_rating": col.rating,
    }
    derived = {
        flag: col(age).is_null() & cleaned[age].is_not_null() for age, flag in DERIVED_AGES.items()
    }
    return contracts.lazy().select(**cleaned, **derived).collect()


def _rejected(failures: pl.DataFrame, batch: Batch, sections: Mapping[str, str]) -> pl.DataFrame:
    index = failures["index"]
    value = pl.lit(None, pl.String)
    if failures.height and "line" in batch.cells.columns:
        value = pl.lit(batch.cells["line"].gather(index))
    for name in failures["column"].unique():
        if name in batch.positions:
            cells = as_text(batch.cells[str(batch.positions[name])].gather(index))
            cause = batch.cells.get_column(detail_name(batch.positions[name], "cell"), default=None)
            cells = cells if cause is None else cause.gather(index).fill_null(cells)
            value = pl.when(col.column == name).then(cells).otherwise(value)
    if renamed := {old: new for old, new in sections.items() if old != new}:
        failures = failures.with_columns(col.reason.str.replace_many(renamed))
    return failures.with_columns(
        file=pl.lit(batch.file),
        row=batch.cells["row"].gather(index),
        policy_id=batch.policies["policy_id"].gather(index),
        value=value.str.head(_QUOTED_CHARACTERS),
    )


def _control(placed: pl.DataFrame, accepted: pl.Series) -> pl.DataFrame:
    cents = pl.when(col.sum_assured.abs() <= 1000 * LARGEST_AMOUNT).then(col.sum_assured_cents)
    rows = placed.with_columns(rejected=~accepted).lazy()
    sums = {"rows": pl.len().cast(pl.Int64), "sum_assured": total(cents.cast(pl.Int64))}
    keys = ("rejected", "plan_currency")
    if accepted.all() and placed["plan_currency"].n_unique() == 1:
        rows = rows.select(col(keys).first(), **sums)  # the usual batch needs no grouping
    else:
        rows = rows.group_by(keys).agg(**sums)
    currency = col.plan_currency.cast(pl.String).fill_null("unknown")
    return rows.select("rejected", *sums, currency=currency).collect()
