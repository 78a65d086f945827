"""Queries on SQLite, and addresses. tests/slow has a real server."""

import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest

from helpers import POLICY, contents, policies, refusal, reserves, run_of, write
from pipeline.files.database import run_query
from pipeline.files.database.address import driver_options, parse_address
from pipeline.files.database.query import require_one_query

ALL = "select * from policies"


@pytest.fixture(autouse=True)
def small_fetches(monkeypatch):
    monkeypatch.setattr("pipeline.files.database.sqlite.FETCHED_ROWS", 2)
    monkeypatch.delenv("CADANGAN_DATABASE", raising=False)


def database(rows=(POLICY,), name="book.db"):
    with closing(sqlite3.connect(name)) as connection, connection:
        connection.execute(f"create table policies ({', '.join(rows[0])})")
        marks = ", ".join(f":{column}" for column in rows[0])
        connection.executemany(f"insert into policies values ({marks})", rows)


def rows_of(query=ALL, url="sqlite://book.db"):
    with run_query(write("policies.sql", query), url) as found:
        return pl.read_parquet(found.parquet)


def test_a_query_values_as_the_same_rows_in_a_csv():
    amounts = [1_000_000, 2_000_000, 10.125, 7, "1.500.000"]
    database(policies(*({"sum_assured": amount} for amount in amounts)))
    plain = ["1000000", "2000000", "10.1250", "7", "1500000"]
    expected = reserves(run_of(policies(*({"sum_assured": amount} for amount in plain))))
    query = f"-- Polis é\r\n{ALL};\r\n-- end"
    with run_query(write("policies.sql", query.encode("utf-16")), "sqlite://book.db") as found:
        assert reserves(run_of(found.parquet)).equals(expected)
        assert found.query.split() == query.split()
        assert found.database == "sqlite://book.db"
    assert not found.parquet.parent.exists()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([None, None, 3], [None, None, 3]),
        ([1, 2, 3.5], [1, 2, 3.5]),
        ([1, 2, "007"], ["1", "2", "007"]),
        ([2**60 + 1, 2, 3.0], [str(2**60 + 1), "2", "3"]),
        ([None, None, None], [None, None, None]),
        ([b"ab", b"c", "d"], ["ab", "c", "d"]),
    ],
)
def test_a_type_that_shows_only_in_a_later_batch(values, expected):
    database([{"a": value} for value in values])
    assert rows_of()["a"].to_list() == expected


def test_the_ways_to_name_a_file(monkeypatch):
    database(name="my #1 book.db")
    whole = Path("my #1 book.db").resolve()
    for url in (whole.name, f"sqlite://{whole}", whole.as_uri().replace("file", "sqlite", 1)):
        assert rows_of(url=url).to_dicts() == [POLICY]
    monkeypatch.setenv("CADANGAN_DATABASE", whole.name)
    assert rows_of(url=None).to_dicts() == [POLICY]
    assert "other.db does not exist" in refusal(rows_of, url="sqlite://other.db")
    assert not Path("other.db").exists()


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("select nothing_here from policies", "no such column: nothing_here"),
        (f"{ALL} where 0", "gave no rows"),
        ("-- only a comment", "holds no query"),
        (" \n", "is empty"),
        (f"{ALL}; {ALL}", "one SELECT"),
        ("select plan, plan from policies", "two columns named 'plan'"),
        ("delete from policies returning *", "may only read"),
        ("drop table policies", "may only read"),
        ("vacuum into 'copy.db'", "may only read"),
        ("attach 'new.db' as new", "may only read"),
    ],
)
def test_a_bad_query_is_explained_and_changes_nothing(query, words):
    database()
    write("policies.sql", query)
    before = contents(".")
    assert words in refusal(rows_of, query)
    assert contents(".") == before


@pytest.mark.slow
def test_a_file_that_is_damaged_midway_gives_no_rows_at_all():
    database(policies(*[{}] * 1000))
    whole = Path("book.db").read_bytes()
    write("book.db", whole[:-8192] + bytes(8192))
    assert "damaged" in refusal(rows_of)


