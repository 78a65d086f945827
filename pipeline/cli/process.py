"""The process around a command: its settings, its signals, and errors without a traceback."""

import gc
import os
import signal
import sys
from pathlib import Path

import click

from pipeline.cli.commands import cadangan
from pipeline.cli.output import DONE, FAILED, INCOMPLETE, say, show_notices, take_over_streams
from pipeline.errors import CadanganError, cause
from pipeline.language import N_, forget_language, in_locale, reader_language
from pipeline.messages import fragment, worded
from pipeline.storage.staging import commit_hook


def _tune() -> None:
    """Settings for a process that is ours alone. They must be made before polars loads."""
    # Each batch needs the memory that the last one freed, so the allocators should keep it,
    # in few pools, where any thread will find it.
    pools = (os.cpu_count() or 1) // 8 + 1
    os.environ.setdefault("_RJEM_MALLOC_CONF", f"narenas:{pools},dirty_decay_ms:10000")
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "10000")
    if Path("/sys/kernel/mm/transparent_hugepage").exists():
        os.environ.setdefault("POLARS_THP", "1")
    # Pieces of this many rows stay in the processor's cache from one formula to the next.
    os.environ.setdefault("POLARS_IDEAL_MORSEL_SIZE", "63000")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # unused, and they spin when they start
    gc.set_threshold(400_000)  # loading the libraries makes many objects and no garbage


def main() -> None:
    _tune()
    forget_language()
    output = take_over_streams()
    show_notices(True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    with commit_hook(before=_ignore_interrupts) as written:
        status = _run_command(written)
    if failure := output.failure():
        if written:
            text = N_("Warning: {file} was written, but the result could not be printed ({cause}).")
            _tell(fragment(text, file=written[-1], cause=cause(failure)))
        elif status in (DONE, INCOMPLETE):  # the printing was all that the command had to do
            status = FAILED
            if not isinstance(failure, BrokenPipeError):  # as after `| head`
                text = N_(
                    "Error: the result could not be printed ({cause}). Send it somewhere else."
                )
                _tell(fragment(text, cause=cause(failure)))
    gc.freeze()  # spares Python a last search for garbage
    sys.exit(status)


def _tell(message: str) -> None:
    with in_locale(reader_language()):
        say(worded(message), err=True)


def _ignore_interrupts() -> None:
    """It is too late to stop. No handler would do, since polars puts its own in front of it."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)


def _run_command(written: list[Path]) -> int:
    """Run the command, report any error, and return the exit status."""
    try:
        try:
            return int(cadangan.main(prog_name="cadangan", standalone_mode=False) or DONE)
        finally:
            _ignore_interrupts()
    except SystemExit as stop:
        return int(stop.code or DONE)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except CadanganError as error:
        _tell(fragment("Error: {text}", text=error))
        return FAILED
    except BaseException as error:  # a panic in polars is no Exception
        _tell(_error_message(error))
        if not written:
            return FAILED
        # Whether rows were rejected is not known here, so the status must not say that none were.
        text = N_("{file} was written whole before that. Look it over before use.")
        _tell(fragment(text, file=written[-1]))
        return INCOMPLETE


def _error_message(error: BaseException) -> str:
    if isinstance(error, click.Abort | KeyboardInterrupt):
        return fragment("Stopped. Nothing was left half written.")
    if isinstance(error, MemoryError):
        return fragment("Error: the memory ran out. Close other programs, or use a larger machine.")
    if isinstance(error, OSError):
        return fragment(
            "Error: {cause}. Check the name, the free space and your permission.", cause=str(error)
        )
    if os.environ.get("CADANGAN_DEBUG"):
        raise error
    return fragment(
        "Error: Cadangan failed unexpectedly ({kind}: {cause}). "
        "Nothing was left half written. Please report it; CADANGAN_DEBUG=1 shows where.",
        kind=type(error).__name__,
        cause=str(error),
    )
