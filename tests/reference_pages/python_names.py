"""The page of the public Python names, from their signatures and docstrings."""

import ast
import dataclasses
import inspect

import pipeline
from reference_pages.docstrings import docstring_of, one_line
from reference_pages.markdown import document, escaped, link, notice, table

WIDTH = 96
# The other members of a basis serve only the valuation.
MEMBERS = {"Basis": ["projected"]}

INTRODUCTION = """\
These are all the public names of the package `cadangan`. Each result class follows the function
that returns it. [Using Cadangan from Python](../how-to/python.md) has an example, and says what
holds for all the functions.

In the types below, `pl` is polars and `dt` is the module `datetime`."""


def definition(thing):
    """Types are taken from the source, since each Python prints them in its own way."""
    return ast.parse(inspect.getsource(thing)).body[0]


def parameters(function):
    """Each parameter as it is written in a signature, without its type."""
    has_star = False
    for own in inspect.signature(function).parameters.values():
        if own.kind == own.KEYWORD_ONLY and not has_star:
            has_star = True
            yield "*"
        if own.kind == own.VAR_KEYWORD:
            yield f"**{own.name}"
        elif own.default is not own.empty:
            default = own.default.__name__ if callable(own.default) else repr(own.default)
            yield f"{own.name}={default}".replace("'", '"')
        elif own.name != "self":
            yield own.name


def signature(name, function):
    lines = [f"    {name}("]
    indent = " " * len(lines[0])
    for parameter in parameters(function):
        if len(lines[-1] + parameter) > WIDTH:
            lines.append(indent)
        lines[-1] += f"{parameter}, "
    call = "\n".join(line.rstrip() for line in lines).removesuffix(",")
    return f"{call}) -> {result_type(function)}"


def result_type(function):
    return ast.unparse(definition(function).returns)


def function_section(name, function):
    docstring = docstring_of(function)
    rows = [(f"`{parameter}`", escaped(text)) for parameter, text in docstring.entries.items()]
    return [
        f"## {name}",
        signature(name, function),
        escaped(docstring.description),
        table(["Parameter", "Meaning"], rows),
        f"**Returns:** {escaped(docstring.returns)}",
    ]


def is_public(name, member):
    return member in MEMBERS[name] if name in MEMBERS else not member.startswith("_")


def member_row(name, member):
    shown = f"{name}({', '.join(parameters(member))})" if callable(member) else name
    assert member.__doc__, f"{name} has no docstring"
    return shown, one_line(member.__doc__)


def class_section(name, kind):
    docstring, rows = docstring_of(kind), []
    for node in definition(kind).body if dataclasses.is_dataclass(kind) else ():
        match node:
            case ast.AnnAssign(ast.Name(field), annotation):
                rows.append((annotation, field, docstring.entries[field]))
            case ast.FunctionDef(member) if is_public(name, member):
                rows.append((node.returns, *member_row(member, vars(kind)[member])))
    cells = [(f"`{shown}`", type_in(node), escaped(text)) for node, shown, text in rows]
    return [f"## {name}", escaped(docstring.description), table(["Name", "Type", "Meaning"], cells)]


def type_in(annotation):
    match annotation:
        case ast.Constant(None):
            return ""
        case ast.Constant(str(name)):
            return f"`{name}`"
        case ast.Subscript(ast.Name("Literal")) | ast.Name("Language"):
            return "`str`"
    return f"`{ast.unparse(annotation)}`"


def page():
    public = {name: getattr(pipeline, name) for name in pipeline.__all__}
    functions = {name: own for name, own in public.items() if inspect.isfunction(own)}
    classes = {name: own for name, own in public.items() if inspect.isclass(own)}
    purposes, sections = [], []
    for name, function in functions.items():
        purposes.append(
            (link(f"`{name}`", name), docstring_of(function).description.split("\n")[0])
        )
        sections += function_section(name, function)
        if (result := result_type(function)) in classes:
            sections += class_section(result, classes.pop(result))
    for name, kind in classes.items():
        sections += class_section(name, kind)
    return document(
        "# Python functions and results",
        notice("the docstrings"),
        INTRODUCTION,
        table(["Function", "What it does"], purposes),
        *sections,
        "## `__version__`",
        "The version of Cadangan, as text.",
    )
