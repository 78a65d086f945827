"""Checks [input], and lays each [inputs.NAME] over it."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from pipeline.assumptions import overlay
from pipeline.assumptions.faults import Fault, Origin, Place
from pipeline.assumptions.layers import Layers
from pipeline.assumptions.validation import validated
from pipeline.errors import CadanganError
from pipeline.files.arithmetic import parse_arithmetic
from pipeline.language import N_
from pipeline.messages import fragment, joined
from pipeline.spelling import by_spelling, likely, squeezed
from schemas import words
from schemas.basis import BasisFile, Input, NamedInput
from schemas.columns import ALL_INPUT_COLUMNS, COMPUTABLE, LIABILITY_AMOUNTS
from schemas.key_paths import KeyPath

_NEVER_CODED = (
    *("policy_id", "sum_assured", "cash_value", "premium", "annual_premium"),
    *LIABILITY_AMOUNTS,
)


def named_inputs(file: BasisFile, faults: list[Fault]) -> dict[str, NamedInput]:
    told = list(_faults(file.input, file))
    faults += [Place("input").fault(*fault) for fault in told]
    shared, inputs = file.input.model_dump(exclude_unset=True), {}
    for name, own in file.inputs.items():
        place = Place("inputs", name)
        layers: Layers = {place: own}
        if not name.strip():
            faults.append(place.fault((), fragment("has no name. Give it one, or write [input].")))
        try:
            keys = overlay.merged_section(shared, own, "")
        except CadanganError as error:
            faults.append(place.fault("unset", error.message))
            continue
        options, invalid = validated(NamedInput, layers, keys)
        faults += invalid
        if rest := options or validated(NamedInput, layers, keys | {"files": "*"})[0]:
            faults += [place.fault(*fault) for fault in _faults(rest, file) if fault not in told]
        if options:
            inputs[name] = options
    return inputs


def sections(
    inputs: Mapping[str, NamedInput], origins: Mapping[KeyPath, Origin]
) -> dict[str, dict[str, str]]:
    """For each input, what advice should say in place of [input], which would reach every file."""
    names: dict[str, dict[str, str]] = {}
    for name in ("", *inputs):
        path = ("inputs", name) if name else ("input",)
        origin = origins.get(path) or origins["plans",]
        keys, codes = f"[{'.'.join(path)}]", f"[{'.'.join(path)}.values]"
        if origin.cell:
            whose = f", input {name}" if name else ""
            keys, codes = f"[sheet Inputs{whose}]", f"[sheet Codes{whose}]"
        names[name] = {"[input]": keys, "[input.values]": codes}
        if origins["plans",].cell:
            names[name][N_("under [plans]")] = N_(
                "to the sheet Plans, as `cadangan init --from` does,"
            )
    return names


def _faults(options: Input, file: BasisFile) -> Iterator[tuple[KeyPath, str]]:
    by_column: dict[str, Mapping[str, Any]] = {
        key: getattr(options, key) for key in ("columns", "values", "fill", "compute")
    }
    for key, entries in by_column.items():
        for column, value in entries.items():
            if fault := _fault_of_entry(key, column, value):
                yield (key, column), fault
    if options.time_zone is not None and not _is_zone(options.time_zone):
        yield (
            ("time_zone",),
            fragment(
                'time_zone = "{zone}" is not a time zone. Write a name such as "Asia/Jakarta" '
                '(WIB), "Asia/Makassar" (WITA), "Asia/Jayapura" (WIT) or "UTC".',
                zone=options.time_zone,
            ),
        )
    taken = set()
    for column, [header, *others] in options.columns.items():
        if not others and header in taken:
            yield (
                ("columns", column),
                fragment("columns gives '{header}' to two columns. Keep one.", header=header),
            )
        elif not others:
            taken.add(header)
    yield from _faults_of_codes(options, file)


def _fault_of_entry(key: str, column: str, value: Any) -> str | None:
    name = f"{key}.{column}"
    if column not in ALL_INPUT_COLUMNS:
        advice = likely(column, ALL_INPUT_COLUMNS)
        return fragment("{key} is not one of our columns. {advice}", key=name, advice=advice)
    if key == "columns" and len(value) > 1 and column != "policy_id":
        return fragment("{key} names several headers, as only policy_id may. Keep one.", key=name)
    if key == "values" and column in _NEVER_CODED:
        return fragment("{key}: this column holds no codes. Remove it.", key=name)
    if key == "fill" and (
        column == "policy_id" or not isinstance(value, str | int | float | dt.date)
    ):
        return fragment(
            "{key} must be one value for a column other than the id, as in "
            'fill = {{ plan = "AJK" }}.',
            key=name,
        )
    if key == "compute":
        if column not in COMPUTABLE:
            return fragment(
                "{key} is not a column of numbers, so it cannot be computed. Name it under "
                "columns.",
                key=name,
            )
        try:
            parse_arithmetic(value)
        except CadanganError as error:
            return joined(" ", [f'{name} = "{value[:80]}"', error.message])
    return None


def _faults_of_codes(options: Input, file: BasisFile) -> Iterator[tuple[KeyPath, str]]:
    known = {
        "sex": by_spelling(words.SEXES),
        "sex_2": by_spelling(words.SEXES),
        "status": by_spelling(words.STATUSES),
        "premium_frequency": by_spelling(words.FREQUENCIES),
        "plan": {squeezed(code): code for code in file.plans},
    }
    for column, codes in options.values.items():
        for theirs, ours in codes.items() if column in known else ():
            if ours != "" and squeezed(str(ours)) not in known[column]:
                remedy = likely(str(ours), dict.fromkeys(known[column].values()))
                text = fragment(
                    'values.{column}: {theirs} = "{ours}" is not one of our values. {advice}',
                    column=column,
                    theirs=theirs,
                    ours=str(ours),
                    advice=remedy,
                )
                yield ("values", column, theirs), text


def _is_zone(name: str) -> bool:
    try:
        pl.select(pl.lit(0).cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(name))
    except pl.exceptions.PolarsError:
        return False
    return name not in ("", "*")
