"""The catalogue has every text that the code shows, and no other."""

import ast
import re
from string import Formatter

import catalogue
from helpers import ROOT

ENTRIES = [message for message in catalogue.read("id") if message.id]


def forms(text):
    return [text] if isinstance(text, str) else list(text)


def placeholders(text):
    return {(name, layout) for _, name, layout, _ in Formatter().parse(text) if name is not None}


def test_no_text_is_missing():
    translated = {m.id for m in ENTRIES if all(forms(m.string)) and not m.fuzzy}
    assert [text for text in catalogue.texts_needed() if text not in translated] == []


def test_no_entry_is_unused():
    assert [m.id for m in ENTRIES if m.id not in catalogue.texts_in_use()] == []


def test_a_translation_has_the_placeholders_of_its_text():
    pairs = [(forms(m.id)[-1], words) for m in ENTRIES for words in forms(m.string)]
    assert [text for text, words in pairs if placeholders(text) != placeholders(words)] == []


def is_put_together(text):
    match text:
        case ast.JoinedStr() | ast.BinOp() | ast.Call(ast.Attribute(attr="join" | "format")):
            return True
        case ast.IfExp(_, one, other):
            return is_put_together(one) or is_put_together(other)
    return False


def test_no_text_is_put_together_before_it_is_translated():
    places = [
        f"{path.relative_to(ROOT)}, line {call.lineno}"
        for path, call in catalogue.calls()
        if call.func.id in catalogue.KEYWORDS and any(map(is_put_together, call.args[:1]))
    ]
    assert places == []


def test_no_template_has_words_of_its_own():
    names = {"SHA", "manifest", "json", "reserves", "parquet", "cadangan", "verify"}
    for path in (ROOT / "pipeline").rglob("*.html"):
        code = r"(?s)<style>.*?</style>|\{#.*?#\}|\{%.*?%\}|\{\{.*?\}\}"
        prose = re.sub(r"<[^>]*>", " ", re.sub(code, " ", path.read_text(encoding="utf-8")))
        assert set(re.findall(r"[A-Za-z]{2,}", prose)) <= names, path.name
