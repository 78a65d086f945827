"""Reads the keys of a basis, TOML or workbook, laid over those of the files that it extends."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from pipeline.assumptions import overlay, table_loader
from pipeline.assumptions.faults import Origin
from pipeline.assumptions.table_loader import TableLoader
from pipeline.assumptions.toml_text import ambiguous_amounts, parse_toml
from pipeline.assumptions.written import Document
from pipeline.core.basis import SourceFile
from pipeline.errors import CadanganError
from pipeline.files import encoding
from pipeline.files.opening import is_workbook
from pipeline.language import N_, note_language
from pipeline.messages import fragment, joined, warning
from schemas.key_paths import KeyPath

_ONLY_COHORTS = N_(
    "{name} has only rows with an issued_from. Correct its name, or add its own row with no date."
)
_INDONESIAN = re.compile(rb"""(?m)^[^#\n]*\blanguage[ \t]*=[ \t]*["']?id\b""")


def read_document(path: Path, tables: TableLoader, name: str = "") -> tuple[Document, SourceFile]:
    """Return the keys, and the file for a run to store. `tables` keeps the extended files.

    `name` is what the file was called before a run stored it.
    """
    content = table_loader.read_bytes(path, str(path))
    if not content and path.suffix.lower() != ".toml":
        raise CadanganError("{file} is empty. Save or copy it again.", file=path)
    top = SourceFile(name or path.name, "basis.toml", content, is_a_basis=True)
    if is_workbook(content):  # its own tables are read from these same bytes
        suffix = path.suffix.lower() if path.suffix[1:].isalnum() else ".xlsx"
        stored_as = "basis" + (".xlsx" if suffix == ".toml" else suffix)
        top = tables.files[top.name] = replace(top, stored_as=stored_as)
    chain = [(path, _read(top, path, tables))]
    names = [""]  # of the files of the chain, from the folder of the first
    while "extends" in chain[-1][1].keys:
        upper = chain[-1][1]
        try:
            name = overlay.beside(names[-1], _file_name(upper.keys.pop("extends")))
            _refuse_a_circle(name, names, [path for path, _ in chain], tables)
            file = tables.file(name, "A basis that is extended.")
            tables.files[name] = replace(file, is_a_basis=True)
        except CadanganError as error:
            raise CadanganError(
                joined(": ", [str(upper.origins["extends",]), "extends", error.message])
            ) from None
        names.append(name)
        lower = _read(file, tables.path(name), tables)
        lower.keys = overlay.with_files_beside(name, lower.keys, tables.format_version)
        chain.append((tables.path(name), lower))
    document = Document()
    for path, upper in reversed(chain):
        keys = upper.keys
        if upper is not chain[-1][1]:
            keys = overlay.merged_keys(document.keys, keys, str(path), tables.warnings)
        upper.faults += [
            (upper.origins[lone], fragment(_ONLY_COHORTS, name=lone[1]))
            for lone in upper.only_cohorts
            if lone not in document.origins
        ]
        document = Document(
            keys,
            document.origins | upper.origins,
            document.empty_cells | upper.empty_cells,
            upper.faults + document.faults,
            document.notes | upper.notes,
            upper.titles | document.titles,
        )
    return document, top


def sheets_not_replaced(document: Document, tables: TableLoader) -> Iterator[str]:
    """A cell names a sheet of its own workbook, and never a newer one that extends it."""
    used = {
        name: {str(how["sheet"]).lower() for how in tables.files[name].how}
        for name in document.titles
    }
    for upper, lower in combinations(document.titles, 2):
        for title in document.titles[upper]:
            if title.lower() in used[lower] - used[upper]:
                yield warning("sheet_replaces_nothing", file=upper, sheet=title, extended=lower)


def _read(file: SourceFile, path: Path, tables: TableLoader) -> Document:
    origin = Origin(str(path))
    if is_workbook(file.content):
        from pipeline.assumptions.basis_workbook import read_workbook  # slow to import

        document = read_workbook(file.content, file.name, str(path), tables.warnings)
    else:
        try:
            keys = keys_in(file.content, path)
        except CadanganError:
            if _INDONESIAN.search(file.content.replace(b"\0", b"")):  # as it cannot be parsed
                note_language("id")
            raise
        faults = [(origin, fault) for fault in ambiguous_amounts(file.content)]
        document = Document(keys, dict.fromkeys(_paths(keys), origin), faults=faults)
    document.origins[()] = origin
    match document.keys.get("report"):
        case {"language": "en" | "id" as language}:
            note_language(language)
        case {"unset": unset} if "language" in str(unset):
            note_language("en")
    return document


def _paths(keys: dict[str, Any], within: KeyPath = ()) -> Iterator[KeyPath]:
    for name, value in keys.items():
        if name == "cohorts" and isinstance(value, list):
            value = {str(own.get("issued_from")): own for own in value if isinstance(own, dict)}
        yield (*within, name)
        if isinstance(value, dict):
            yield from _paths(value, (*within, name))


def keys_in(content: bytes, path: Path) -> dict[str, Any]:
    """The keys of a TOML file."""
    if is_workbook(content):
        raise CadanganError(
            "{file} is a workbook, but only a basis may be one. Write it in TOML.", file=path
        )
    with table_loader.private_copy(content, path.name) as copy:
        return parse_toml(encoding.whole_text(copy, str(path)), str(path))


def _file_name(extends: object) -> str:
    if not isinstance(extends, str) or not extends.strip() or "\0" in extends:
        raise CadanganError('It must name one file, as in extends = "base.toml".')
    return extends


def _refuse_a_circle(name: str, names: list[str], chain: list[Path], tables: TableLoader) -> None:
    # A run keeps one copy of two files that are alike, so there only the names tell them apart.
    path = tables.path(name)
    read_before = not tables.is_stored and os.path.realpath(path) in map(os.path.realpath, chain)
    if read_before or name in names:
        circle = " extends ".join(str(file) for file in (*chain, path))
        raise CadanganError(
            "The files go round in a circle: {circle}. Remove extends from the one that holds the "
            "full basis.",
            circle=circle,
        )
