"""Giving each warning once a sweep, and not once a drop, a point or a worker."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


def words(texts: Iterable[str]) -> frozenset[str]:
    """The words of some texts, without their digits."""
    return frozenset(re.findall(r"[^\W\d]+", " ".join(texts)))


@contextmanager
def each_warning_once() -> Iterator[set[str]]:
    """Warnings are the same if they differ only in numbers, in the length of a list, or in words of the yielded set."""
    names, said, show = {"and", "more", "e"}, set(), warnings.showwarning

    def show_if_new(message: Warning | str, *where: Any, **how: Any) -> None:
        if (gist := words([str(message)]) - names) not in said:
            said.add(gist)
            show(message, *where, **how)

    with warnings.catch_warnings():
        warnings.showwarning = show_if_new
        yield names
