"""One BLAS thread. Our matrices are small, and NumPy's and SciPy's threads would fight over the cores."""

from collections.abc import Callable
from functools import cache
from typing import Any


def one_thread(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call a function with every BLAS library held to one thread, at a cost of microseconds."""
    with _controller().limit(limits=1, user_api="blas"):
        return function(*arguments, **options)


@cache
def _controller() -> Any:
    """The BLAS libraries of this process. Finding them is slow, so it is done once."""
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
