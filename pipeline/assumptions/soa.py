"""Reads the Society of Actuaries' two formats: XTbML, and the CSV that its table site exports."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from polars import col

from pipeline.assumptions import mortality_checks as checks
from pipeline.assumptions.cells import scaled
from pipeline.assumptions.mortality_checks import Reading, Select
from pipeline.core.mortality import Rates, Table
from pipeline.errors import CadanganError
from pipeline.files.delimited import SEPARATORS, preview
from pipeline.messages import fragment
from schemas.table_keys import TableFile


@dataclass
class _Part:
    """One of a file's tables: for each age, a rate, or a rate for each duration."""

    axes: list[str] = field(default_factory=list)
    scaling: str = "0"
    rows: list[tuple[str, list[str]]] = field(default_factory=list)
    durations: list[list[str]] = field(default_factory=list)  # the labels, once for each listing


@dataclass(frozen=True)
class Published:
    title: str
    content_type: str
    description: str
    parts: list[_Part]


def is_export(head: bytes) -> bool:
    return b"Table Name:" in head.replace(b"\0", b"")[:40]


def read_xtbml(content: bytes, name: str) -> Published:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise CadanganError(
            "{file} declares a document type or XML entities, which are never expanded. Download "
            "the table again as plain XTbML.",
            file=name,
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        raise CadanganError(
            "{file} is cut off or is not XML ({cause}). Copy it again.", file=name, cause=error
        ) from None
    parts = []
    for table in root.iterfind("{*}Table"):
        part = _Part(
            [axis.get("id", "") for axis in table.iterfind(".//{*}AxisDef")],
            table.findtext(".//{*}ScalingFactor") or "0",
        )
        for axis in table.iterfind("{*}Values/{*}Axis"):
            cells = [(y.get("t", ""), y.text or "") for y in axis.iterfind(".//{*}Y")]
            if age := axis.get("t"):
                part.durations.append([duration for duration, _ in cells])
                part.rows.append((age, [text for _, text in cells]))
            else:
                part.rows += [(age, [text]) for age, text in cells]
        parts.append(part)
    title, content_type, description = (
        root.findtext(f".//{{*}}{tag}") for tag in ("TableName", "ContentType", "TableDescription")
    )
    return Published((title or name).strip(), content_type or "", description or "", parts)


def read_export(text: str, name: str) -> Published:
    separator = re.search(f"[{SEPARATORS}]", text)
    rows, _ = preview(text.splitlines(keepends=True), separator[0] if separator else ",")
    parts: list[_Part] = []
    about: dict[str, str] = {}
    for label, *cells in (row for row in rows if "".join(row).strip()):
        filled = [cell for cell in cells if cell.strip()]
        if label.startswith("Table #"):
            parts.append(_Part())
        elif not parts:
            about[label.strip(" :")] = " ".join(filled)
        elif parts[-1].durations:
            parts[-1].rows.append((label, [cell.replace(",", ".") for cell in cells] or [""]))
        elif label.startswith("Scaling Factor") and filled:
            parts[-1].scaling = filled[0]
        elif label.endswith("->id:"):
            parts[-1].axes = filled
        elif label.startswith("Row\\Column"):
            parts[-1].durations.append(filled)
    if parts and parts[0].durations:  # rows are padded to the width of the widest in the file
        width = max(len(parts[0].durations[0]), 1)
        for _, cells in parts[0].rows:
            if not "".join(cells[width:]).strip():
                del cells[width:]
    title = ("".join(rows[0][1:2]) or name).strip()
    content_type, description = about.get("Content Type", ""), about.get("Table Description", "")
    return Published(title, content_type, description, parts)


def as_table(published: Published, form: str, reading: Reading) -> tuple[Table, dict[str, object]]:
    """The table, and how it was read. `form` is the name of the format, for the manifest."""
    keys = reading.keys
    if reading.as_format_1:
        as_written = {"holds": "qx", "select_by": "issue_age", "ultimate_by": "attained_age"}
        keys = keys.model_copy(update=as_written)
    else:
        checks.require_mortality(keys, published.content_type, [published.title])
        reading.check_sex(reading.sexes, [published.title, published.description])
    table_rates, how = _rates(published.parts, keys, reading.warnings)
    reading.refuse_unused_keys(
        ["sheet", "column", "age_column"], fragment("an SOA file has a fixed layout")
    )
    reading.refuse_unused_keys(["decimal"], fragment("an SOA file has no marks between thousands"))
    if not table_rates.select:
        reading.refuse_unused_keys(
            ["select_by", "ultimate_by"], fragment("the table has no select rates")
        )
    if how.get("holds") == "lx":
        reading.refuse_unused_keys(["per"], fragment("the table holds lives, l_x"))
    male, female = (table_rates if sex in reading.sexes else None for sex in "MF")
    return Table(keys.file, published.title, male, female), {"format": form, **how}


def _rates(
    parts: list[_Part], keys: TableFile, warnings: list[str]
) -> tuple[Rates, dict[str, str]]:
    """The rates, and how they were read where that is not the usual way."""
    name, per, last = keys.file, keys.per or 1, _last_part(keys.file, parts)
    ages, texts = [age for age, _ in last.rows], [row[0] for _, row in last.rows]
    cells = (
        pl.DataFrame({"age_text": ages, "text": texts}, {"age_text": pl.String, "text": pl.String})
        .with_columns(col.text.str.strip_chars().replace("", None))
        .with_columns(
            row=pl.lit(None),
            age=col.age_text.str.strip_chars().cast(pl.Float64, strict=False),
            value=scaled(col.text.cast(pl.Float64, strict=False), per),
        )
    )
    if keys.holds == "lx" or (not keys.holds and not keys.per and _are_lives(cells["value"])):
        if len(parts) > 1:
            raise CadanganError(
                "{file} is a select table of l_x. Give its rates, q_x, instead.", file=name
            )
        return checks.checked_rates(name, cells, "lx", warnings), {"holds": "lx"}
    if per == 1 and any(part.scaling.strip() not in ("0", "0.0") for part in parts):
        raise CadanganError(
            "{file} has a scaling factor. Give its scale, as in per = 1000.", file=name
        )

    how = {}
    select = _select_rates(name, parts[0], per) if len(parts) == 2 else {}
    if (keys.select_by or checks.select_keyed_by(select)) == "attained_age":
        select = checks.by_issue_age(select)
        how["select_by"] = "attained_age"
    by_row = dict(cells.select(col.age.cast(int, strict=False), "value").drop_nulls().rows())
    if (keys.ultimate_by or checks.ultimate_keyed_by(name, select, by_row)) == "issue_age":
        if not select:
            raise CadanganError("{file} has no select rates. Remove ultimate_by.", file=name)
        cells = cells.with_columns(col.age + checks.select_period(select))
        how["ultimate_by"] = "issue_age"
    return checks.checked_rates(name, cells, "qx", warnings, select), how


def _last_part(name: str, parts: list[_Part]) -> _Part:
    """The part with the ultimate or only rates. British tables give it as one more duration."""
    shape = [[axis.strip().casefold() for axis in part.axes] for part in parts]
    select = ["age", "duration"]
    known = shape in ([["age"]], [select, ["age"]], [select, select])
    if not known or (shape[-1] == select and any(len(row) > 1 for row in parts[-1].durations)):
        raise CadanganError(
            "{file} is not a table by age, nor a select table followed by its ultimate rates. "
            "Save the rates that you need as a CSV with the columns age and qx.",
            file=name,
        )
    if not all(texts for _, texts in parts[-1].rows):
        raise CadanganError("{file} has an age with no rate. Download the table again.", file=name)
    return parts[-1]


def _are_lives(values: pl.Series) -> bool:
    values = values.drop_nulls()
    return len(values) > 2 and values[0] >= 1 and values.is_sorted(descending=True)


def _select_rates(name: str, part: _Part, per: float) -> Select:
    for durations in part.durations:
        counts = ([str(n + first) for n in range(len(durations))] for first in (0, 1))
        if [duration.strip() for duration in durations] not in counts:
            raise CadanganError(
                "{file}: the select durations have a gap. Download it again.", file=name
            )
    select: Select = {}
    for age, texts in part.rows:
        if not re.fullmatch(r"\d{1,9}", age.strip()) or (select and int(age) != max(select) + 1):
            raise CadanganError(
                "{file}: the select rates have a gap at age {age}. Fill it.", file=name, age=age
            )
        select[int(age)] = [
            _select_rate(name, age, n, text, per) for n, text in enumerate(texts, 1)
        ]
        if re.search("x +x", "".join(" " if q is None else "x" for q in select[int(age)])):
            raise CadanganError(
                "{file}: the select rates of age {age} have a gap. Fill it.", file=name, age=age
            )
    return select


def _select_rate(name: str, age: str, duration: int, text: str, per: float) -> float | None:
    try:
        if not text.strip():
            return None
        if 0 <= (q := float(text) / per) <= 1:
            return q
    except ValueError:
        pass
    raise CadanganError(
        "{file}: the select rate of age {age}, duration {duration:d}, is '{text}', which is not "
        "from 0 to 1. Correct it.",
        file=name,
        age=age,
        duration=duration,
        text=text,
    )
