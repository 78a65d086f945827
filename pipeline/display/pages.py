"""Renders HTML pages that are one file each, with no script and no need of a network."""

from collections.abc import Collection
from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from pipeline.display import charts, figures, units, warnings
from pipeline.language import current_locale, tr, trn
from pipeline.messages import worded

if TYPE_CHECKING:
    from jinja2 import Environment

# Widths in characters of the widest usual font, for a screen of 1280 px and for landscape A4.
_PAGE_WIDTH, _PADDING, _WRAPPED_WIDTH = 158, 2.3, 14
_DENSE_WIDTH = 184  # in the smaller type of a table of the class `dense`


def render(package: str, template: str, **context: object) -> str:
    """Render a template from the package's `templates` folder. It may extend the shared ones."""
    return _templates(package).get_template(template).render(context)


def _split_to_fit(
    rows: pl.DataFrame, keys: int, user_names: Collection[str], dense: bool = False
) -> list[pl.DataFrame]:
    """Split a table into parts that fit the page. Text can wrap, but a number cannot."""
    widths = {}
    for column in rows:
        longest = max((len(figures.format_cell(cell, column.name)) for cell in column), default=0)
        header = max(map(len, figures.label(column.name, user_names).split()), default=0)
        cells = longest if column.dtype.is_numeric() else min(longest, _WRAPPED_WIDTH)
        widths[column.name] = max(cells, 1.1 * header) + _PADDING
    parts = figures.split_columns(widths, keys, _DENSE_WIDTH if dense else _PAGE_WIDTH)
    return [rows[part] for part in parts]


@cache
def _templates(package: str) -> "Environment":
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("pipeline.display")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        label=figures.label,
        money=figures.money,
        format_cell=figures.format_cell,
        count=figures.count,
        rate=figures.rate,
        worded=worded,
    )
    templates.globals.update(
        charts=charts,
        unit_for=units.unit_for,
        merged=warnings.merged,
        count_of_warnings=warnings.warning_count,
        accepted_note=warnings.accepted_note,
        used=figures.used_columns,
        split_to_fit=_split_to_fit,
        tr=tr,
        trn=trn,
        current_locale=current_locale,
    )
    return templates
