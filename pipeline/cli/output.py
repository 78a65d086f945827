"""What every command prints besides its result, on standard streams that never fail."""

import errno
import io
import json
import logging
import os
import sys
from collections.abc import Callable, Collection, Sequence
from importlib import import_module
from typing import Any, TextIO

import click

from pipeline.display.warnings import accepted_note, merged
from pipeline.errors import printable
from pipeline.language import in_locale, tr

DONE, FAILED, INCOMPLETE, HELD = 0, 1, 3, 4
_WARNINGS_SHOWN = 30


def say(text: str, err: bool = False) -> None:
    click.echo(printable(text), err=err)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # A progress bar makes room for what goes to sys.stderr, but click writes past that.
        sys.stderr.write(f"{printable(record.getMessage())}\n")
        sys.stderr.flush()


def show_notices(wanted: bool) -> None:
    """Choose whether to print what the program logs about its work, such as a long wait."""
    log = logging.getLogger("cadangan")
    log.handlers, log.propagate = [_Notices()], False
    log.setLevel(logging.INFO if wanted else logging.WARNING)


def print_json(**result: object) -> None:
    click.echo(json.dumps(result, indent=2, default=_for_json))


def _for_json(value: Any) -> object:
    """Amounts are strings, because a JSON number would lose the cents of a large total."""
    if hasattr(value, "to_dicts"):
        return value.to_dicts()
    return value.model_dump(mode="json") if hasattr(value, "model_dump") else str(value)


def warn(warnings: Sequence[str], accepted: Collection[str] = ()) -> None:
    """Print each warning once, with its code. The accepted ones are only counted."""
    shown = merged(warnings, accepted)
    lines = [(own.text, own.tag) for own in shown if not own.accepted]
    if len(lines) > _WARNINGS_SHOWN:
        lines[_WARNINGS_SHOWN:] = [(tr("there are more; manifest.json has them all."), "")]
    for text, tag in lines:
        sentence = printable(tr("Warning: {text}", text=text))
        click.echo(sentence + click.style(printable(tag), dim=True), err=True)
    if note := accepted_note(shown):
        say(note, err=True)


def write_folder(
    function: Callable[..., Any], options: dict[str, Any], shows_warnings: bool = False
) -> None:
    """Run a command that writes a result folder, and report on it.

    The function's package has a module `report`, with `show`, `as_json` and `shortfall`.
    """
    from pipeline.display.terminal import progress_bar

    as_json, quiet = options.pop("as_json"), options.pop("quiet")
    report = import_module(f"{function.__module__.rpartition('.')[0]}.report")
    with progress_bar(not quiet) as progress:
        result = function(**options, progress=progress)
    on_screen = not (as_json or quiet)
    with in_locale(result.language):
        if not (shows_warnings and on_screen and _is_one_stream()):
            warn(result.warnings, getattr(result, "accepted", ()))
        if on_screen:
            report.show(result)
    with in_locale("en" if as_json else result.language):
        shortfall = report.shortfall(result)
    if as_json:
        shared = {name: getattr(result, name) for name in ("folder", "fingerprint", "complete")}
        print_json(**shared, **report.as_json(result), warnings=result.warnings)
    if shortfall:
        say(shortfall, err=True)
        sys.exit(INCOMPLETE)


def _is_one_stream() -> bool:
    """Whether standard output and standard error go to the same terminal or file."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False


class _UnfailingStream(io.RawIOBase):
    """Notes the first failure to write, and drops everything from then on."""

    def __init__(self, file: Any) -> None:
        self._file = file  # None if the stream was closed before the process began
        self.failure: OSError | None = None

    def write(self, data: Any) -> int:
        if data and not self.failure:
            try:
                if self._file is None:
                    raise OSError(errno.EBADF, "the output is closed")
                if (count := self._file.write(data)) is None:
                    raise OSError(errno.EAGAIN, "the output takes no more")
                return int(count)
            except OSError as error:
                self.failure = error
        return len(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._file is not None and bool(self._file.isatty())

    def fileno(self) -> int:
        return super().fileno() if self._file is None else int(self._file.fileno())


class Output:
    """Stands in for a standard stream."""

    def __init__(self, original: TextIO | None) -> None:
        buffer = getattr(original, "buffer", None)
        self._raw = _UnfailingStream(getattr(buffer, "raw", buffer))
        if original is not None and buffer is None:  # text in memory
            self.stream = original
        else:
            # On Windows a pipe would otherwise be in a code page that lacks α and β.
            encoding = original.encoding if original and original.isatty() else "utf-8"
            bytes_out = io.BufferedWriter(self._raw)
            self.stream = io.TextIOWrapper(bytes_out, encoding, "replace", line_buffering=True)

    def failure(self) -> OSError | None:
        """Why some of what was printed did not arrive, if so."""
        self.stream.flush()
        return self._raw.failure


def take_over_streams() -> Output:
    """Replace standard output and standard error, and return the first."""
    # A file of the run must not get a closed stream's number, and with it a library's messages.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    output = Output(sys.stdout)
    sys.stdout, sys.stderr = output.stream, Output(sys.stderr).stream
    return output
