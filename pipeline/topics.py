"""Tells when two warnings are about the same thing."""

import re

# These change from one day's extract to the next, while the cause stays.
_PASSING = {"count", "first", "row", "cell", "total", "stated", "read", "date", "margin"}


def topic(message: str) -> str:
    """What a warning is about, without its counts, examples, and the date in a file's name."""
    record = getattr(message, "record", {})
    if "code" not in record:
        return message
    values = {name: value for name, value in record["values"].items() if name not in _PASSING}
    if "file" in values:
        values["file"] = re.sub(r"\d", "", str(values["file"]))
    return f"{record['code']} {values}"
