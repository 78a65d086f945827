"""What the tests on database servers share."""

import socket
import subprocess

import polars as pl

from helpers import write
from pipeline.files.database import run_query


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def certificate(folder):
    """A new self-signed certificate and its key."""
    public, key = folder / "server.crt", folder / "server.key"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*command, "-out", public, "-keyout", key], check=True, capture_output=True)
    return public, key


def rows_of(query, url):
    with run_query(write("policies.sql", query), url) as found:
        return pl.read_parquet(found.parquet)
