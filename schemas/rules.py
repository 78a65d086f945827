"""Row rules as pandera checks, and every fault that a frame has against them.

`DataFrameSchema.validate` stops a whole frame and formats each failure, which is slow when
millions of rows fail. So it checks only the types here, and the checks are called for their masks.
"""

from string import Formatter
from typing import Any

import pandera.polars as pa
import polars as pl

# `rule` numbers the rule, so that faults can be counted though their reasons quote values.
FAULTS = pl.Schema({"index": pl.UInt32, "column": pl.String, "reason": pl.String, "rule": pl.Int32})


def rule(holds: pl.Expr, reason: str) -> pa.Check:
    """A check that fails where `holds` is false. `reason` may quote the row's `{columns}`.

    `holds` must look at its own row alone, because `faults` asks it of some rows only.
    """

    def check(data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(holds.alias("holds"))

    return pa.Check(check, error=reason, statistics={"holds": holds})


def faults(schema: pa.DataFrameSchema, frame: pl.DataFrame) -> pl.DataFrame:
    """A line for each broken rule: the row's `index` in the frame, the `column` and a `reason`."""
    checks = [(name, check) for name, column in schema.columns.items() for check in column.checks]
    # One pass finds the few rows that are worth asking each rule about.
    all_hold = pl.all_horizontal(check.statistics["holds"] for _, check in checks)
    failed = _failed(rule(all_hold, "breaks a rule"), frame)
    if not failed.any():
        return FAULTS.to_frame()
    suspects = frame.with_row_index("index").filter(failed)
    parts = [
        suspects.lazy()
        .select("index", column=pl.lit(name), reason=_worded(check.error), rule=pl.lit(number))
        .filter(broken)
        for number, (name, check) in enumerate(checks)
        if (broken := _failed(check, suspects)).any()
    ]
    return pl.concat(parts).sort("index", maintain_order=True).collect()


def check_types(schema: pa.DataFrameSchema, frame: pl.DataFrame) -> None:
    """Raise if a column is absent or of another type: that is our fault, never the data's."""
    schema.validate(frame.clear().lazy())


def _failed(check: pa.Check, frame: pl.DataFrame) -> pl.Series:
    holds: Any = check(frame.lazy()).check_output
    passed: pl.Series = holds.collect().to_series()
    if len(passed) != frame.height:
        raise AssertionError(f"the rule '{check.error}' does not look at each row")
    return ~passed


def _worded(reason: str) -> pl.Expr:
    parts: list[pl.Expr] = []
    for text, column, _, _ in Formatter().parse(reason):
        parts.append(pl.lit(text))
        if column:
            parts.append(pl.col(column).cast(pl.String).fill_null("?"))
    return pl.concat_str(parts) if len(parts) > 1 else parts[0]


def readable(name: str, reason: str) -> pa.Check:
    return rule(~pl.col(f"unreadable_{name}"), reason)


def given(name: str) -> pl.Expr:
    return pl.col(name).is_not_null() | pl.col(f"unreadable_{name}")


def required(name: str) -> pa.Check:
    return rule(given(name), "is empty; every policy needs one")


def column_of(dtype: pl.DataType | type[pl.DataType] | None, *checks: pa.Check) -> pa.Column:
    return pa.Column(dtype, list(checks), nullable=True)
