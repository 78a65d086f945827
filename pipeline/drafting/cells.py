"""Turns the keys of a basis into cells, in the plainest form that is read back as the same."""

import datetime as dt
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from pipeline.assumptions.amounts import FEW_RUPIAH
from pipeline.assumptions.cell_values import CellReader, name_of
from pipeline.assumptions.faults import Unfinished
from pipeline.assumptions.layers import Parts, dropped_parts
from pipeline.drafting.tables import Reference
from pipeline.errors import CadanganError
from pipeline.files.numbers import EITHER_WAY
from pipeline.files.workbook import Cell
from schemas.key_paths import KeyPath, holds, key_at

_READER = CellReader("", ())


class Shown(NamedTuple):
    """What a cell holds, and the style of its number."""

    value: object
    style: str = ""


def dotted(
    keys: Mapping[str, Any], within: KeyPath, inherited: Mapping[str, Any] | None = None
) -> Iterator[tuple[KeyPath, Shown]]:
    """The cell of each key, by its path after `within`. A table gets a cell for each part.

    But a table that replaces an `inherited` one with other parts stays whole, to show that.
    """
    for name, value in keys.items():
        path = (*within, name)
        lost = isinstance(value, dict) and dropped_parts((inherited or {}).get(name), Parts(value))
        if not isinstance(value, dict) or not value or (lost and not isinstance(value, Parts)):
            yield (name,), _shown(value, path)
            continue
        parts = dict(value)
        if isinstance(parts.get("file"), Reference):
            yield (name,), Shown(str(parts.pop("file")))
        yield from (((name, *steps), cell) for steps, cell in dotted(parts, path))


def as_name(name: str) -> str:
    """A code or a name, in quotes only if it would otherwise be read as another."""
    with suppress(CadanganError):
        if name and name_of(Cell(0, 0, name)) == name:
            return name
    return _toml(name)


def _shown(value: Any, path: KeyPath) -> Shown:
    key = key_at(path)
    in_percent = bool(key and key.unit == "percent")
    if value is Unfinished.CELL:
        return Shown(value.value)
    if value is None or isinstance(value, bool | dt.date) or path[-2:-1] == ("compute",):
        return Shown(value)
    if isinstance(value, int | float):
        if key and key.unit == "money" and 1 <= value < FEW_RUPIAH:
            return Shown(_toml(value))  # as text, which shows that no thousands were lost
        is_money = key and key.unit == "money" and value % 1 == 0
        return Shown(value, "percent" if in_percent else "count" if is_money else "")
    if isinstance(value, list) and all(isinstance(item, str | int | float) for item in value):
        plain = "; ".join(_item(item, in_percent) for item in value)
    else:
        plain = value if isinstance(value, str) else ""
    with suppress(CadanganError):
        read = _READER.value(Cell(0, 0, plain), holds(path), lambda _: None) if plain else None
        if read in (value, [value]) and plain != Unfinished.CELL.value:
            return Shown(plain)
    return Shown(_toml(value))


def _item(item: str | float, in_percent: bool) -> str:
    if isinstance(item, str) or not in_percent:
        return str(item)
    return f"{Decimal(repr(item)).scaleb(2):f}%"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _toml(name)} = {_toml(part)}"
            for name, part in value.items()
            if part is not None
        )
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | Reference):
        return json.dumps(str(value), ensure_ascii=False)
    if isinstance(value, float) and EITHER_WAY.fullmatch(repr(value)):
        return f"{value}0"  # or its point could be taken to stand between thousands
    return str(value).lower() if isinstance(value, bool) else str(value)


def from_cell(cell: Cell) -> Shown:
    """A cell of another workbook, to be copied."""
    if cell.is_date and re.match(r"\d{4}-\d\d-\d\d", cell.text):
        return Shown(dt.date.fromisoformat(cell.text[:10]))
    return (
        Shown(cell.text)
        if cell.number is None
        else Shown(cell.number, "percent" if cell.in_percent else "")
    )
