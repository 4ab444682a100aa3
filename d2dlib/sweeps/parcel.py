"""A task on its way to a worker, with the user's code inside it, since the worker may not be able to import that."""

import functools
import io
import sys
from contextlib import ExitStack
from typing import Any, NamedTuple

import cloudpickle

from . import measure, running
from .fingerprint import CACHED, Fingerprint
from .measure import Job, Outcome
from .plan import versions
from .sources import Source


class Parcel(NamedTuple):
    """The pickled task, and what the sender runs on."""

    contents: bytes
    source_digest: str
    versions: dict[str, str]


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED) and value.__module__ == "__main__":  # otherwise only its name would travel
            return functools.cache, (value.__wrapped__,)
        return super().reducer_override(value)


def pack(source: Source, jobs: list[Job], code: Fingerprint, source_digest: str) -> Parcel:
    """Pickle jobs and their networks, and the user's modules as they are now in memory."""
    registered, contents = cloudpickle.list_registry_pickle_by_value(), io.BytesIO()
    with ExitStack() as stack:
        for module in code.own_modules:
            if module.__name__ not in registered and (module.__file__ or ".py").endswith(".py"):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(contents).dump((source, jobs, code.imported))
        except Exception as error:
            raise TypeError(f"your function or network cannot be sent to a worker ({error}): use workers=1") from error
    return Parcel(contents.getvalue(), source_digest, versions())


def run(parcel: Parcel, drops: range) -> Outcome:
    """On a worker: check that it would compute the same as the sender, then do the work."""
    if parcel.source_digest != running.digest():
        raise RuntimeError("its d2dlib differs from this one: install the same everywhere, or restart after an edit.")
    if parcel.versions != versions():
        raise RuntimeError(f"it has {versions()} and this process {parcel.versions}: install the same everywhere.")
    try:
        source, jobs, imported = cloudpickle.loads(parcel.contents)
    except (AttributeError, ImportError) as error:
        raise RuntimeError(
            f"it cannot load your function ({error}): install what is missing, or use workers=1."
        ) from None
    sys.modules.update(imported)
    return measure.run(source, jobs, drops)
