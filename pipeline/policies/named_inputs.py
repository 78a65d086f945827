"""Finds the [inputs.NAME] of each file, and addresses advice to that input."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase

from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.messages import fragment, joined, readdressed, warning

INPUT = "input"  # the column of the results that names each policy's input


def matches(file: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern fits the file's name, and as many of its folders as the pattern has."""

    def parts(path: str) -> list[str]:
        return path.strip().lower().replace("\\", "/").split("/")

    def fits(name: str, pattern: str) -> bool:
        """A square bracket may be part of a name, as in data [1].csv."""
        return fnmatchcase(name, pattern) or fnmatchcase(name, pattern.replace("[", "[[]"))

    return any(
        len(own) <= len(parts(file)) and all(map(fits, parts(file)[::-1], own[::-1]))
        for own in map(parts, patterns)
    )


def input_of(file: str, basis: Basis) -> str:
    """The name of the file's input. It is empty for a file that only [input] describes."""
    names = [name for name, options in basis.inputs.items() if matches(file, options.files)]
    if len(names) > 1:
        raise CadanganError(
            "{file} matches the files of two inputs, {first} and {second}. Narrow the key files "
            "of one of them, so that each file has one input.",
            file=file,
            first=names[0],
            second=names[1],
        )
    return names[0] if names else ""


def inputs_of(files: Sequence[str], basis: Basis) -> list[str]:
    """The input of each file. An input that has no file would drop out of the total unseen."""
    names = [input_of(file, basis) for file in files]
    given = ", ".join(file.replace("\\", "/").rpartition("/")[2] for file in files[:10])
    if faults := [
        fragment(
            "No file matches the input {input}, whose files are {patterns}. The run was given "
            "{files}. Add its file, or correct its key files. Only if the total may go without "
            "it, give the input optional = true.",
            input=name,
            patterns=", ".join(options.files),
            files=f"{given}, …" if files[10:] else given,
        )
        for name, options in basis.inputs.items()
        if name not in names and not options.optional
    ]:
        raise CadanganError(joined("\n", faults))
    return names


def unmatched_patterns(files: Sequence[str], basis: Basis) -> Iterator[str]:
    """Warn where an input has a file, but not one for each of its patterns."""
    for name, options in basis.inputs.items():
        for pattern in () if options.optional else options.files:
            if not any(matches(file, [pattern]) for file in files):
                yield warning("pattern_matches_no_file", input=name, pattern=pattern)


def for_input(basis: Basis, name: str) -> Basis:
    """The basis with this input's keys in the place of [input]."""
    return replace(basis, input=basis.inputs[name]) if name else basis


def addressed(message: str, basis: Basis, name: str) -> str:
    return readdressed(message, basis.sections.get(name, {}))


@contextmanager
def advising(basis: Basis, name: str) -> Iterator[None]:
    """Make an error's advice name the place of this input's keys."""
    try:
        yield
    except CadanganError as error:
        raise CadanganError(addressed(error.message, basis, name)) from None
