"""Drafts a basis workbook from policy files, from another basis, or from both."""

import os
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.arguments import PathLike, checked, choose_language
from pipeline.assumptions.basis import checked_basis, read_basis
from pipeline.assumptions.document import read_document
from pipeline.assumptions.table_loader import TableLoader, private_copy, read_bytes
from pipeline.core.basis import Basis, SourceFile
from pipeline.drafting import guide
from pipeline.drafting.cells import from_cell
from pipeline.drafting.draft import TO_FILL, Contents, add_extracts
from pipeline.drafting.equivalence import differences
from pipeline.drafting.tables import TableSheets
from pipeline.drafting.workbook import write_draft
from pipeline.errors import CadanganError
from pipeline.files.opening import find_files, is_workbook
from pipeline.language import LANGUAGES, N_, Language, in_locale, tr
from pipeline.messages import fragment, readdressed
from pipeline.storage.staging import staged_file
from pipeline.storage.writers import Outputs

Paths = PathLike | Sequence[PathLike]


@dataclass(frozen=True)
class Draft:
    """A basis workbook that has been written.

    Attributes:
        file: The path of the workbook.
        inputs: The names of its inputs. Each input says how to read one layout of file.
        plans: The codes of its plans.
        new_plans: The codes of the plans that were added from the policy files.
        new_codes: The codes in the policy files whose meaning is still to be given.
        tables: The names of its sheets that hold tables.
        to_fill: The cells that hold a question mark, such as Plans!C2.
        warnings: What was doubtful in the basis or the files that it was made from.
        language: The language of its notes.
    """

    file: Path
    inputs: list[str]
    plans: list[str]
    new_plans: list[str]
    new_codes: list[str]
    tables: list[str]
    to_fill: list[str]
    warnings: list[str]
    language: Language = "en"

    @property
    def complete(self) -> bool:
        """False if any cell is still to be filled in."""
        return not self.to_fill


@checked
def init(
    portfolio: Paths = (),
    output: PathLike = "basis.xlsx",
    *,
    basis: PathLike | None = None,
    tables: Paths = (),
    overwrite: bool = False,
    language: Language | None = None,
) -> Draft:
    """Draft a basis workbook from what the policy files show. It invents no assumption.

    Args:
        portfolio: Policy files, or folders of them.
        output: The workbook to write.
        basis: A basis file to start from, like the command's `--from`. Only what it lacks is added.
        tables: Workbooks whose sheets are copied into the draft.
        overwrite: Whether to replace the output file if it already exists.
        language: "en" or "id", for the notes. By default, that of the basis.

    Returns:
        What the draft holds, and what is still to be filled in.
    """
    given, file = _paths(portfolio), Path(output)
    if not (given or basis):
        raise CadanganError(
            "There is nothing to draft from. Name your policy files, or a basis with --from."
        )
    loader = TableLoader(Path(basis).parent if basis else Path())
    start, contents = _starting_from(basis, loader)
    language = choose_language(language, start.report.language)
    if query := next((path for path in given if path.suffix.lower() == ".sql"), None):
        raise CadanganError(
            "{file} is a query. Export its rows, and draft from that file.", file=query
        )
    files, warnings = find_files(given) if given else ([], [])
    sources = [path for _, path in files] + [*map(loader.path, loader.files), *_paths(tables)]
    _check_output(file, [*sources, *_paths(basis or ())], overwrite)
    sheets = TableSheets(loader, _our_titles())
    with in_locale(language):
        _bring_tables(contents, start, sheets)
        if basis:
            _require_the_same(start, write_draft(deepcopy(contents), sheets, "")[0], basis)
        elif language != "en":
            contents.put(("report", "language"), language)
        for path in _paths(tables):
            if not is_workbook(content := read_bytes(path, str(path))):
                raise CadanganError(
                    "{file} is no workbook. Open it in Excel, and save it as .xlsx.", file=path
                )
            sheets.copy_workbook(SourceFile(str(path), "", content))
        add_extracts(contents, files, start)
        command = command_for([Path(path.name or path) for path in given], Path(file.name))
        content, to_fill = write_draft(contents, sheets, command)
    with staged_file(file) as path:
        _check_output(file, [], overwrite)
        Outputs(path.parent).write(path.name, content)
    inputs, plans = (list(contents.keys.get(section, ())) for section in ("inputs", "plans"))
    new, warnings = (contents.new_plans, contents.new_codes), [*start.warnings, *warnings]
    return Draft(file, inputs, plans, *new, list(sheets.sheets), to_fill, warnings, language)


