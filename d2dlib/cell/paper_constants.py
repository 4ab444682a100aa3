"""Defaults that stand for the paper's constants, whose one home is in the paper's modules.

Python fixes a default when it loads the file that has it. These are looked up when they are used, so they also follow
a constant that was edited under %autoreload, or set from a notebook.
"""

from types import ModuleType
from typing import Any

from .. import utility


class PapersConstant(float):
    """A default that shows as the number it was when d2dlib was loaded. `now` gives the number it is now."""

    module: ModuleType
    name: str

    def __new__(cls, module: ModuleType, name: str) -> "PapersConstant":
        constant = super().__new__(cls, getattr(module, name))
        constant.module = module
        constant.name = name
        return constant

    def now(self) -> float:
        return getattr(self.module, self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)  # a module cannot be pickled


def papers_utility() -> utility.Utility:
    """The paper's utility, with its constants as they are now."""
    return utility.Utility(utility.OFFSET, utility.SCALE, utility.MIN_RATE_MBPS, utility.OUTAGE_RATE_MBPS)
