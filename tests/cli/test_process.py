"""The exit status tells what was written, whatever happens to the streams or comes too late."""

import errno
import io
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

import pipeline
from helpers import BASIS, DATE, cadangan, policies, policy_file, run_of, write
from pipeline import cli

VALUE = ("value", "policies.csv", "--basis", "basis.toml", "--date", DATE, "--output", "new")
TABLE = ("commutation", "--mortality", "cso1958", "--interest", "5%")
FAULTS = ["full", "broken", "closed"]

# The real command, sent every signal after the rename, in the midst of polars, and at its exit.
LATE = """
import atexit, os, signal, stat
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
import polars as pl
from pipeline import cli
from pipeline.storage import staging

def interrupt(rows=None):
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        os.kill(os.getpid(), number)
    return rows

def move(*paths, move=staging.move):
    move(*paths)
    interrupt()
    pl.LazyFrame({"a": [1]}).map_batches(interrupt).collect()
    assert stat.S_ISCHR(os.fstat(2).st_mode)  # and no file of ours, where a library might write
    open("interrupted", "w").close()

staging.move = move
atexit.register(interrupt)
cli.main()
"""


class Failing(io.RawIOBase):
    def __init__(self, code):
        self.code = code

    def writable(self):
        return True

    def write(self, data):
        raise OSError(self.code, os.strerror(self.code))


def stream(fault):
    if fault == "closed":
        return None
    codes = {"full": errno.ENOSPC, "broken": errno.EPIPE}
    return io.TextIOWrapper(io.BufferedWriter(Failing(codes[fault]))) if fault else io.StringIO()


def with_streams(out, err, *arguments):
    """The status, and standard error if that works."""
    errors = stream(err)
    with (
        patch.multiple(sys, argv=["cadangan", *arguments], stdout=stream(out), stderr=errors),
        patch("signal.signal"),
        patch.object(cli.process, "_tune"),
        pytest.raises(SystemExit) as stop,
    ):
        cli.main()
    return stop.value.code, None if err else errors.getvalue()


def inputs(rejected):
    write("basis.toml", BASIS)
    policy_file(policies({}, {"term": 0} if rejected else {}))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_run_keeps_its_status_when_nothing_can_be_printed(fault):
    inputs(rejected=False)
    status, said = with_streams(fault, None, *VALUE)
    assert (status, "new was written, but the result could not be printed" in said) == (0, True)
    inputs(rejected=True)
    assert with_streams(fault, fault, *VALUE, "--overwrite", "--json")[0] == 3
    assert Path("new/rejected.csv").read_text().count("A2") == 1


def test_so_does_every_other_command_that_writes():
    run_of(policies({}, {"term": 0}))
    for status, *arguments, output in [
        (3, "close", "run", "run", "--allow-rejects", "--output", "close"),
        (0, "explain", "run", "A1", "--output", "policy.csv"),
        (0, "audit", "run", "--output", "audit.xlsx"),
        (0, *TABLE, "--output", "table.csv"),
        (0, "sample", "--policies", "3", "demo"),
    ]:
        assert with_streams("full", "full", *arguments, output)[0] == status
        assert Path(output).exists()


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_command_that_only_prints_fails_if_it_cannot(fault):
    run_of(policies({}))
    for arguments in (("verify", "run"), ("--version",)):
        status, said = with_streams(fault, None, *arguments)
        assert status == 1
        assert said == "" if fault == "broken" else "could not be printed" in said
    assert with_streams(None, fault, "verify", "run")[0] == 0


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_keeps_its_status_when_it_cannot_be_told(fault):
    assert with_streams(fault, fault, "verify", "absent")[0] == 1
    assert with_streams(fault, fault, "verify")[0] == 2


def test_a_failure_after_the_writing_claims_neither_success_nor_that_nothing_was_written():
    inputs(rejected=False)
    with patch("pipeline.runs.report.show", side_effect=MemoryError):
        outcome = cadangan(*VALUE)
    assert (outcome.status, "new was written whole" in outcome.err) == (3, True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX signals and /dev/full")
@pytest.mark.slow
def test_late_signals_and_real_streams_leave_the_status_alone():
    inputs(rejected=True)
    command = ["sh", "-c", 'exec "$@" >/dev/full 2>&-', "sh", sys.executable, "-c", LATE, *VALUE]
    assert subprocess.run(command).returncode == 3
    assert Path("interrupted").exists()
    assert pipeline.verify("new").ok


def test_a_python_caller_keeps_its_signal_handlers_and_streams():
    def settings():
        return *map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)), sys.stdout, sys.stderr

    cadangan(*TABLE, "--output", "table.csv")
    before = settings()
    run_of(policies({}))
    assert settings() == before
