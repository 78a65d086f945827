"""The page of commands, from the help that each of them prints."""

import inspect
import re

import click

from pipeline.cli.commands import cadangan
from reference_pages.markdown import document, escaped, link, notice, table

INTRODUCTION = """\
`cadangan COMMAND --help` prints what this page says of a command, and `cadangan --version` prints
the version. If you start Cadangan from its own folder, write `python start.py` for `cadangan`.

In a usage line, a word in capitals stands for something that you give. Three dots mean that you
may give several, and what is in square brackets may be left out."""


def prose(text):
    """Help is written for a terminal, so it has no backticks around an option."""
    return escaped(re.sub(r"--[a-z-]+", r"`\g<0>`", text))


def written(option):
    if option.is_flag:
        return option.opts[0]
    return f"{option.opts[0]} {option.metavar or '|'.join(option.type.choices)}"


def row(option):
    meaning, _, default = option.help.removesuffix("]").partition("  [default: ")
    if option.show_default:
        default = f"`{option.default}`"
    return f"`{written(option)}`", prose(meaning), "required" if option.required else prose(default)


def section(name, command):
    context = click.Context(command)
    options = [own for own in command.params if isinstance(own, click.Option)]
    arguments = [own.make_metavar(context) for own in command.params if own not in options]
    required = [written(option) for option in options if option.required]
    return [
        f"## {name}",
        "    " + " ".join(["cadangan", name, *arguments, *required, "[OPTIONS]"]),
        prose(inspect.cleandoc(command.help)),
        table(["Option", "Meaning", "Default"], map(row, options)),
    ]


def page():
    commands = sorted(cadangan.commands.items())
    purposes = [(link(f"`{name}`", name), own.help.splitlines()[0]) for name, own in commands]
    statuses = re.findall(r"(?m)^ +(\d)  (.*)", cadangan.help)
    return document(
        "# Commands",
        notice("pipeline/cli/commands.py"),
        INTRODUCTION,
        table(["Command", "What it does"], purposes),
        *(block for name, command in commands for block in section(name, command)),
        "## Exit status",
        "Every command ends with one of these numbers, which a script or a scheduler can read.",
        table(["Status", "Meaning"], statuses),
    )