def test_what_is_missing_is_named(monkeypatch):
    assert "CADANGAN_DATABASE" in refusal(rows_of, url=None)
    assert "absent.sql cannot be opened" in refusal(run_query(Path("absent.sql"), "x").__enter__)
    monkeypatch.setattr("pipeline.files.database.servers.find_spec", lambda name: None)
    monkeypatch.delattr("pipeline.files.database.servers._run")  # nothing may be connected to
    assert "extra `database`" in refusal(rows_of, url="postgresql://ani:rahasia@server/book")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ani:raha%40sia@server:5432/book",
        "postgres://ani:raha@sia@server:5432/book?sslmode=require",
        "postgresql+psycopg2://server:5432/book?user=ani&password=raha%40sia",
        "POSTGRESQL://ani@server:5432/book?sslpassword=%72aha%40sia&sslmode=require",
    ],
)
def test_a_password_is_hidden_in_every_spelling(url):
    address = parse_address(url)
    assert address.shown == "postgresql://server:5432/book"
    assert address.without_secrets("a raha@sia, raha%40sia, %72aha%40si%61") == "a ***, ***, ***"
    assert "aha" not in repr(address) + address.without_secrets(url)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ani:12/rahasia@server/book",
        "postgresql://ani:12?a=rahasia@server/book",
        "postgresql://ani:rahasia#1@server/book",
        "postgresql://ani:rahasia",
        "postgresql://server/book?password=x@rahasia",
        "postgresql://server/book?password=x&rahasia",
        "mssql://server/book;password=rahasia",
        "host=server password=rahasia",
        "rahasia://server",
        "sqlite://ani:rahasia@/book.db",
    ],
)
def test_a_malformed_address_is_never_repeated(url):
    message = refusal(parse_address, url)
    assert "Write it as" in message
    assert "rahasia" not in message


SCHEMES = ["postgresql", "mysql", "mssql", "oracle", "sqlite"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_all_but_a_single_query_is_refused(scheme):
    for sql, words in {
        "drop table polis": "line 1: DROP does not start a query",
        "/* select */ -- select\n\nTruncate polis": "line 3: TRUNCATE does not",
        "call month_end()": "CALL does not",
        "select 1;\ndrop table polis": "line 2: DROP starts a second statement",
        "select ';' ; select 2": "second statement",
        "select 1 from a\nselect 2 from b": "line 2: SELECT starts a second query",
        "select * into copy from polis": "INTO could change",
        "with a as (select 1) delete from polis": "DELETE could change",
        "with a as (update polis set up = 0 returning *) select * from a": "UPDATE could",
        "; -- nothing": "holds no query",
    }.items():
        assert words in refusal(require_one_query, sql, scheme, "p.sql")


@pytest.mark.parametrize(
    ("scheme", "query", "other"),
    [
        ("mssql", "select [drop]], it's] from p", "select 1 from p drop table p"),
        ("mssql", ";with a as (select 1 n) select @set, n from a", "select 1.exec('drop table p')"),
        ("mssql", "/* /* */ drop */ select 1", "select '\\' truncate table p --'"),
        ("mysql", "select 'it\\'s; delete' # ; drop", "select 1 /*!50000 into outfile 'x' */"),
        ("mysql", "select truncate(up, 0), `into` from p", "select 1--1; drop table p"),
        ("postgresql", "select $a$ '; $a$, e'\\';', p.update", "select '\\'; drop table p --'"),
        ("oracle", "select q'[it's; x]' from p", "select * from p for update"),
        ("sqlite", "(select 1) union all select [a;b] from p;;", "/* /* */ drop table p; -- */"),
    ],
)
def test_quotes_and_comments_are_those_of_the_server(scheme, query, other):
    require_one_query(query, scheme, "p.sql")
    assert "may only read" in refusal(require_one_query, other, scheme, "p.sql")


@pytest.mark.parametrize(
    ("scheme", "given", "sent"),
    [
        ("mssql", "sslmode=require&appname=x", "appname=x&encrypt=true"),
        ("mssql", "Encrypt=yes", "encrypt=true"),
        ("mssql", "encrypt=false", "encrypt=false"),
        ("mssql", "TrustServerCertificate=yes", "encrypt=true&trust_server_certificate=true"),
        ("mysql", "sslmode=require", "ssl-mode=REQUIRED"),
        ("mysql", "ssl_mode=verify_ca&ssl_ca=ca.pem", "ssl-mode=VERIFY_CA&ssl-ca=ca.pem"),
        ("postgresql", "ssl=true", "sslmode=require"),
        ("postgresql", "sslmode=verify-ca&sslrootcert=a", "sslmode=require&sslrootcert=a"),
        ("oracle", "sslmode=disable&alias=true", "alias=true"),
    ],
)
def test_a_request_for_encryption_is_put_in_the_words_of_the_driver(scheme, given, sent):
    assert driver_options(scheme, given.split("&")) == sent.split("&")


@pytest.mark.parametrize(
    ("scheme", "given"),
    [
        ("oracle", "sslmode=require"),
        ("oracle", "protocol=tcps"),
        ("mssql", "encrypt=strict"),
        ("mssql", "sslmode=require&encrypt=false"),
        ("mssql", "sslmode=verify-full&trust_server_certificate=true"),
        ("mysql", "ssl-cipher=x"),
        ("postgresql", "sslmode=verify-ca"),
        ("postgresql", "sslmode=verify-full&sslrootcert=a"),
    ],
)
def test_a_request_that_the_driver_cannot_honour_is_refused(scheme, given):
    assert "cannot be promised" in refusal(driver_options, scheme, given.split("&"))
