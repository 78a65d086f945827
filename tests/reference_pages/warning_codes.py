"""The page of warnings, from pipeline/warnings.toml."""

import re
from importlib.resources import files
from string import Formatter

from pipeline.messages import sentences
from reference_pages.markdown import document, notice, table

INTRODUCTION = """\
A warning says that something may not have been read or valued as you meant. The command still
finishes, so read its warnings before you book.

Each warning ends with its code. This page lists every code, and a code never changes. If a warning
concerns several plans, the screen shows it once and names the plans. `manifest.json` and `--json`
repeat it for each plan.

In the messages below, a word in italics stands for a name or a figure.

## Accepting a warning

If you have checked a warning and expect it again, write its code in the basis:

```toml
[warnings]
accept = ["no_spouse", "fund_runs_out"]
```

An accepted warning no longer makes `--strict` fail, but it is still recorded. The screen only
counts it, a page folds it away, and a workbook marks it as accepted.

You accept every warning that has this code. That includes a later one about another file, plan or
policy."""


def groups():
    """The title and the codes of each section. A title is a comment that follows an empty line."""
    text = (files("pipeline") / "warnings.toml").read_text(encoding="utf-8")
    for group in text.split("\n\n# ")[1:]:
        yield group.partition("\n")[0], re.findall(r"(?m)^(\w+) = ", group)


def sentence(code):
    text = sentences()[code]
    parts = Formatter().parse(text if isinstance(text, str) else text[-1])
    return "".join(
        re.sub(r"[\[\]*<]", r"\\\g<0>", words) + (f"*{name}*" if name else "")
        for words, name, _, _ in parts
    )


def page():
    blocks = ["# Warnings", notice("pipeline/warnings.toml"), INTRODUCTION]
    for title, codes in groups():
        rows = [(f"`{code}`", sentence(code)) for code in codes]
        blocks += [f"## {title}", table(["Code", "Message"], rows)]
    return document(*blocks)
