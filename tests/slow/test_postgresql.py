"""Queries on a real PostgreSQL, which these tests start on 127.0.0.1 and stop again."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from helpers import INPUT, refusal, reserves, run_of, write
from pipeline.files.database import run_query
from servers import certificate, free_port, rows_of

pytestmark = pytest.mark.slow

PASSWORD = "Raha@sia/77"
MANY = "select generate_series(1, 2000000) as n, repeat('x', 50) as filler"


@dataclass
class Server:
    folder: Path
    port: int
    programs: Path

    def url(self, password=PASSWORD, port=None):
        return f"postgresql://ani:{quote(password, '')}@127.0.0.1:{port or self.port}/postgres"

    def sql(self, statement, rows=None):
        command = [self.programs / "psql", self.url(), "-XAtc", statement]
        return subprocess.run(
            command, input=rows, text=True, check=True, capture_output=True
        ).stdout


@pytest.fixture(scope="module")
def server():
    pytest.importorskip("connectorx")
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not installed:
        pytest.skip("PostgreSQL is not installed")
    port = free_port()
    owner = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as name:
        folder, programs = Path(name), installed[-1].parent

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=owner, check=True, stdout=subprocess.DEVNULL)

        write(folder / "password", PASSWORD)
        if owner:
            shutil.chown(folder, owner)
        run(
            "initdb", "-N", "-Uani", "-Ascram-sha-256", "--pwfile=password", "-EUTF8", "--no-locale"
        )
        options = f"-h 127.0.0.1 -p {port} -k '' -c log_statement=all -c ssl=on"
        for file in certificate(folder / "data"):
            shutil.chown(file, owner or os.geteuid())
        run("pg_ctl", "-w", "-l", "log", "-o", options, "start")
        try:
            yield Server(folder, port, programs)
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture(autouse=True)
def nothing_is_printed(capfd):
    yield
    assert capfd.readouterr() == ("", "")


def failure(query, url):
    message = refusal(rows_of, query, url)
    assert not any(word in message for word in ("Raha", "panicked", "Error {"))
    return message


def test_a_query_runs_once_and_values_as_the_csv_does(server, sample_runs):
    file = INPUT / "policies-2026-12-31.csv"
    types = {"issue_date": "date", "sum_assured": "numeric(18,2)", "term": "smallint"}
    columns = [f"{name} {types.get(name, 'text')}" for name in pl.read_csv(file, n_rows=0).columns]
    server.sql(f"create table book ({', '.join(columns)})")
    server.sql("copy book from stdin csv header", file.read_text())
    query = f"-- {server.url()}\nselect * from book as only_once order by 1;\n-- the end\n"
    with run_query(write("policies.sql", query), server.url()) as found:
        run = run_of(found.parquet, INPUT / "basis.toml")
    assert_frame_equal(reserves(run), reserves(sample_runs[1]), check_exact=True)
    assert found.database == f"postgresql://127.0.0.1:{server.port}/postgres"
    assert found.query == query.replace(quote(PASSWORD, ""), "***")
    assert (server.folder / "log").read_text().count("only_once") == 1


def test_decimals_and_long_ids_are_exact(server):
    url = f"postgresql://127.0.0.1:{server.port}/postgres?user=ani&password={quote(PASSWORD, '')}"
    rows = rows_of("select 9999999999999999.99 as amount, 9007199254740993 as id", url)
    assert rows.row(0) == (Decimal("9999999999999999.99"), 9007199254740993)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("select * from nowhere", 'relation "nowhere" does not exist'),
        ("select 1 where false", "gave no rows"),
        ("select 1 as a, 2 as a", "two columns named 'a'"),
        ("select 1 / (200000 - n) from generate_series(1, 300000) n", "division by zero"),
        ("select 'NaN'::numeric", "CAST"),
        ("select 1e30::numeric", "CAST"),
        ("select interval '1 day'", "CAST"),
        (f"select '{PASSWORD}'::int", "invalid input syntax"),
        (f"{MANY} union all select 1, pg_terminate_backend(pg_backend_pid())::text", "was lost"),
    ],
)
def test_a_bad_query(server, query, words):
    assert words in failure(query, server.url())


def test_a_query_cannot_change_the_data(server):
    server.sql("create table kept as select 1 as n")
    server.sql("create function purge() returns int as 'delete from kept; select 1' language sql")
    for query in (
        "delete from kept returning n",
        "with gone as (delete from kept returning n) select * from gone",
        "commit; delete from kept returning n",
        "select purge()",
    ):
        assert "may only read" in failure(query, server.url())
    assert "policies.sql" in failure("drop table kept", server.url())
    assert server.sql("select count(*) from kept").strip() == "1"


def test_a_request_for_encryption_is_honoured(server):
    ask = "select ssl from pg_stat_ssl where pid = pg_backend_pid()"
    checked = f"{server.url()}?sslmode=verify-ca&sslrootcert="
    assert not rows_of(ask, f"{server.url()}?sslmode=disable").item()
    assert rows_of(ask, f"{server.url()}?ssl-mode=REQUIRED").item()
    assert rows_of(ask, f"{checked}{server.folder}/data/server.crt").item()
    assert "For encryption" in failure(ask, f"{checked}{certificate(Path.cwd())[0]}")


def test_a_wrong_password(server):
    message = failure("select 1", server.url("Rahasia lain"))
    assert "No connection" in message
    assert "password authentication failed" in message


def test_a_refused_connection(server):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # but it does not listen
        message = failure("select 1", server.url(port=ours.getsockname()[1]))
    assert "No connection" in message
    assert "refused" in message


@contextmanager
def line_that_breaks(port, after):
    """A port that passes so many of the server's bytes on, and then closes as if all were said."""

    def relay(source, target, limit):
        try:
            while limit > 0 and (data := source.recv(min(limit, 1 << 16))):
                target.sendall(data)
                limit -= len(data)
            target.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass

    def serve():
        with door.accept()[0] as client, socket.create_connection(("127.0.0.1", port)) as upstream:
            threading.Thread(target=relay, args=(client, upstream, 1 << 30), daemon=True).start()
            relay(upstream, client, after)

    with socket.create_server(("127.0.0.1", 0)) as door:
        threading.Thread(target=serve, daemon=True).start()
        yield door.getsockname()[1]


def test_a_connection_lost_midway(server):
    with line_that_breaks(server.port, after=20_000_000) as port:
        assert "was lost" in failure(MANY, server.url(port=port))