def command_for(portfolio: Sequence[Path], basis: Path) -> str:
    """The command that values these files on this basis."""
    names = [f'"{path}"' if " " in str(path) else str(path) for path in (*portfolio[:5], basis)]
    files = " ".join(names[:-1]) + (" …" if portfolio[5:] else "")
    return f"cadangan value {files or 'FILE'} --basis {names[-1]} --date YYYY-MM-DD"


def _paths(given: Paths) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))


def _starting_from(basis: PathLike | None, loader: TableLoader) -> tuple[Basis, Contents]:
    if basis is None:
        return Basis(()), Contents()
    document, top = read_document(Path(basis), loader)
    notes = {
        path: {header: from_cell(cell).value for header, cell in own.items()}
        for path, own in document.notes.items()
    }
    return checked_basis(document, top, loader), Contents(_answered(document.keys), notes)


def _answered(keys: dict[str, Any]) -> dict[str, Any]:
    """A copy of the keys of a sound basis, without the question marks that it does not need."""

    def copied(value: Any) -> Any:
        if isinstance(value, list):
            return type(value)(map(copied, value))
        return _answered(value) if isinstance(value, dict) else value

    return type(keys)((n, copied(value)) for n, value in keys.items() if value is not TO_FILL)


def _check_output(file: Path, sources: Sequence[Path], overwrite: bool) -> None:
    if file.suffix.lower() != ".xlsx":
        raise CadanganError(
            "{file} is not the name of a workbook. End --output in .xlsx.", file=file
        )
    if not file.exists():
        return
    if not file.is_file() or any(source.exists() and file.samefile(source) for source in sources):
        raise CadanganError(
            "{file} is what the draft is made from, or a folder, so it is never replaced. Choose "
            "another --output.",
            file=file,
        )
    if not overwrite:
        raise CadanganError(
            "{file} exists, and may hold your work. Choose another --output, or add --overwrite "
            "to replace it.",
            file=file,
        )


def _our_titles() -> list[str]:
    titles: list[str] = []
    for language in LANGUAGES:
        with in_locale(language):
            titles += map(tr, guide.TITLES)
    return titles


def _bring_tables(contents: Contents, basis: Basis, sheets: TableSheets) -> None:
    """Copy the other sheets of each basis workbook, and every table that a key names."""
    for file in basis.files:
        if is_workbook(file.content) and file.is_a_basis:
            sheets.copy_other_sheets(file)
    keys = contents.keys
    if "defaults" in keys:
        keys["defaults"] = sheets.with_sheets(keys["defaults"])
    for section in keys.keys() & {"families", "plans"}:
        keys[section] = {name: sheets.with_sheets(own) for name, own in keys[section].items()}


def _require_the_same(basis: Basis, content: bytes, name: PathLike) -> None:
    try:
        with private_copy(content, "basis.xlsx") as path:
            copy = read_basis(path, TableLoader(path.parent))
        changes = (fragment("{key} would change.", key=key) for key in differences(basis, copy))
        fault = next(changes, None)
    except CadanganError as error:
        fault = readdressed(error.message, {str(path): N_("the workbook")})
    if fault:
        raise CadanganError(
            "{file} cannot be turned into a workbook that values the same, so nothing was "
            "written: {fault} Write that key or its table more plainly, or keep the basis as it "
            "is.",
            file=name,
            fault=fault,
        )
