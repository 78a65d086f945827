"""Database servers, through ConnectorX.

ConnectorX runs in a child process, because it reports many faults by a panic, whose text goes
straight to standard error and may hold the address, and because it ignores Ctrl-C while it waits.
"""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pipeline.errors import CadanganError
from pipeline.files.database.address import ENCRYPTION_REMEDIES, Address, driver_options
from pipeline.files.frames import repeated_name
from pipeline.messages import fragment, joined

_READ_ONLY = "START TRANSACTION READ ONLY"
_SETTINGS: dict[str, dict[str, object]] = {
    # With the cursor protocol the query is sent as it is, and so may end in a comment.
    "postgresql": {"pre_execution_query": [_READ_ONLY], "protocol": "cursor"},
    # On MySQL, a statement such as DROP ends the transaction, so the session must forbid it too.
    "mysql": {"pre_execution_query": ["SET SESSION TRANSACTION READ ONLY", _READ_ONLY]},
}
_DEFAULT_OPTIONS: dict[str, dict[str, object]] = {
    # Without these, a network that falls silent would be waited on for hours.
    "postgresql": {
        "connect_timeout": 20,
        "keepalives_idle": 30,
        "keepalives_interval": 10,
        "keepalives_retries": 6,
    },
    # By default the driver would swap a tunnel or an encrypted connection for a local socket.
    "mysql": {"prefer_socket": "false"},
}

_NOT_CONNECTED = re.compile(r"ERROR\s+r2d2\] (.*)")
_NO_ANSWER = re.compile("timed out (waiting for connection|in bb8)", re.IGNORECASE)
_LOST = re.compile(
    r"kind: (Io|Closed)|IoError|Io \{|connection (closed|reset)|terminating connection"
    "|error communicating",
    re.IGNORECASE,
)
_UNREADABLE = re.compile("not implemented|FromSql|ConversionTo|No conversion rule|decimal scale")
_ZERO_DATE = re.compile(r"convert the value `Date\(\W*(\d{4}-\d\d-\d\d)")
_NOT_ENCRYPTED = re.compile(r"\btls|\bssl|secure connection|certificate", re.IGNORECASE)


def fetch(address: Address, query: str, name: str, parquet: Path) -> int:
    """Write the query's rows to `parquet`, and return their number."""
    if not find_spec("connectorx"):
        raise CadanganError(
            "Reading {database} needs ConnectorX, which is not installed. Install Cadangan with "
            'its extra `database`, or run: pip install "connectorx>=0.4.6"',
            database=address.shown,
        )
    request = {"conn": _url(address), "query": query.strip(), **_SETTINGS.get(address.scheme, {})}
    match _run({"parquet": str(parquet), "request": request}):
        case {"rows": int(rows)}:
            return rows
        case {"disk": fault}:
            raise OSError(fault)
        case {"names": names}:
            raise CadanganError(
                "{file} gives two columns named '{column}'. Drop one, or rename it with AS.",
                file=name,
                column=repeated_name(names),
            )
        case outcome:
            raise CadanganError(_error_message(outcome, address, name))


def _url(address: Address) -> str:
    base, _, given = address.url.partition("?")
    options = driver_options(address.scheme, given.split("&") if given else [])
    defaults = _DEFAULT_OPTIONS.get(address.scheme, {})
    options += [f"{name}={value}" for name, value in defaults.items() if f"{name}=" not in given]
    return f"{base}?{'&'.join(options)}" if options else base


def _run(job: dict[str, object]) -> dict[str, Any]:
    """Run the fetcher. The address goes through a pipe, where other users cannot see it."""
    with subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("fetcher.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"RUST_LOG": "error", "RUST_LOG_STYLE": "never", "RUST_BACKTRACE": "0"},
    ) as child:
        assert child.stdin and child.stdout
        try:
            with child.stdin:
                json.dump(job, child.stdin)
            last = ""
            for line in child.stdout:
                if line.startswith('{"'):
                    return dict(json.loads(line))
                # The driver would retry for half a minute, which can lock an account.
                if refused := _NOT_CONNECTED.search(line):
                    return {"refused": refused[1]}
                last = line.strip() or last
            return {"stopped": last}
        finally:
            child.kill()


def _error_message(outcome: dict[str, Any], address: Address, name: str) -> str:
    [(kind, text)] = outcome.items()
    why = _server_message(address.without_secrets(text))
    if kind == "stopped" and not text:
        why = fragment("the driver stopped without a word")
    if kind == "refused" or _NO_ANSWER.search(text):
        message = fragment(
            "No connection could be made to {database} ({cause}). Check the host, the port, the "
            "database's name, the user and the password, and that the server is running.",
            database=address.shown,
            cause=why,
        )
        # SQL Server's driver tries until its time is up, and never says what failed.
        if _NOT_ENCRYPTED.search(text) or "encrypt=true" in _url(address):
            offer = fragment("For encryption, the server must offer it.")
            return joined(" ", [message, offer, ENCRYPTION_REMEDIES[address.scheme]])
        return message
    if date := _ZERO_DATE.search(text):
        return fragment(
            "{file} gives the date {date}. MySQL allows such a zero date, but no calendar has it. "
            "Where it means that there is no date, select NULLIF(CAST(column AS CHAR(10)), "
            "'0000-00-00') in place of the column. Any other date that is not real then rejects "
            "its row.",
            file=name,
            date=date[1],
        )
    if kind == "stopped" or _LOST.search(text):
        return fragment(
            "The connection to {database} was lost before {file} had given all its rows "
            "({cause}). None of them was used. Run it again; if that fails too, ask who runs the "
            "server about time limits.",
            database=address.shown,
            file=name,
            cause=why,
        )
    if _UNREADABLE.search(text):
        return fragment(
            "{file} gives a value or a type that cannot be read ({cause}). Leave that column out, "
            "or CAST it to text in the query.",
            file=name,
            cause=why,
        )
    return fragment(
        "{file} failed on {database} ({cause}). Check the address and correct the query. It must "
        "be one SELECT, and it may only read.",
        file=name,
        database=address.shown,
        cause=why,
    )


def _server_message(text: str) -> str:
    """Extract the server's own words from the structure that a panic prints."""
    if quoted := re.search(r'(?:message: |error: |ConversionTo\()"((?:[^"\\]|\\.)*)"', text):
        return re.sub(r"\\(.)", r"\1", quoted[1])
    if "kind: Closed" in text:
        return fragment("the server closed it")
    if "kind: " in text and (innermost := re.search(r"(\w+)[ )}]*$", text)):
        return innermost[1]
    return " ".join(text.removeprefix("db error: ").removeprefix("ERROR: ").split())[:300]
