"""Reads one cell of a basis workbook as the value of a key."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pipeline.assumptions import built_in
from pipeline.assumptions.toml_text import ambiguous_amounts, parse_toml
from pipeline.errors import CadanganError
from pipeline.files.numbers import EITHER_WAY
from pipeline.files.text import SPACES
from pipeline.files.workbook import Cell
from pipeline.files.workbooks.cells import ERROR, UNCALCULATED
from pipeline.messages import fragment
from pipeline.spelling import likely, squeezed
from schemas.key_paths import Holds

_TRUTHS = {
    **dict.fromkeys(("true", "benar", "yes", "ya", "1"), True),
    **dict.fromkeys(("false", "salah", "no", "tidak", "0"), False),
}
_REFERENCE = re.compile(r"'?(?P<sheet>[^\[\]{}\"=]+?)'?\s*\[(?P<column>.*)\]", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(\d{1,30}[.,]?\d{0,30}|[.,]\d{1,30})(e[+-]?\d{1,2})?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[., ])\d{3}((?P=mark)\d{3})*(?P<rest>[.,]\d+)?")
_ISO_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)([ T]00:00(:00)?)?")
_SHORT_DATE = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")


@dataclass(frozen=True)
class CellReader:
    """Reads the cells of the workbook `file`, which has these sheets. A fault is an error."""

    file: str
    titles: Sequence[str]

    def value(self, cell: Cell, holds: Holds, warn: Callable[[str], None]) -> Any:
        """`warn` is told of a bare number that stands in a list of percentages."""
        text = text_of(cell)
        if holds.types == (Any,):  # it fills a column of policies, and is read as their cells are
            if cell.in_percent:
                return f"{cell.number:.9%}"
            return _unquoted(text) if cell.number is None or cell.as_id else _typed(cell)
        if str in holds.types and not holds.parts:
            return _unquoted(text)
        if holds.items.types == (str,):
            return _from_toml(text) if text.startswith(('["', "['", "[]", '"')) else _names(text)
        if cell.number is not None and holds.types != (bool,):
            return _one_for_all_years(_typed(cell), holds)
        if text.startswith(("[", "{", '"')):
            return self._with_references(_from_toml(text))
        if holds.parts and (reference := _REFERENCE.fullmatch(text)):
            return self._table(reference)
        if "file" in holds.parts and text.lower() not in (*built_in.SOURCES, *holds.choices):
            self._refuse_a_bare_sheet(text)
        if ";" in text and holds.items.types:
            return _list(text, holds.items, warn)
        return _one_for_all_years(_scalar(text, holds), holds)

    def _table(self, reference: re.Match[str]) -> dict[str, Any]:
        if not (title := self._title(reference["sheet"])):
            raise CadanganError(
                "the workbook has no sheet '{sheet}'. {advice}",
                sheet=reference["sheet"],
                advice=likely(reference["sheet"], self.titles),
            )
        # A column of None keeps a family's column from reaching a plan that names a whole sheet.
        return {"file": self.file, "sheet": title, "column": reference["column"].strip() or None}

    def _refuse_a_bare_sheet(self, text: str) -> None:
        if title := self._title(text.partition("!")[0].strip("'=")):
            raise CadanganError(
                "for a column of the sheet {sheet}, write {sheet}[its header]. For the whole "
                "sheet, write {sheet}[].",
                sheet=title,
            )

    def _title(self, written: str) -> str | None:
        wanted = written.casefold().split()
        return next((title for title in self.titles if title.casefold().split() == wanted), None)

    def _with_references(self, value: Any) -> Any:
        """Inside TOML, a text that names a sheet of this workbook stands for that table."""
        if isinstance(value, list):
            return list(map(self._with_references, value))
        if isinstance(value, dict):
            parts = {name: self._with_references(part) for name, part in value.items()}
            return parts | parts["file"] if isinstance(parts.get("file"), dict) else parts
        reference = _REFERENCE.fullmatch(value) if isinstance(value, str) else None
        return self._table(reference) if reference and self._title(reference["sheet"]) else value


def text_of(cell: Cell) -> str:
    """What a cell shows, without the spaces around it. A cell with no usable value is an error."""
    if cell.text == ERROR:
        raise CadanganError("the cell holds an error such as #N/A or #REF!. Correct its formula.")
    if cell.text == UNCALCULATED:
        raise CadanganError(
            "the formula was never calculated. Open the workbook, calculate it (Ctrl+Alt+F9 in "
            "Excel, Ctrl+Shift+F9 in LibreOffice) and save it."
        )
    return (cell.as_id or cell.text).strip(SPACES)


def name_of(cell: Cell) -> str:
    """A cell as a name or a code. Quotes keep the spaces around it, or make it empty."""
    if cell.is_date:
        raise CadanganError(
            "the cell holds the date {date}, where a name or a code belongs. Format the cell as "
            "text, and type it again.",
            date=cell.text[:10],
        )
    return _unquoted(text_of(cell))


def _typed(cell: Cell) -> dt.date | float | None:
    if cell.is_date and _ISO_DATE.match(cell.text):
        return dt.date.fromisoformat(cell.text[:10])
    return None if cell.number is None else _whole_if_possible(cell.number)


def _one_for_all_years(value: Any, holds: Holds) -> Any:
    """A cell cannot show that it is a list of one, which `cover` needs."""
    return [value] if holds.by_year and holds.choices and isinstance(value, int | float) else value


def _whole_if_possible(number: float) -> float:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
    return str(_from_toml(text)) if is_quoted else text


def _from_toml(text: str) -> Any:
    if fault := next(ambiguous_amounts(text.encode()), None):
        raise CadanganError(fault)
    figures = re.sub(r"\".*?\"|'.*?'", "", text)
    if "." not in figures and (pair := re.search(r"\d+,\d+", figures)):
        raise CadanganError(
            "{text} could be one number or two. In brackets or braces, write decimals with a "
            "point, and put a space after each comma.",
            text=pair[0],
        )
    keys = parse_toml(f"value = {text}", fragment("the cell"))
    if len(keys) > 1:
        raise CadanganError("the cell holds more than one key. Give each key a cell of its own.")
    return keys["value"]


def _names(text: str) -> list[str]:
    return [name for part in text.split(";") if (name := part.strip(SPACES))]


def _list(text: str, holds: Holds, warn: Callable[[str], None]) -> list[Any]:
    texts = [part.strip(SPACES) for part in text.removesuffix(";").split(";")]
    if "" in texts:
        raise CadanganError(
            "the list '{text}' has an empty place. Write 0 there, or remove a ;.", text=text
        )
    values = [_scalar(part, holds) for part in texts]
    bare = [t for t, v in zip(texts, values, strict=True) if "%" not in t and v != 0]
    if bare and "%" in text:
        warn(bare[0])
    return values


def _scalar(text: str, holds: Holds) -> Any:
    """A text that fits no type of its key stays text, and the key's model says what is wrong."""
    if bool in holds.types:
        return _TRUTHS.get(text.lower(), text)
    if dt.date in holds.types:
        return _date(text)
    for choice in holds.choices:
        if isinstance(choice, str) and squeezed(text) and squeezed(text) == squeezed(choice):
            return choice
    number = _number(text)
    return text if number is None else number


