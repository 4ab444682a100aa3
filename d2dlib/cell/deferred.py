"""An array that costs nothing until somebody looks at it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._checks import Array


class Deferred:
    """An array of a known `shape`, which `make` computes at first use."""

    is_settled = False

    def __init__(self, shape: tuple[int, ...], make: Callable[[], Array]) -> None:
        self.shape = shape
        self.make = make

    @classmethod
    def of(cls, values: Array) -> "Deferred":
        """An array that is there already."""
        return cls(values.shape, partial(np.asarray, values))

    @cached_property
    def values(self) -> Array:
        """The array, read-only."""
        values = self.make()
        values.flags.writeable = False
        return values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def settle(self) -> None:
        """Compute it now. From here on, a copy or a pickle takes the numbers and not `make`."""
        _ = self.values
        self.is_settled = True

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_settled:
            return Deferred.of, (self.values,)
        return Deferred, (self.shape, self.make)
