"""Refuses a .sql file that holds anything but a single query, before a server can see it."""

import re
from collections.abc import Iterator

from pipeline.errors import CadanganError

_PLAIN = r"""'[^']*'|"[^"]*"|--[^\r\n]*"""
# What each server takes for a quoted text, a quoted name or a comment to the end of the line.
_QUOTED = {
    "postgresql": rf"[eE]'(?:[^'\\]|\\.|'')*'|\$(?P<tag>(?!\d)\w*)\$.*?\$(?P=tag)\$|{_PLAIN}",
    "mysql": r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|(?:#|--(?!\S))[^\r\n]*""",
    "mssql": rf"\[(?:[^\]]|\]\])*\]|{_PLAIN}",
    "oracle": r"[nN]?[qQ]'(?:\[.*?\]|\{.*?\}|\(.*?\)|<.*?>|(?P<tag>.).*?(?P=tag))'|" + _PLAIN,
    "sqlite": rf"\[[^\]]*\]|`[^`]*`|{_PLAIN}",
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


def require_one_query(sql: str, scheme: str, name: str) -> None:
    """`scheme` is the kind of database, which decides what is a quote or a comment."""
    previous, depth, started, ended, selected = "", 0, False, False, False
    for token, position in _tokens(sql, scheme):
        fault = None
        if token == ";":
            ended = started
        elif ended:
            fault = "starts a second statement"
        elif not started and token not in ("(", *_OPENS_A_QUERY):
            fault = "does not start a query"
        elif _writes(token, previous, scheme):
            fault = "could change the database (if it is a name, quote it)"
        elif token == "SELECT" and not depth and selected and previous not in _JOINS_QUERIES:
            fault = "starts a second query"
        if fault:
            line = sql.count("\n", 0, position) + 1
            shown = token[:40] if token.isalpha() else "what stands there"  # it may be a secret
            raise CadanganError(
                f"{name}, line {line}: {shown} {fault}. Nothing was sent to the database. "
                "The file must hold one SELECT, and it may only read."
            )
        started |= token in _OPENS_A_QUERY
        selected |= token == "SELECT" and not depth
        previous, depth = token, depth + (token == "(") - (token == ")")
    if not started:
        raise CadanganError(f"{name} holds no query. Write one SELECT in it.")


def _writes(token: str, previous: str, scheme: str) -> bool:
    if scheme == "mssql":
        return bool(_WRITES_ON_SQL_SERVER.fullmatch(token))
    return bool(_WRITES.fullmatch(token)) and previous not in (".", "AS")


def _tokens(sql: str, scheme: str) -> Iterator[tuple[str, int]]:
    """Each word, sign or quoted text in capitals, with its position. Comments are left out."""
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
