"""start.py sets up once, under a folder of any name. pip and venv are stood in for."""

import importlib.util
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from helpers import ROOT, write

LIBRARIES = "Lib/site-packages" if os.name == "nt" else "lib/python3.11/site-packages"


def start_in(folder, monkeypatch):
    """The module, in a project of its own, and the list of what it has installed."""
    folder, installed = Path(folder).resolve(), []
    for name in ("start.py", "pyproject.toml", "constraints.txt"):
        write(folder / name, (ROOT / name).read_bytes())
    write(folder / "found_in_the_project.py", "")

    def install(command, **options):
        installed.append(command[-1])
        write(start.VENV / LIBRARIES / "_editable_impl_cadangan.pth", f"{folder}\n{folder}")

    venv = SimpleNamespace(create=lambda *_, **__: write(start.PYTHON, ""))
    monkeypatch.setitem(sys.modules, "venv", venv)
    spec = importlib.util.spec_from_file_location("start", folder / "start.py")
    start = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(start)
    start.subprocess = SimpleNamespace(
        run=install, CalledProcessError=subprocess.CalledProcessError
    )
    return start, installed


@pytest.mark.parametrize("folder", ["Budi", "José", "Ángel's 文件"])
def test_python_finds_the_project_whatever_its_code_page(folder, monkeypatch):
    start, _ = start_in(folder, monkeypatch)
    start.set_up("")
    program = "import site, sys; site.addsitedir(sys.argv[1]); import found_in_the_project"
    command = [sys.executable, "-X", "utf8", "-c", program, start.VENV / LIBRARIES]
    done = subprocess.run(command, env=os.environ | {"LC_ALL": "C"}, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_it_installs_again_only_when_more_is_needed(monkeypatch):
    start, installed = start_in("project", monkeypatch)
    for extra in ("", "", "[test]", "[test]", ""):
        start.set_up(extra)
    write("project/constraints.txt", "click==8.2.0")
    start.set_up("")
    assert installed == [".", ".[test]", "."]


@pytest.mark.parametrize(
    ("system", "machine", "version", "cause"),
    [
        ("win-amd64", "AMD64", (3, 15), None),
        ("win-amd64", "AMD64", (3, 16), "only up to Python 3.15"),
        ("win-arm64", "ARM64", (3, 13), "pyarrow is not built for Windows on ARM"),
        ("macosx-10.13-universal2", "x86_64", (3, 13), None),
        ("macosx-10.15-universal2", "x86_64", (3, 14), "On an Intel Mac, llvmlite"),
        ("macosx-10.15-universal2", "arm64", (3, 14), None),
    ],
)
def test_a_python_that_cannot_work_is_told_why(system, machine, version, cause, monkeypatch):
    start, installed = start_in("project", monkeypatch)
    name = "darwin" if system.startswith("mac") else "win32"
    start.sys = SimpleNamespace(**vars(sys) | {"version_info": version, "platform": name})
    start.sysconfig = SimpleNamespace(get_platform=lambda: system, get_config_var=lambda _: None)
    start.platform = SimpleNamespace(machine=lambda: machine)
    with pytest.raises(SystemExit, match=cause) if cause else nullcontext():
        start.set_up("")
    assert installed == ([] if cause else ["."])
