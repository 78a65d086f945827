"""Writes docs/reference/warnings.md from pipeline/warnings.toml: python tests/warnings_page.py"""

import re
from pathlib import Path
from string import Formatter

from pipeline.messages import sentences

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reference" / "warnings.md"

INTRODUCTION = """# Warnings

<!-- Written by tests/warnings_page.py. Change pipeline/warnings.toml, and run that file. -->

A warning says that something may not have been read or valued as you meant. The command goes on, so
read the warnings before you book. Each is followed by its code, which never changes. A warning that
concerns several plans is shown once, and lists them. `manifest.json` and `--json` have it
once for each plan.

When you have checked a warning and it will come again, accept its code in the basis:

```toml
[warnings]
accept = ["no_spouse", "fund_runs_out"]
```

An accepted warning is still recorded. Pages fold it away, workbooks mark it, the screen only
counts it, and it no longer fails `--strict`. This holds for every warning with that code, also for
a later one about another file, plan or policy.

In the sentences below, a word in italics stands for a name or a figure.
"""


def groups():
    """The codes under each comment that follows an empty line."""
    text = (ROOT / "pipeline" / "warnings.toml").read_text(encoding="utf-8")
    for group in text.split("\n\n# ")[1:]:
        yield group.partition("\n")[0], re.findall(r"(?m)^(\w+) = ", group)


def sentence(code):
    text = sentences()[code]
    parts = Formatter().parse(text if isinstance(text, str) else text[-1])
    return "".join(
        re.sub(r"[\[\]|*<]", r"\\\g<0>", words) + (f"*{name}*" if name else "")
        for words, name, _, _ in parts
    )


def page():
    lines = [INTRODUCTION]
    for title, codes in groups():
        rows = [f"| `{code}` | {sentence(code)} |" for code in codes]
        lines += [f"## {title}", "", "| Code | Sentence |", "|---|---|", *rows, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
