"""Numba is loaded only when it is needed, and its cache may fail."""

import importlib
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import BASIS, DATE, policies, policy_file, write

PROGRAM = f"""
import sys, pipeline
for date in ("2026-11-30", "{DATE}"):
    pipeline.value("policies.csv", "basis.toml", date, date)
pipeline.close("2026-11-30", "{DATE}", "close")
print(pipeline.verify("{DATE}").ok, "numba" in sys.modules)
"""


@pytest.mark.slow
def test_a_basis_with_no_projected_plan_never_imports_numba():
    policy_file(policies({}))
    write("basis.toml", BASIS + 'floor = "group"\nreinsurance = { quota_share = 0.5 }')
    printed = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert printed.stdout.split() == ["True", "False"], printed.stderr


def refuse(*_):
    raise OSError("read-only file system")


@pytest.mark.parametrize(
    "failing", ["_CacheLocator.ensure_cache_path", "IndexDataCacheFile._save_index"]
)
def test_a_loop_runs_once_where_its_cache_cannot_be_made_or_written(failing, monkeypatch, tmp_path):
    import numpy as np

    from pipeline.core.projection.compiling import loop

    def count(calls):
        calls[0] += 1

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(f"numba.core.caching.{failing}", refuse)
    loop(count)(calls := np.zeros(1))
    assert (calls[0], list(tmp_path.rglob("*.nbi"))) == (1, [])


def test_compiling_is_announced_once_and_only_if_it_happens(monkeypatch, tmp_path, capsys):
    import numpy as np

    from pipeline.cli.output import show_notices
    from pipeline.core.projection import compiling

    def count(calls):
        calls[0] += 1

    def said(wanted=True):
        compiling._announce.cache_clear()  # as in a new process
        show_notices(wanted)
        for _ in range(2):
            compiling.loop(count)(np.zeros(1))
        return capsys.readouterr().err.count("Compiling the projection")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "one"))
    assert [said(), said()] == [1, 0]
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "two"))
    assert said(wanted=False) == 0


LOOP = """
import numpy as np
from pipeline.core.projection import compiling
from constants import STEP

compiling.SOURCE_FOLDERS.append(compiling.Path("source"))

@compiling.loop
def add(total):
    total[0] += STEP

add(total := np.zeros(1))
print(total[0])
"""


def added():
    """What a loop gives in a new process, and whether it was compiled."""
    own = {"NUMBA_CACHE_DIR": str(Path("cache").resolve()), "NUMBA_DEBUG_CACHE": "1"}
    program = "import sys; sys.path += ['.', 'source']; import adding"
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, env=os.environ | own, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()[-1], "data saved" in done.stdout


@pytest.mark.slow
def test_a_damaged_or_outdated_cache_is_compiled_again():
    write("adding.py", LOOP)
    write("source/constants.py", "STEP = 1234.5")
    assert [added(), added()] == [("1234.5", True), ("1234.5", False)]
    step = struct.pack("<d", 1234.5)
    for pattern, damage in (
        ("*.nbc", lambda content: content.replace(step, struct.pack("<d", 1234.75))),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.nbi", lambda content: bytes(len(content))),
        ("*.sha256", lambda content: b""),
    ):
        [file] = Path("cache").rglob(pattern)
        content = file.read_bytes()
        assert damage(content) != content
        file.write_bytes(damage(content))
        assert added() == ("1234.5", True)
    assert added() == ("1234.5", False)
    write("source/constants.py", "STEP = 2.0")
    assert added() == ("2.0", True)


def test_the_cache_is_keyed_on_every_file_of_ours_that_the_loops_import():
    from pipeline.core.projection import compiling

    folder = Path(compiling.__file__).parent
    imported = {
        name
        for file in folder.glob("*.py")
        if file.name != "kinds.py"  # which only loads the loops, and gives them nothing
        for name in re.findall(r"^from ((?:pipeline|schemas)\.\S*)", file.read_text("utf-8"), re.M)
    }
    assert "pipeline.core.method" in imported
    for name in imported:
        file = Path(importlib.import_module(name).__file__)
        assert any(file.is_relative_to(source) for source in compiling.SOURCE_FOLDERS), name
