"""The user's own mortality tables, in a sheet or in one of the SOA's formats."""

from pathlib import Path

from pipeline.assumptions import mortality_reading, mortality_sheets, rates, soa
from pipeline.assumptions.grid import KEYS_UNDER
from pipeline.assumptions.mortality_reading import Reading
from pipeline.core.mortality import Table
from pipeline.errors import CadanganError
from pipeline.files import encoding
from pipeline.files.opening import first_bytes, is_markup
from schemas.manifest import FORMAT_VERSION
from schemas.table_keys import TableFile

_SERVED = {"male": "M", "female": "F", "both": "MF", None: "MF"}


def read_table(
    path: Path,
    keys: TableFile,
    sex: str | None,
    warnings: list[str],
    format_version: int = FORMAT_VERSION,
) -> tuple[Table, dict[str, object]]:
    """The table, and how it was read. `sex` is given where the basis wants only that one."""
    name = keys.file
    if sex and sex not in _SERVED[keys.serves]:
        raise CadanganError(
            f'{name} has serves = "{keys.serves}", but is given for the other sex. Correct one.'
        )
    reading = Reading(keys, sex or _SERVED[keys.serves], warnings, format_version)
    head = first_bytes(path, name)
    if is_markup(head):
        reading.refuse_idle_keys(["encoding"], "an XML file states its own")
        table, how = _published(soa.read_xtbml(path.read_bytes(), name), "xtbml", reading)
    elif soa.is_export(head):
        text = encoding.whole_text(path, name, keys.encoding, f"{KEYS_UNDER}encoding")
        table, how = _published(soa.read_export(text, name), "soa_csv", reading)
    else:
        table, how = mortality_sheets.read_sheet(path, reading)
    if not reading.as_format_1 and not keys.is_mortality:
        for found in filter(None, (table.male, table.female)):
            rates.refuse_zeros(name, found)
    return table, how


def _published(
    published: soa.Published, form: str, reading: Reading
) -> tuple[Table, dict[str, object]]:
    keys = reading.keys
    if reading.as_format_1:
        as_written = {"holds": "qx", "select_by": "issue_age", "ultimate_by": "attained_age"}
        keys = keys.model_copy(update=as_written)
    else:
        mortality_reading.require_mortality(keys, published.content_type, [published.title])
        reading.check_sex(reading.sexes, [published.title, published.description])
    found, how = soa.rates_of(published, keys, reading.warnings)
    reading.refuse_idle_keys(["sheet", "column", "age_column"], "an SOA file has a fixed layout")
    reading.refuse_idle_keys(["decimal"], "an SOA file has no marks between thousands")
    if not found.select:
        reading.refuse_idle_keys(["select_by", "ultimate_by"], "the table has no select rates")
    if how.get("holds") == "lx":
        reading.refuse_idle_keys(["per"], "the table holds lives, l_x")
    return Table(keys.file, published.title, *reading.by_sex(found)), {"format": form} | how
