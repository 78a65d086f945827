"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
import shutil

import pytest

import pipeline
from helpers import BASIS, INPUT, ROOT, cadangan, write
from pipeline.display.figures import label
from pipeline.language import in_locale

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def links(page):
    """The file and the anchor of each link."""
    found = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=name_of)


def follow(page):
    lines = "".join(blocks(page, "sh")).replace("python start.py", "cadangan").splitlines()
    printed = ""
    for _, *arguments in map(shlex.split, lines):
        if arguments != ["test"]:
            outcome = cadangan(*arguments)
            assert outcome.status == 0, outcome.err
            printed += outcome.out.replace("\\", "/")
    for line in "".join(blocks(page, "text")).splitlines():
        assert line in printed


@pytest.mark.slow
@having("sh")
def test_the_commands_run(page):
    shutil.copytree(INPUT, "input")
    follow(page)


@pytest.mark.slow
def test_no_page_leaves_a_folder_in_the_way_of_another():
    shutil.copytree(INPUT, "input")
    for page in PAGES * 2:  # so that each page comes after every other
        follow(page)


def test_the_glossary_has_the_words_of_the_screen():
    page = (ROOT / "docs" / "tutorial" / "panduan.md").read_text(encoding="utf-8")
    names, terms = zip(*re.findall(r"^\| (`.*?) \| (.*?) \|", page, re.MULTILINE), strict=True)
    with in_locale("id"):
        shown = [label(name).lower() for name in re.findall(r"\w+", " ".join(names))]
    assert ", ".join(terms).split(", ") == shown


@having("python")
def test_the_programs_run(page, capsys):
    shutil.copytree(INPUT, "input")
    exec("".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@having("toml")
def test_the_bases_load(page):
    for text in blocks(page, "toml"):
        assert pipeline.load_basis(
            write("basis.toml", text + BASIS * ("[plans" not in text))
        ).cohorts


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_leads_to_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {index.resolve(), *(target for target, _ in links(index))}
    assert [name_of(page) for page in PAGES if page.resolve() not in listed] == ["README.md"]