def _number(text: str) -> float | None:
    digits = text.replace("−", "-").replace("\u00a0", " ").removesuffix("%").strip(SPACES)
    is_percentage = text.endswith("%")
    if EITHER_WAY.fullmatch(digits) and not is_percentage:
        raise CadanganError(
            "{digits} could mean {whole}, or a number with three decimals. Write it with no mark "
            "between the thousands, or as {digits}0 if those are decimals.",
            digits=digits,
            whole=re.sub("[.,]", "", digits),
        )
    if not _NUMBER.fullmatch(digits):
        grouped = _GROUPED.fullmatch(digits)
        if not grouped or (grouped["rest"] or "?")[0] == grouped["mark"]:
            return None
        digits = digits.replace(grouped["mark"], "")
    exact = Decimal(digits.replace(",", "."))
    return _whole_if_possible(float(exact.scaleb(-2) if is_percentage else exact))


def _date(text: str) -> dt.date:
    """Of 17/08/2019 and 08/17/2019 only one reading is a date, so both are taken."""
    readings: list[Sequence[str]] = []
    if iso := _ISO_DATE.fullmatch(text):
        readings = [iso.group(1, 2, 3)]
    elif short := _SHORT_DATE.fullmatch(text):
        readings = [short.group(3, 2, 1), short.group(3, 1, 2)]
    dates = set()
    for reading in readings:
        try:
            dates.add(dt.date(*map(int, reading)))
        except ValueError:
            continue
    if len(dates) > 1:
        raise CadanganError(
            "'{text}' could have its day or its month first. Type it with the year first, as in "
            "2026-07-01.",
            text=text,
        )
    if not dates:
        raise CadanganError(
            "'{text}' is not a date that we read. Type it with the year first, as in 2026-07-01.",
            text=text,
        )
    return dates.pop()
