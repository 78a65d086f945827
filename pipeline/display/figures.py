"""How numbers, column names and wide tables are shown, the same way everywhere."""

from collections.abc import Collection, Mapping
from decimal import Decimal

import polars as pl

from pipeline import labels
from pipeline.language import N_, number, tr

# Not "m", which in Indonesia is read as miliar, a thousand million.
_SIZES = {1e12: N_("tn"), 1e9: N_("bn"), 1e6: N_("mn"), 1e3: N_("k")}


def label(name: str, user_names: Collection[str] = ()) -> str:
    """Return a column's label. The `user_names` are shown as the user wrote them."""
    if name in user_names or name in labels.SYMBOLS:
        return name
    return tr(labels.LABELS.get(name, name.replace("_", " ").capitalize()))


def with_labels(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Replace our own terms in these columns by their labels."""
    terms = (rows[name].cast(pl.String) for name in columns if name in rows.columns)
    return rows.with_columns(
        column.replace({term: label(term) for term in column.drop_nulls().unique()})
        for column in terms
    )


def used_columns(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop the numeric columns that are all 0."""
    return rows[[c.name for c in rows if not c.dtype.is_numeric() or (c != 0).any()]]


def money(amount: Decimal | float) -> str:
    return number(amount, "z,.2f")


def amounts_in_words(by_currency: Mapping[str, Decimal]) -> str:
    """Format an amount in each currency, such as IDR 5.00 + USD 2.00."""
    return " + ".join(f"{currency} {money(amount)}" for currency, amount in by_currency.items())


def count(value: int) -> str:
    return number(value, ",")


def percent(share: float) -> str:
    return number(share * 100, ".10g") + "%"


def digits(factor: float) -> str:
    """Format a factor or a value per unit, with enough digits to redo the step by hand."""
    return number(factor, "z.12g")


def rate(exchange: float) -> str:
    return number(exchange, ",.12g")


def abbreviate(amount: float) -> str:
    """Format an amount for the axis of a chart, such as 2.5 bn."""
    for size, unit in _SIZES.items():
        if abs(amount) >= size:
            return f"{number(amount / size, 'z,.8g')} {tr(unit)}"
    return number(amount, "z,.8g")


def format_cell(value: object, column: str = "") -> str:
    """Format a cell of a table."""
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case Decimal() if value.is_finite():
            return number(value, "z,f")
        case int() if column in labels.COUNTS:
            return count(value)
        case float() if column in labels.EXPECTED_COUNTS:
            return number(value, ",.4f")
        case float():
            return digits(value)
    return str(value)


def split_columns(widths: Mapping[str, float], keys: int, max_width: float) -> list[list[str]]:
    """Divide a table's columns into parts that fit. Each repeats the first `keys` columns."""
    names = list(widths)
    parts = [names[: keys + 1]]
    for name in names[keys + 1 :]:
        if sum(widths[column] for column in (*parts[-1], name)) > max_width:
            parts.append(names[:keys])
        parts[-1].append(name)
    return parts
