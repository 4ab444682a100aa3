"""The rounds of `d2dlib.dual` as machine code, under the step rule that the user chose."""

from collections.abc import Callable
from typing import NamedTuple

from ... import _checks as check
from ... import dual
from ..._checks import Array
from ...dual import Ledger, Market
from ..compiled import compiled

KAPPA_LIMIT = 2  # Polyak's rule converges only with a factor under this


class Steps(NamedTuple):
    """How the prices move."""

    rule: str | dual.StepRule  # the name of a rule in `dual`, or a user's function
    size: float  # the factor on what the rule gives

    @classmethod
    def of(cls, rule: str | dual.StepRule, size: float | None, unit: float) -> "Steps":
        """Check the options `step` and `step_size`. `unit` is the rough size of the prices."""
        if size is not None:
            size = check.number("step_size", size, above=0)
        if callable(rule):
            return cls(rule, 1.0 if size is None else size)

        check.choice("step", rule, _KERNELS)
        if size is None:
            size = float(dual.USUAL_STEP_SIZE[rule])
        if rule != "dynamic":  # only that one finds the size of the prices by itself
            return cls(rule, size * unit)
        if size >= KAPPA_LIMIT:
            raise ValueError(
                f"step_size is {size:g}: the dynamic rule converges only with a step_size under {KAPPA_LIMIT}"
            )
        return cls(rule, size)


def play(market: Market, ledger: Ledger, steps: Steps, start: int, stop: int) -> None:
    """`dual.play`, compiled. A user's rule stays in Python, and then only the pairs' answers are compiled."""
    if callable(steps.rule):
        dual.play(market, ledger, _checked(steps.rule), steps.size, start, stop, compiled(dual.collect))
    else:
        compiled(_KERNELS[steps.rule])(market, ledger, steps.size, start, stop)


def _checked(rule: dual.StepRule) -> dual.StepRule:
    """A user's step rule, made to refuse any step that is not a number from 0 up."""

    def checked_rule(t: int, excess: Array, gap: float) -> float:
        return check.number(f"the step of round {t}", rule(t, excess, gap), least=0)

    return checked_rule


# Each rule has a kernel that names it, since numba cannot cache a kernel that is handed a function from Python.


def _dynamic(market: Market, ledger: Ledger, size: float, start: int, stop: int) -> None:
    dual.play(market, ledger, dual.dynamic, size, start, stop, dual.collect)


def _constant(market: Market, ledger: Ledger, size: float, start: int, stop: int) -> None:
    dual.play(market, ledger, dual.constant, size, start, stop, dual.collect)


def _diminishing(market: Market, ledger: Ledger, size: float, start: int, stop: int) -> None:
    dual.play(market, ledger, dual.diminishing, size, start, stop, dual.collect)


_KERNELS: dict[str, Callable[..., None]] = {"dynamic": _dynamic, "constant": _constant, "diminishing": _diminishing}
