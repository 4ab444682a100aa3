"""One BLAS thread. Our matrices are small, and NumPy's and SciPy's threads would fight over the cores."""

from collections.abc import Callable
from functools import cache
from typing import Any


def one_thread(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call a function with every BLAS library held to one thread, at a cost of microseconds."""
    busy = [(library, threads) for library in _libraries() if (threads := library.get_num_threads() or 1) > 1]
    for library, _ in busy:
        library.set_num_threads(1)
    try:
        return function(*arguments, **options)
    finally:
        for library, threads in busy:
            library.set_num_threads(threads)


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
