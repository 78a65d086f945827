"""A run folder appears whole or not at all, and never at the cost of an earlier one."""

import errno
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pipeline
from helpers import BASIS, DATE, cadangan, contents, policies, policy_file, refusal, run_of, write

ARGUMENTS = [
    "value",
    "policies.csv",
    "--basis",
    "basis.toml",
    "--date",
    DATE,
    "--output",
    "out/run",
]

# The real command, held at the moment when all but its manifest has been written.
HELD = """
import os, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
from pipeline import cli
from pipeline.storage.manifests import ResultFolder

def hold(*arguments, write=ResultFolder.finish):
    print(flush=True)
    for _ in range(1500):
        if os.path.exists("go on"):
            return write(*arguments)
        time.sleep(0.02)
    os._exit(9)

ResultFolder.finish = hold
cli.main()
"""


def value(**options):
    return pipeline.value("policies.csv", "basis.toml", DATE, "out/run", **options)


@pytest.fixture
def earlier():
    """A run in out/run, and policies that have changed since."""
    run = run_of(policies({}), output="out/run")
    policy_file(policies({}, {}))
    return contents(run.folder)


def held():
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    command = subprocess.Popen([sys.executable, "-c", HELD, *ARGUMENTS, "--overwrite"], **pipes)
    assert command.stdout.readline().strip() == b""
    assert command.poll() is None
    return command


def left_in_out():
    return [path.name for path in Path("out").iterdir()]


def test_the_manifest_has_the_hash_of_every_input_and_output(earlier):
    manifest = json.loads(earlier.pop("manifest.json"))
    assert set(earlier) == {
        *("reserves.parquet", "summary.csv", "rejected.csv", "report.html"),
        *("basis/basis.toml", "basis/built-in/tmi2019.csv"),
    }
    assert manifest["outputs"] == {n: hashlib.sha256(c).hexdigest() for n, c in earlier.items()}
    given = policy_file(policies({})).read_bytes()
    assert manifest["inputs"][0]["sha256"] == hashlib.sha256(given).hexdigest()
    assert (manifest["format_version"], manifest["valuation_date"]) == (7, DATE)


def test_the_same_run_may_be_repeated_but_another_takes_overwrite(earlier):
    assert "--overwrite" in refusal(value)
    assert contents("out/run") == earlier
    assert value(overwrite=True).fingerprint == value().fingerprint
    write("basis.toml", BASIS.replace("0.05", "0.04"))
    assert "--overwrite" in refusal(value)
    assert left_in_out() == ["run"]


@pytest.mark.parametrize("place", ["out/run/notes.txt", "out/run/basis/mine.csv"])
def test_a_folder_that_holds_anything_else_is_never_replaced(place, earlier):
    write(place, "mine")
    assert "never replaced" in refusal(value, overwrite=True)
    assert contents("out/run") == earlier | {place.removeprefix("out/run/"): b"mine"}


def litter(folder):
    for name in ("._summary.csv", ".DS_Store", "Thumbs.db", "Desktop.ini", "~$close.xlsx"):
        write(Path(folder, name), "litter")


def test_what_file_managers_leave_raises_no_alarm(earlier):
    for folder in ("out/run", "out/run/basis", "close"):
        litter(folder)
    assert pipeline.verify("out/run").ok
    assert pipeline.close("out/run", "out/run", "close").complete
    litter("close")
    assert pipeline.close("out/run", "out/run", "close").complete
    assert value(overwrite=True).rows.valued == 2


@pytest.mark.parametrize("name", ["._mine/notes.txt", "my Thumbs.db", "~notes.txt"])
def test_a_file_that_only_resembles_litter_is_the_users(name, earlier):
    litter("other")
    for folder in ("out/run", "other"):
        write(Path(folder, name), "mine")
        message = refusal(run_of, "policies.csv", output=folder)
        assert ("never replaced" in message, "DS_Store" in message) == (True, False)
    assert not pipeline.verify("out/run").ok


@pytest.mark.parametrize("output", [".", "basis.toml", "out", "out/run/inside"])
def test_an_output_that_is_no_place_for_a_run_is_refused(output, earlier):
    before = contents(".")
    assert cadangan(*ARGUMENTS[:-1], output, "--overwrite").status == 1
    assert contents(".") == before


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_ctrl_c_leaves_the_earlier_run_and_nothing_else(name, earlier):
    with held() as command:
        command.send_signal(getattr(signal, name))
        assert command.wait() == 1
        assert command.stderr.read().strip() == b"Stopped. Nothing was left half written."
    assert (contents("out/run"), left_in_out()) == (earlier, ["run"])


@pytest.mark.slow
def test_after_a_kill_the_earlier_run_is_whole_and_the_next_run_clears_up(earlier):
    with held() as command:
        command.kill()
    assert contents("out/run") == earlier
    assert value(overwrite=True).rows.valued == 2
    assert left_in_out() == ["run"]


@pytest.mark.slow
def test_of_two_runs_at_once_the_second_stops_and_the_first_is_whole(earlier):
    with held() as first:
        assert "Another process is writing" in refusal(value, overwrite=True)
        write("go on", "")
        first.communicate()
    assert first.returncode == 0
    found = pipeline.verify("out/run")
    assert (found.ok, found.policies, left_in_out()) == (True, 2, ["run"])


@pytest.mark.parametrize("failing", range(7))
def test_a_disk_that_fills_at_any_file_changes_nothing(failing, earlier, monkeypatch):
    writes = iter(range(100))

    def fsync(descriptor):
        if next(writes) >= failing:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    outcome = cadangan(*ARGUMENTS, "--overwrite")
    assert (outcome.status, outcome.out) == (1, "")
    assert "free space" in outcome.err
    assert (contents("out/run"), left_in_out()) == (earlier, ["run"])


def test_where_folders_cannot_be_swapped_a_failed_rename_is_undone(earlier, monkeypatch):
    rename = Path.rename

    def refusing_the_new(path, target):
        if path.name == "new":
            raise PermissionError(errno.EACCES, "in use")
        return rename(path, target)

    monkeypatch.setattr("pipeline.storage.staging._exchanged", lambda *_: False)
    monkeypatch.setattr("pipeline.storage.staging._PAUSES", [0])
    with monkeypatch.context() as windows:
        windows.setattr(Path, "rename", refusing_the_new)
        assert "other programs" in refusal(value, overwrite=True)
    assert contents("out/run") == earlier
    assert value(overwrite=True).rows.valued == 2


def test_a_file_that_changes_while_it_is_read_stops_the_run(earlier):
    def meddle(stage, done, total):
        if stage == "Valuing":
            policy_file(policies({}, {}, {}))

    assert "changed while it was read" in refusal(value, overwrite=True, progress=meddle)
    assert contents("out/run") == earlier


def test_the_folder_alone_serves_every_command():
    table = write("tables/own.csv", "age,qx\n" + "".join(f"{x},{x / 99}\n" for x in range(100)))
    basis = write("plans/basis.toml", BASIS.replace("tmi2019", "../tables/own.csv"))
    shutil.move(run_of(policies({}), basis).folder, "moved")
    for file in (table, basis, Path("policies.csv")):
        file.unlink()
    assert pipeline.verify("moved").ok
    assert pipeline.explain("moved", "A1").schedule["q"][0] == 35 / 99
    assert pipeline.audit("moved", "audit.xlsx")["largest_difference"].to_list() == [0]
    assert pipeline.close("moved", "moved", "close").journal.is_empty()
