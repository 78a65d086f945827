"""Queries on a real MariaDB, which these tests start on 127.0.0.1 and stop again."""

import getpass
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from helpers import DATE, INPUT, cadangan, refusal, reserves, write
from servers import certificate, free_port, rows_of

pytestmark = pytest.mark.slow

CIPHER = "select variable_value from information_schema.session_status where variable_name = 'ssl_cipher'"  # noqa: E501


@dataclass
class Server:
    folder: Path
    port: int

    @property
    def url(self):
        return f"mysql://ani:rahasia@127.0.0.1:{self.port}/core"

    def sql(self, statements, check=True):
        command = ["mariadb", "--no-defaults", "-uroot", "-NB", "-S", self.folder / "socket"]
        return subprocess.run(
            command, input=statements, text=True, check=check, capture_output=True
        ).stdout.strip()


@contextmanager
def started(encrypting):
    pytest.importorskip("connectorx")
    if not (program := shutil.which("mariadbd") or shutil.which("/usr/sbin/mariadbd")):
        pytest.skip("MariaDB is not installed")
    with tempfile.TemporaryDirectory() as name:
        server = Server(Path(name), free_port())
        options = ["--no-defaults", f"--datadir={name}/data", f"--user={getpass.getuser()}"]
        install = ["mariadb-install-db", *options, "--auth-root-authentication-method=normal"]
        subprocess.run([*install, "--skip-test-db"], check=True, capture_output=True)
        options += ["--bind-address=127.0.0.1", f"--port={server.port}", f"--socket={name}/socket"]
        if encrypting:
            public, key = certificate(server.folder)
            options += [f"--ssl-cert={public}", f"--ssl-key={key}"]
        else:
            options.append("--skip-ssl")
        with subprocess.Popen([program, *options], stderr=subprocess.DEVNULL) as process:
            try:
                while not server.sql("select 1", check=False):
                    assert process.poll() is None
                    time.sleep(0.1)
                server.sql("create database core; grant all on *.* to ani identified by 'rahasia'")
                yield server
            finally:
                process.kill()


@pytest.fixture(scope="module")
def server():
    with started(encrypting=True) as running:
        yield running


def test_a_query_values_as_the_csv_does(server, sample_runs):
    rows = pl.read_csv(INPUT / f"policies-{DATE}.csv", infer_schema=False)
    types = {"issue_date": "date", "sum_assured": "decimal(18,2)", "term": "smallint"}
    columns = ", ".join(f"`{name}` {types.get(name, 'varchar(80)')}" for name in rows.columns)
    values = ", ".join(map(repr, rows.rows())).replace("None", "null")
    server.sql(f"create table core.book ({columns}); insert into core.book values {values}")
    query = write("policies.sql", "# The book\nselect * from book order by 1;\n")
    options = ["--basis", INPUT / "basis.toml", "--date", DATE, "--output", "run"]
    assert cadangan("value", query, "--database", server.url, *options).status == 0
    valued = pl.read_parquet("run/reserves.parquet")
    assert_frame_equal(valued, reserves(sample_runs[1]), check_exact=True)


@pytest.mark.parametrize("checked_first", [True, False])
def test_a_query_cannot_change_the_data(server, checked_first, monkeypatch):
    """The read-only session holds by itself, also for an account that may do anything."""
    if not checked_first:
        monkeypatch.setattr("pipeline.files.database.query.require_one_query", lambda *_: None)
    server.sql(
        "use core; create or replace table kept as select 1 as n;\ndelimiter //\n"
        "create or replace function emptied() returns int begin delete from kept; return 1; end"
    )
    for query in (
        "drop table kept",
        "truncate kept",
        "rename table kept to gone",
        "delete from kept returning n",
        "select 1; drop table kept",
        "select emptied()",
    ):
        assert "may only read" in refusal(rows_of, query, server.url)
        assert server.sql("select count(*) from core.kept") == "1"


@pytest.mark.parametrize("kind", ["date", "datetime"])
def test_a_zero_date_is_named_and_the_advice_works(server, kind):
    server.sql(
        f"use core; set sql_mode = ''; create or replace table exits (day {kind});"
        "insert into exits values ('2026-01-02'), ('0000-00-00')"
    )
    message = refusal(rows_of, "select day from exits", server.url)
    assert "the date 0000-00-00. MySQL allows such a zero date" in message
    advice = message.partition("select ")[2].partition(" in place")[0].replace("column", "day")
    assert rows_of(f"select {advice} from exits", server.url).rows() == [("2026-01-02",), (None,)]


def test_a_request_for_encryption_is_honoured(server):
    checked = "ssl-mode=VERIFY_CA&ssl-ca="
    assert not rows_of(CIPHER, server.url).item()
    for option in ("ssl-mode=REQUIRED", "sslmode=require", f"{checked}{server.folder}/server.crt"):
        assert rows_of(CIPHER, f"{server.url}?{option}").item()
    stranger, _ = certificate(Path.cwd())
    assert "For encryption" in refusal(rows_of, CIPHER, f"{server.url}?{checked}{stranger}")


def test_a_server_that_cannot_encrypt_is_not_used_when_that_is_asked():
    with started(encrypting=False) as plain:
        assert rows_of("select 1", plain.url).item() == 1
        assert "For encryption" in refusal(rows_of, "select 1", f"{plain.url}?ssl-mode=REQUIRED")
