"""Sets Cadangan up in .venv, once, and runs it. Needs only Python 3.11 to 3.15.

python start.py value ...   any `cadangan` command
python start.py test        the tests; further arguments go to pytest
"""

import hashlib
import os
import platform
import signal
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMPILED = "llvmlite,numba,numpy,pyarrow"  # pip would try to build these, slowly and in vain


def obstacle() -> str:
    """Why no build of a library that Cadangan needs exists for this Python, if that is known."""
    version, system = sys.version_info[:2], sysconfig.get_platform()
    if sys.maxsize < 2**32:
        return "It is a 32-bit Python, for which polars is not built. Install a 64-bit one."
    if system == "win-arm64":
        return (
            "pyarrow is not built for Windows on ARM. Install the 64-bit Python for Intel and AMD, "
            "which Windows 11 runs on this machine too, and start with that."
        )
    if sys.platform == "darwin" and platform.machine() == "x86_64" and version > (3, 13):
        return "On an Intel Mac, llvmlite is built only up to Python 3.13. Install that version."
    if "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""):
        return "llvmlite is not built for Alpine's kind of Linux. Use one such as Debian."
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "It is a free-threaded Python, for which polars is not built. Use the usual one."
    if version > (3, 15):
        return "The pinned numba and numpy are built only up to Python 3.15. Install that version."
    return ""


def set_up(extra: str) -> None:
    """Install, unless this very list of requirements is installed already."""
    wanted = hashlib.sha256(ascii((str(ROOT), sys.version_info[:2])).encode())
    for name in ("pyproject.toml", "constraints.txt"):
        wanted.update((ROOT / name).read_bytes())
    stamp = VENV / f"installed-{wanted.hexdigest()[:16]}"
    if PYTHON.exists() and stamp.exists() and extra in stamp.read_text():
        return
    if cause := obstacle():
        sys.exit(f"Error: Cadangan cannot be set up with this Python. {cause}")
    print(f"Setting up {VENV}. This takes a minute, and happens once.", file=sys.stderr)
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    install += ["--constraint", "constraints.txt", "--only-binary", COMPILED]
    install += ["--editable", f".{extra}"]
    try:
        if not (PYTHON.exists() and stamp.exists()):
            venv.create(VENV, clear=True, with_pip=True, symlinks=os.name != "nt")
        try:
            subprocess.run(install, cwd=ROOT, stdout=sys.stderr, check=True)
        finally:
            spell_path_in_ascii(VENV, ROOT)
    except (OSError, subprocess.CalledProcessError):
        sys.exit(
            "Error: the set-up failed. If pip names a library above, it found no build of it for "
            f"this system ({sysconfig.get_platform()}), or it could not reach its package index. "
            "Otherwise check that this folder can be written, and that Python has its venv module."
        )
    stamp.write_text(extra)


def spell_path_in_ascii(environment: Path, project: Path) -> None:
    """pip notes where the project is in a .pth file, in UTF-8.

    Python 3.11 reads that file in the system's code page, and so looks for José under JosÃ©.
    """
    if not str(project).isascii():
        for libraries in ("Lib", "lib/python*"):
            for file in environment.glob(f"{libraries}/site-packages/*cadangan*.pth"):
                file.write_text(f"import sys; sys.path.append({str(project)!a})\n", "ascii")


def main(arguments: list[str]) -> int:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit("Error: Cadangan needs Python 3.11 or later. Install it and run this again.")
    if arguments[:1] == ["test"]:
        set_up("[test]")
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", "--numprocesses=auto", *arguments[1:]]
    else:
        set_up("")
        command = [str(PYTHON), "-P", "-m", "pipeline", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    # Windows cannot replace a process. Ctrl-C reaches both, and the child cleans up.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
