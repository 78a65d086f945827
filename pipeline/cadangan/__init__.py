"""Cadangan: life insurance reserves for a whole portfolio.

This folder is installed as the package `cadangan`, and gives the public names of `pipeline`.
"""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

# Python looks beside the user's script first, so a module of theirs named pipeline hides ours.
_spec = find_spec("pipeline")
if (
    _spec
    and _spec.origin
    and not Path(_spec.origin).with_name("cadangan").joinpath("py.typed").exists()
):
    _theirs = _spec.origin.removesuffix("__init__.py")
    raise ImportError(f"{_theirs} hides Cadangan's own package 'pipeline'. Rename it.")

if TYPE_CHECKING:
    from pipeline import *  # noqa: F403
else:
    from pipeline import __all__, __dir__, __version__  # noqa: F401

    def __getattr__(name: str) -> object:
        import pipeline

        if name not in __all__:
            raise AttributeError(f"module 'cadangan' has no attribute '{name}'")
        return getattr(pipeline, name)
