"""Giving each warning once a sweep, and not once a drop, a point or a worker."""

import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class SaidWarnings:
    """The warnings given so far. Two are the same if they differ only in numbers, or in the users that they list.

    Two that name different schemes are never the same.
    """

    def __init__(self) -> None:
        self._gists: set[Hashable] = set()
        self._ignored_words = {"and", "more", "e"}  # of "and 3 more", and of "1e-6"
        self._label_patterns: list[str] = []

    def ignore_names(self, user_ids: Iterable[str]) -> None:
        """Let warnings that differ only in these users' names count as one."""
        self._ignored_words |= _words(" ".join(user_ids))

    def tell_apart(self, scheme_labels: Iterable[str]) -> None:
        """Let warnings that name different ones of these schemes count as different."""
        for label in scheme_labels:
            self._label_patterns.append(re.escape(repr(label)))
            if _words(label):  # without its quotes, a label such as 1 cannot be told from a number
                self._label_patterns.append(rf"(?<!\w){re.escape(label)}(?!\w)")

    def is_new(self, text: str) -> bool:
        """Whether nothing like this has been said. From now on, it has."""
        labels = frozenset(pattern for pattern in self._label_patterns if re.search(pattern, text))
        gist = (_words(text) - self._ignored_words, labels)
        if gist in self._gists:
            return False
        self._gists.add(gist)
        return True


@contextmanager
def each_warning_once() -> Iterator[SaidWarnings]:
    """Within this block, a warning is shown only if it is new."""
    said = SaidWarnings()
    show = warnings.showwarning

    def show_if_new(message: Warning | str, *where: Any, **how: Any) -> None:
        if said.is_new(str(message)):
            show(message, *where, **how)

    with warnings.catch_warnings():
        warnings.showwarning = show_if_new
        yield said


def _words(text: str) -> frozenset[str]:
    """The words of a text, without their digits."""
    return frozenset(re.findall(r"[^\W\d]+", text))
