"""The pieces of Markdown that the pages share."""

import re


def notice(source):
    return f"<!-- Do not edit this page. Change {source}, and run: python tests/reference_pages -->"


def document(*blocks):
    return "\n\n".join(filter(None, blocks)) + "\n"


def quoted(words):
    return ", ".join(f"`{word}`" for word in words)


def escaped(text):
    """Keeps <date> or *.csv from being read as markup. What is in backticks stays as it is."""
    return re.sub(r"(`[^`]*`)|[<*]", lambda found: found[1] or f"\\{found[0]}", text)


def link(words, heading):
    anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
    return f"[{words}](#{anchor})"


def table(titles, rows):
    """A column that is empty in every row is left out."""
    columns = [column for column in zip(titles, *rows, strict=True) if any(column[1:])]
    lines = [
        "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |"
        for row in zip(*columns, strict=True)
    ]
    return "\n".join([lines[0], "|---" * len(columns) + "|", *lines[1:]]) if lines else ""
