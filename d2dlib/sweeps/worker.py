"""A task's way to a worker, and what the worker does with it."""

import os
import pickle
import time
from contextlib import chdir, nullcontext
from dataclasses import dataclass
from functools import cache
from threading import Lock, Thread
from uuid import uuid4

from . import measure, provenance
from .measure import Outcome
from .pickling import pack
from .task import Task

PARENT_POLL_SECONDS = 0.5

# By their parcels' names. A Dask worker may be a thread of the process that sent the task. It then runs the original,
# since unpacking a copy would replace the user's modules.
SENT_FROM_HERE: dict[str, Task] = {}
# A Dask worker's threads share their modules and their working directory, so a user's code runs in one at a time.
_USERS_CODE = Lock()


@dataclass(frozen=True, repr=False)
class Parcel:
    """A task, packed for another process."""

    name: str
    pickled_task: bytes
    has_users_code: bool
    working_directory: str | None  # the sender's, if there is a user's code that could read it
    library_digest: str  # the sender's

    @classmethod
    def of(cls, task: Task, library_digest: str) -> "Parcel":
        """Pack a task, with the user's code as it is now."""
        pickled_task, has_users_code = pack(task.for_worker())
        working_directory = os.getcwd() if has_users_code else None
        return cls(uuid4().hex, pickled_task, has_users_code, working_directory, library_digest)

    def run(self) -> Outcome:
        """On a worker: do the task as the sender would."""
        with _USERS_CODE if self.has_users_code else nullcontext():
            original = SENT_FROM_HERE.get(self.name)
            if original is not None:
                return run(original)

            _require_library(self.library_digest)
            folder = self.working_directory
            with chdir(folder) if folder and os.path.isdir(folder) else nullcontext():  # a cluster may not have it
                return run(pickle.loads(self.pickled_task))


def run(task: Task) -> Outcome:
    """`measure.run`, for rows that may be stored: it raises `PatchedError` if the task has left d2dlib patched."""
    outcome = measure.run(task)
    provenance.require_unpatched()
    return outcome


@cache
def _require_library(senders_digest: str) -> None:
    """Raise unless this worker has the same d2dlib and package versions as the process that sent the task."""
    if provenance.library_digest() != senders_digest:
        raise RuntimeError(
            f"its d2dlib or its packages {provenance.VERSIONS} differ from this process's: install the same "
            "everywhere, or restart after an edit."
        )


def start(parent_pid: int, _library_digest: str) -> None:
    """In a new local worker: see to it that it does not stay behind when the sweep is killed."""

    def exit_with_parent() -> None:
        while os.getppid() == parent_pid:
            time.sleep(PARENT_POLL_SECONDS)
        os._exit(1)

    if os.getppid() == parent_pid:  # if a launcher started us, our parent is not the sweep and cannot be watched
        Thread(target=exit_with_parent, daemon=True).start()
