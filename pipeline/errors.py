"""The one error that users are meant to see, and text that is safe to show them."""

import re

from pipeline.messages import Message, fragment

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class CadanganError(Exception):
    """A fault in the input, or an argument of the wrong type.

    `str(error)` is the message that the command would print in English. It names the place, the
    cause and the remedy. The command line translates the same text from the attribute `message`.
    """

    def __init__(self, text: object = "", /, **values: object) -> None:
        self.message = text if isinstance(text, Message) else fragment(str(text), **values)
        super().__init__(self.message)


def printable(text: str) -> str:
    """Escape the control characters, which would steer a terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def cause(error: BaseException) -> str:
    """The first line of a library's error."""
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).splitlines()[0]
