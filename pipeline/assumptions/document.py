"""Reads the keys of a basis file, laid over those of the files that it extends."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pipeline.assumptions import overlay, table_loader
from pipeline.assumptions.table_loader import TableLoader
from pipeline.errors import CadanganError
from pipeline.files import encoding

DEEPEST = 20  # brackets inside each other, and dots in one key

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_TOO_MANY_DOTS = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST + 1}}}")


def read_document(path: Path, tables: TableLoader) -> tuple[dict[str, Any], bytes]:
    """Return the keys, and the bytes for a run to store. `tables` keeps the extended files."""
    content = table_loader.read_bytes(path, str(path))
    chain = [(path, keys_in(content, path))]
    names = [""]  # of the files of the chain, from the folder of the first
    while "extends" in chain[-1][1]:
        upper, keys = chain[-1]
        try:
            name = overlay.beside(names[-1], _file_name(keys.pop("extends")))
            _refuse_a_circle(name, names, [path for path, _ in chain], tables)
            file = tables.file(name, "A basis that is extended.")
        except CadanganError as error:
            raise CadanganError(f"{upper}: extends: {error}") from None
        names.append(name)
        lower = tables.path(name)
        chain.append((lower, overlay.with_files_beside(name, keys_in(file.content, lower))))
    _, document = chain.pop()
    for upper, keys in reversed(chain):
        document = overlay.merged_keys(document, keys, str(upper), tables.warnings)
    return document, content


def keys_in(content: bytes, path: Path) -> dict[str, Any]:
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
            f"The files go round in a circle: {circle}. Remove extends from the one that holds "
            "the full basis."
        )


def parse_toml(text: str, name: str) -> dict[str, Any]:
    _check_depth(text, name)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise CadanganError(f"{name} is not valid TOML. {_syntax_fault(error, text)}") from None
    except ValueError:
        raise CadanganError(f"{name} has a number of thousands of digits. Correct it.") from None


def _check_depth(text: str, name: str) -> None:
    """The parser recurses at each bracket, and its memory grows with the square of a key's dots."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)

    def too_deep(at: int, what: str) -> CadanganError:
        line = bare.count("\n", 0, at) + 1
        return CadanganError(
            f"{name}, line {line} has more than {DEEPEST} {what}, which is the limit. "
            "Correct the line, or check that it is the right file."
        )

    if key := _TOO_MANY_DOTS.search(bare):
        raise too_deep(key.start(), "dots in one key")
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > DEEPEST:
            raise too_deep(bracket.start(), "brackets open at once")


def _syntax_fault(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
    hint = "Check the quotes, brackets and commas."
    if re.search(r"=\s*\d+,\d", line):
        hint = "Write numbers with a decimal point, as in 0.05."
    elif "%" in line:
        hint = "Write a percentage as a fraction, as in 0.05."
    elif re.search("[“”‘’]", line):
        hint = "Use straight quotes."
    elif "\\" in line:
        hint = "Write a path with / or put it in single quotes."
    elif re.search(r"=\s*[A-Za-z]", line):
        hint = 'Put text in quotes, as in product = "term".'
    return f"{error}{f': {line}' if line else ''}. {hint}"
