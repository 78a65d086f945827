"""What every command prints besides its result, on standard streams that never fail."""

import errno
import io
import json
import os
import sys
from collections.abc import Iterable
from typing import Any, NoReturn, TextIO

import click

from pipeline.errors import printable

DONE, FAILED, INCOMPLETE = 0, 1, 3
_WARNINGS_SHOWN = 30


def say(text: str, err: bool = False) -> None:
    click.echo(printable(text), err=err)


def print_json(**result: object) -> None:
    """Amounts are strings, because a JSON number would lose the cents of a large total."""
    click.echo(json.dumps(result, indent=2, default=str))


def warn(warnings: Iterable[str]) -> None:
    for count, warning in enumerate(warnings):
        if count == _WARNINGS_SHOWN:
            return say("Warning: there are more; manifest.json has them all.", err=True)
        say(f"Warning: {warning}", err=True)
    return None


def stop(message: str, status: int) -> NoReturn:
    say(message, err=True)
    sys.exit(status)


class _Forgiving(io.RawIOBase):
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
        self._raw = _Forgiving(getattr(buffer, "raw", buffer))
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
    """Replaces standard output and standard error, and returns the first."""
    # A file of the run must not get a closed stream's number, and with it a library's messages.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    output = Output(sys.stdout)
    sys.stdout, sys.stderr = output.stream, Output(sys.stderr).stream
    return output
