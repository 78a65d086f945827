"""Brings the gettext catalogues up to date with the code: `python tests/catalogue.py`.

`pybabel extract` alone would miss the warnings, the reasons for rejection, the labels of columns
and the audit's titles.
"""

import ast
import io
import re
from functools import cache
from pathlib import Path
from typing import get_args

import jinja2
from babel.messages import pofile
from babel.messages.extract import extract_from_dir
from jinja2 import nodes

from pipeline.assumptions.built_in import SOURCES
from pipeline.closing.review import POINT
from pipeline.comparing.matching import FINDING
from pipeline.display.figures import label
from pipeline.labels import LABELS
from pipeline.language import LANGUAGES, catalogue_path
from pipeline.messages import sentences
from pipeline.nights import log
from pipeline.runs.reasons import reason_patterns
from schemas import columns, vocabulary
from schemas.basis import BasisFile, NamedInput
from schemas.keys import declared, tables_in
from schemas.manifest import MANIFESTS
from schemas.plan import Plan
from schemas.plan_values import Expenses, Margins, Refund

SOURCE = Path(__file__).parents[1] / "pipeline"
SCHEMAS = SOURCE.with_name("schemas")
KEYWORDS = {"tr": (1,), "N_": (1,), "fragment": (1,), "CadanganError": (1,), "trn": (1, 2)}
FILES = [("**.html", "jinja2.ext:babel_extract")]
WORDS = re.compile(r"^[A-Z][a-z]{2,}($|[- ,])|[a-z]{3,} | [a-z]{3,}($|[ ,])")
# Shown by name, whether or not any sample has them.
NAMES = {
    *LABELS,
    *POINT.categories,
    *log.RESULTS,
    *("started", "result", "seconds", "policies_before", "source", "group", "year_to_date"),
    *FINDING.categories,
    *columns.ALL_INPUT_COLUMNS,
    *columns.DERIVED_AGES.values(),
    *columns.RESULT_COLUMNS,
    *columns.GROSS_PREMIUM_AMOUNTS,
    *columns.ALL_CASH_FLOWS,
    *vocabulary.RESERVES,
    *columns.REJECTED_COLUMNS,
    *columns.MOVEMENT_LINES,
    *columns.EXHIBIT_LINES,
    *vocabulary.STATES,
    *vocabulary.PAYMENT.categories,
    *get_args(vocabulary.Method),
    *get_args(vocabulary.Product),
    *get_args(Plan.model_fields["age_basis"].annotation),
    *Expenses.model_fields,
    *Margins.model_fields,
    *Refund.model_fields,
}


def titles_of_the_audit():
    """Its many titles stand in tables, unmarked. They are its texts that read as words."""
    for path in (SOURCE / "auditing").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        docstrings = [
            n for n in nodes if isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant)
        ]
        others = [
            *docstrings,
            *(n for n in nodes if isinstance(n, ast.JoinedStr | ast.Raise | ast.Subscript)),
        ]
        left_out = {part for node in others for part in ast.walk(node)}
        for node in set(nodes) - left_out:
            if isinstance(text := getattr(node, "value", 0), str) and WORDS.search(text):
                yield text


def calls():
    """Each call in the Python code of a function by its bare name, with its file."""
    for path in (*SOURCE.rglob("*.py"), *SCHEMAS.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                yield path, node


def written_out(node):
    match node:
        case ast.Constant(str(text)) if text:
            return [text]
        case ast.IfExp(_, one, other):
            return written_out(one) + written_out(other)
    return []


def marked_in_python():
    """Babel's own reader skips a text that has an f-string among its values."""
    for path, call in calls():
        match call.func.id, call.args:
            case "trn", [ast.Constant(singular), ast.Constant(plural), *_]:
                yield singular, plural
            case name, [text, *_] if name in KEYWORDS:
                yield from written_out(text)
            # The reasons for rejecting a policy come from `reason_patterns`.
            case "rule", [_, reason] if path.stem not in ("policies", "rules"):
                yield from written_out(reason)


@cache
def texts_needed():
    """Each is a text, or a singular and a plural."""
    marked = [text for _, _, text, *_ in extract_from_dir(SOURCE, FILES, keywords=KEYWORDS)]
    marked += [*marked_in_python(), *reason_patterns()]
    warnings = [text if isinstance(text, str) else tuple(text) for text in sentences().values()]
    titles = set(titles_of_the_audit()) - {"Cadangan", "Pwl"}
    for _, model in tables_in(Plan):
        titles |= {
            text
            for key in declared(model).values()
            for text in (key.title, key.heading, key.help)
            if text
        }
    for _, model in (*tables_in(BasisFile), ("", NamedInput)):
        titles |= {field.description for field in model.model_fields.values() if field.description}
    titles |= {model.noun for model in MANIFESTS.values()}
    others = sorted({*titles, *map(label, NAMES), *SOURCES.values()})
    forms = {form for text in (*marked, *warnings) if isinstance(text, tuple) for form in text}
    return [text for text in dict.fromkeys((*marked, *warnings, *others)) if text not in forms]


@cache
def texts_in_use():
    """Any constant of the source may reach `tr` or `label` through a variable."""
    constants = set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Constant(str(text)) | ast.keyword(str(text)):
                    constants.add(text)
    for path in SOURCE.rglob("*.html"):
        template = jinja2.Environment().parse(path.read_text(encoding="utf-8"))
        constants |= {str(constant.value) for constant in template.find_all(nodes.Const)}
    labels = {label(name) for name in constants if name.isidentifier()}
    return {*texts_needed(), *constants, *labels}


def read(language):
    with catalogue_path(language).open("rb") as file:
        return pofile.read_po(file)


def updated(language):
    """The file's content, with an empty entry for each new text and without the unused ones."""
    catalogue = read(language)
    for message in list(catalogue):
        if message.id and message.id not in texts_in_use():
            catalogue.delete(message.id)
    for text in texts_needed():
        if text not in catalogue:
            catalogue.add(text)
    for message in catalogue:
        message.flags.discard("python-format")  # Babel takes "5% of" for a placeholder
    pofile.write_po(content := io.BytesIO(), catalogue, width=100, sort_output=True)
    return content.getvalue()


if __name__ == "__main__":
    for language in set(LANGUAGES) - {"en"}:
        catalogue_path(language).write_bytes(updated(language))
