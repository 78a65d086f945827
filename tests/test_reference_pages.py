"""The reference pages that are written from the code say what the code says."""

import pytest

from pipeline.messages import sentences
from reference_pages import FOLDER, PAGES, warning_codes


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_current(name):
    stored = (FOLDER / name).read_text(encoding="utf-8")
    assert stored == PAGES[name](), "run: python tests/reference_pages"


def test_every_warning_is_in_a_section():
    assert [code for _, codes in warning_codes.groups() for code in codes] == list(sentences())
