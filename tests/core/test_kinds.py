"""What a kind of method and a key must declare, so that nothing else need know of them."""

import re

import pytest

from helpers import ROOT
from pipeline.auditing.layout import Auditor
from pipeline.core.kinds import KINDS, part_of
from pipeline.explaining.explanation import Explainer
from pipeline.messages import sentences
from schemas.columns import MOVEMENT_LINES
from schemas.keys import declared
from schemas.plan import Plan
from schemas.vocabulary import METHODS


def test_each_method_has_one_kind_and_at_most_one_more_for_a_product():
    chosen = [(method, kind.product) for kind in KINDS for method in kind.methods]
    assert len(set(chosen)) == len(chosen)
    assert sorted(method for method, product in chosen if not product) == sorted(METHODS)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_a_kind_has_all_its_parts(kind):
    assert isinstance(part_of("pipeline.auditing", kind), Auditor)
    assert isinstance(part_of("pipeline.explaining", kind), Explainer)
    assert (ROOT / "pipeline" / "explaining" / "templates" / f"{kind.name}.html").is_file()
    assert set(kind.lines) <= set(MOVEMENT_LINES)
    assert {*kind.notices, *kind.result_notices} <= set(sentences())


def test_only_a_kind_s_own_files_name_it():
    own = re.compile(r"core/(projection|unit_linked)/|/(gross|unearned)_premium\.py")
    naming = [
        path.name
        for path in (ROOT / "pipeline").rglob("*.py")
        if re.search(r"[\"'](gross|unearned)_premium[\"']", path.read_text(encoding="utf-8"))
        and not own.search(path.as_posix())
    ]
    assert naming == []


def test_each_key_of_a_plan_is_declared_with_its_help():
    assert [name for name, key in declared(Plan).items() if key.help] == list(Plan.model_fields)
