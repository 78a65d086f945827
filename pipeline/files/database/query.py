"""Reads a .sql file, checks that it is one query, and has the right driver run it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

import polars as pl

from pipeline.errors import CadanganError, cause
from pipeline.files import encoding
from pipeline.files.database import servers, sqlite
from pipeline.files.database.address import EXAMPLE, parse_address
from pipeline.files.opening import first_bytes
from pipeline.messages import fragment

VARIABLE = "CADANGAN_DATABASE"

_STANDARD = r"""'[^']*'|"[^"]*"|--[^\r\n]*"""
# How each server writes a quoted text, a quoted name or a comment to the end of the line.
_QUOTED = {
    "postgresql": rf"[eE]'(?:[^'\\]|\\.|'')*'|\$(?P<tag>(?!\d)\w*)\$.*?\$(?P=tag)\$|{_STANDARD}",
    "mysql": r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|(?:#|--(?!\S))[^\r\n]*""",
    "mssql": rf"\[(?:[^\]]|\]\])*\]|{_STANDARD}",
    "oracle": r"[nN]?[qQ]'(?:\[.*?\]|\{.*?\}|\(.*?\)|<.*?>|(?P<tag>.).*?(?P=tag))'|" + _STANDARD,
    "sqlite": rf"\[[^\]]*\]|`[^`]*`|{_STANDARD}",
}
# A number ends where a word starts: SQL Server reads 1.DROP as 1. and DROP.
_NUMBER = r"(?i:0x[\da-f]*|\d+\.?\d*(?:e(?!x)[+-]?\d*)?)"
_OTHER_TOKEN = rf"/\*(?:M?!\d*)?|{_NUMBER}|[@#]*\w[\w$]*|\S"
_NESTS_COMMENTS = ("postgresql", "mssql")

_OPENS_A_QUERY = ("SELECT", "WITH", "VALUES", "TABLE")
_JOINS_QUERIES = ("UNION", "INTERSECT", "EXCEPT", "MINUS", "ALL", "DISTINCT")
_WRITES = re.compile("INTO|UPDATE|DELETE")
# SQL Server needs no semicolon before another statement, but reserves the words that start one.
_WRITES_ON_SQL_SERVER = re.compile(
    "INTO|UPDATE|DELETE|INSERT|MERGE|TRUNCATE|DROP|ALTER|CREATE|TRIGGER|EXEC|EXECUTE|GRANT|REVOKE"
    "|DENY|BACKUP|RESTORE|DUMP|LOAD|BULK|DBCC|KILL|SHUTDOWN|RECONFIGURE|CHECKPOINT|SET|SETUSER"
    "|DECLARE|BEGIN|COMMIT|ROLLBACK|SAVE|IF|WHILE|GOTO|WAITFOR|WRITETEXT|UPDATETEXT|ADD|RAISERROR"
)


@dataclass(frozen=True)
class QueryResult:
    """The rows of a query, and what the run records about their origin."""

    parquet: Path  # the rows; deleted when the block ends
    query: str
    database: str  # the address, without its user, password and options


@contextmanager
def run_query(path: Path, url: str | None) -> Iterator[QueryResult]:
    """Run the query in `path` on `url`, or else on the database that the environment names."""
    query = encoding.whole_text(path, str(path)) if first_bytes(path, str(path)) else ""
    if not query.strip():
        raise CadanganError("{file} is empty. Write one SELECT in it.", file=path)
    if not (url := (url or os.environ.get(VARIABLE, "")).strip()):
        raise CadanganError(
            "{file} is a query, but no database was named. Set {variable} or add --database, with "
            "an address such as {example}.",
            file=path.name,
            variable=VARIABLE,
            example=EXAMPLE,
        )
    address = parse_address(url)
    require_one_query(query, address.scheme, path.name)
    fetch = sqlite.fetch if address.scheme == "sqlite" else servers.fetch
    with TemporaryDirectory(prefix="cadangan-", ignore_cleanup_errors=True) as folder:
        parquet = Path(folder) / "rows.parquet"
        try:
            rows = fetch(address, query, path.name, parquet)
        except (OSError, pl.exceptions.PolarsError) as error:
            raise CadanganError(
                "The rows of {file} could not be kept in {folder} ({cause}). Free some space "
                "there, or set TMPDIR to another folder.",
                file=path.name,
                folder=gettempdir(),
                cause=cause(error),
            ) from None
        if not rows:
            raise CadanganError(
                "{file} gave no rows on {database}. Check that its conditions are right, and that "
                "this is the right database.",
                file=path.name,
                database=address.shown,
            )
        yield QueryResult(parquet, address.without_secrets(query), address.shown)


def require_one_query(sql: str, scheme: str, name: str) -> None:
    """Refuse anything but a single query that only reads, before a server can see it.

    `scheme` is the kind of database, which decides what is a quote or a comment.
    """
    previous, depth = "", 0
    started = ended = selected = False
    for token, position in _tokens(sql, scheme):
        fault = None
        if token == ";":
            ended = started
        elif ended:
            fault = fragment("starts a second statement")
        elif not started and token not in ("(", *_OPENS_A_QUERY):
            fault = fragment("does not start a query")
        elif _writes(token, previous, scheme):
            fault = fragment("could change the database (if it is a name, quote it)")
        elif token == "SELECT" and not depth and selected and previous not in _JOINS_QUERIES:
            fault = fragment("starts a second query")
        if fault:
            line = sql.count("\n", 0, position) + 1
            # Anything but a word may be a secret.
            word = token[:40] if token.isalpha() else fragment("what stands there")
            raise CadanganError(
                "{file}, line {line:d}: {word} {fault}. Nothing was sent to the database. The "
                "file must hold one SELECT, and it may only read.",
                file=name,
                line=line,
                word=word,
                fault=fault,
            )
        started |= token in _OPENS_A_QUERY
        selected |= token == "SELECT" and not depth
        depth += (token == "(") - (token == ")")
        previous = token
    if not started:
        raise CadanganError("{file} holds no query. Write one SELECT in it.", file=name)


def _writes(token: str, previous: str, scheme: str) -> bool:
    if scheme == "mssql":
        return bool(_WRITES_ON_SQL_SERVER.fullmatch(token))
    return bool(_WRITES.fullmatch(token)) and previous not in (".", "AS")


def _tokens(sql: str, scheme: str) -> Iterator[tuple[str, int]]:
    """Yield each word, sign or quoted text in capitals, with its position. Skip comments."""
    pattern = re.compile(f"(?P<quoted>{_QUOTED[scheme]})|{_OTHER_TOKEN}", re.DOTALL)
    position = 0
    while match := pattern.search(sql, position):
        token, position = match[0], match.end()
        if token.startswith("/*"):
            if token == "/*" or scheme != "mysql":  # MySQL runs what stands in /*! … */
                position = _comment_end(sql, position, scheme in _NESTS_COMMENTS)
        elif not (match["quoted"] and token[0] in "-#"):
            yield token.upper(), match.start()


def _comment_end(sql: str, start: int, nested: bool) -> int:
    depth = 1
    for mark in re.compile(r"\*/|/\*" if nested else r"\*/").finditer(sql, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(sql)
