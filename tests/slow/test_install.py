"""The product installed away from its checkout, as users install it."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from helpers import DATE, ROOT

pytestmark = pytest.mark.slow


def run(*command):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout


def wheel():
    run(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", "source")
    return next(Path("dist").glob("*.whl"))


def git_url():
    git = ["git", "-C", "source", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
        run(*git, *step)
    return f"git+{Path('source').resolve().as_uri()}"


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """Of an empty environment. The second install finds the libraries that the first brought."""
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, with_pip=True)
    return folder / ("Scripts" if os.name == "nt" else "bin")


@pytest.mark.parametrize("package", [wheel, git_url])
def test_sample_and_value_work_when_installed_from(package, programs, sample_runs):
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".*", "output", "work"))
    run(programs / "pip", "uninstall", "--quiet", "--yes", "cadangan")
    options = ("--quiet", "--no-compile", "--constraint", ROOT / "constraints.txt")
    run(programs / "pip", "install", *options, package())
    shutil.rmtree("source", ignore_errors=True)
    run(programs / "cadangan", "sample", "demo", "--date", DATE)
    value = ["value", f"demo/policies-{DATE}.csv", "--basis", "demo/basis.toml", "--date", DATE]
    found = json.loads(run(programs / "cadangan", *value, "--json"))
    assert found["fingerprint"] == sample_runs[1].fingerprint
    assert b"Terverifikasi" in run(
        programs / "cadangan", "verify", f"output/{DATE}", "--language", "id"
    )
    for package in ("cadangan", "pipeline"):
        assert b"0." in run(programs / "python", "-m", package, "--version")
        run(programs / "python", "-c", f"from {package} import value")
    assert b"pandas" not in run(programs / "pip", "freeze")
