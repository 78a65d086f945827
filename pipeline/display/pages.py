"""Pages that are one file each, with no script and no need of a network."""

from collections.abc import Collection
from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from pipeline.display import charts, figures
from pipeline.display.figures import divided
from pipeline.language import current_locale, tr, trn
from pipeline.messages import worded

if TYPE_CHECKING:
    from jinja2 import Environment

# In digits and marks of the widest usual font, on a screen of 1280 px and on A4 turned sideways.
_ROOM, _PADDING, _WRAPPED = 158, 2.3, 14


def render(package: str, template: str, **context: object) -> str:
    """A template from the package's `templates` folder. It may build on those of the toolkit."""
    return _templates(package).get_template(template).render(context)


def _fitted(rows: pl.DataFrame, keys: int, own: Collection[str]) -> list[pl.DataFrame]:
    """The table in as many parts as the page needs. Text can wrap, but a number cannot."""
    widths = {}
    for column in rows:
        longest = max((len(figures.shown(cell, column.name)) for cell in column), default=0)
        header = max(map(len, figures.label(column.name, own).split()), default=0)
        cells = longest if column.dtype.is_numeric() else min(longest, _WRAPPED)
        widths[column.name] = max(cells, 1.1 * header) + _PADDING
    return [rows[part] for part in divided(widths, keys, _ROOM)]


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
        shown=figures.shown,
        count=figures.count,
        rate=figures.rate,
        worded=worded,
    )
    templates.globals.update(
        charts=charts,
        used=figures.used_columns,
        fitted=_fitted,
        tr=tr,
        trn=trn,
        current_locale=current_locale,
    )
    return templates
