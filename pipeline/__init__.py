"""Cadangan: life insurance reserves for a whole portfolio.

The names are loaded on first use, so that `cadangan --help` need not wait for polars.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.errors import CadanganError
from pipeline.version import __version__

# Python looks beside the user's script first.
_spec = find_spec("schemas")
if _spec and _spec.origin and Path(_spec.origin).parent != Path(__file__).parents[1] / "schemas":
    _theirs = _spec.origin.removesuffix("__init__.py")
    raise ImportError(f"{_theirs} hides Cadangan's own package 'schemas'. Rename it.")

if TYPE_CHECKING:
    from pipeline.assumptions.basis import load_basis
    from pipeline.auditing.audit import audit
    from pipeline.closing.close import close
    from pipeline.closing.result import Close
    from pipeline.comparing.compare import compare
    from pipeline.comparing.result import Comparison
    from pipeline.core.basis import Basis
    from pipeline.drafting.init import Draft, init
    from pipeline.explaining.explain import explain, explain_contract
    from pipeline.explaining.explanation import Explanation
    from pipeline.explaining.textbook import commutation
    from pipeline.nights.nightly import nightly
    from pipeline.nights.result import Night
    from pipeline.runs.result import Run, Valuation
    from pipeline.runs.spark import SparkValuation, value_spark
    from pipeline.runs.value import value, value_frame
    from pipeline.sampling.sample import sample
    from pipeline.stressing.result import Stress
    from pipeline.stressing.stress import stress
    from pipeline.verifying.findings import Verification
    from pipeline.verifying.verify import verify
    from pipeline.year_to_date.result import YearToDate
    from pipeline.year_to_date.ytd import ytd

_MODULES = {
    "assumptions.basis": ("load_basis",),
    "auditing.audit": ("audit",),
    "closing.close": ("close",),
    "closing.result": ("Close",),
    "comparing.compare": ("compare",),
    "comparing.result": ("Comparison",),
    "core.basis": ("Basis",),
    "drafting.init": ("Draft", "init"),
    "explaining.explain": ("explain", "explain_contract"),
    "explaining.explanation": ("Explanation",),
    "explaining.textbook": ("commutation",),
    "nights.nightly": ("nightly",),
    "nights.result": ("Night",),
    "runs.spark": ("SparkValuation", "value_spark"),
    "runs.value": ("value", "value_frame"),
    "runs.result": ("Run", "Valuation"),
    "sampling.sample": ("sample",),
    "stressing.result": ("Stress",),
    "stressing.stress": ("stress",),
    "verifying.findings": ("Verification",),
    "verifying.verify": ("verify",),
    "year_to_date.result": ("YearToDate",),
    "year_to_date.ytd": ("ytd",),
}

__all__ = [
    "Basis",
    "CadanganError",
    "Close",
    "Comparison",
    "Draft",
    "Explanation",
    "Night",
    "Run",
    "SparkValuation",
    "Stress",
    "Valuation",
    "Verification",
    "YearToDate",
    "__version__",
    "audit",
    "close",
    "commutation",
    "compare",
    "explain",
    "explain_contract",
    "init",
    "load_basis",
    "nightly",
    "sample",
    "stress",
    "value",
    "value_frame",
    "value_spark",
    "verify",
    "ytd",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"pipeline.{module}"), name)
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
