"""Cutting what a store lacks into tasks, so that jobs which lack the same drops get them from one draw."""

import itertools
import math
from collections import deque
from typing import NamedTuple

from .plan import Group, Plan
from .store import Store

CHUNK_DROPS = 100


class Task(NamedTuple):
    """Some drops of some jobs of one group."""

    group: Group
    drops: range


class Backlog:
    """The work that is left. It is cut only as it is taken, since a cluster's size may change."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._waiting = deque(task for group in plan.groups for task in _missing(group, plan.drops, store))
        self.rows = sum(len(group.jobs) * len(drops) for group, drops in self._waiting)
        self._draws, self._drops = sum(len(task.drops) for task in self._waiting), plan.drops
        self._most = min(CHUNK_DROPS, plan.dataset.drops_per_task) if plan.dataset else CHUNK_DROPS

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def take(self, window: int) -> Task:
        """The next task, of a size that gives `window` of them something to do."""
        (source, jobs), drops = self._waiting.popleft()
        size = min(self._most, math.ceil(self._drops / min(window, 4)), math.ceil(self._draws / window))
        self.put_back(Task(Group(source, jobs), drops[size:]))
        listed = list(jobs.items())
        if self._draws < window and len(listed) > 1:  # too few drops to go round, so share out the jobs too
            most = math.ceil(self.rows / window)
            self.put_back(Task(Group(source, dict(listed[most:])), drops[:size]))
            listed = listed[:most]
        return Task(Group(source, dict(listed)), drops[:size])

    def put_back(self, task: Task) -> None:
        """Make this the next work to be taken, unless it is empty."""
        if task.drops and task.group.jobs:
            self._waiting.appendleft(task)


def _missing(group: Group, drops: int, store: Store) -> list[Task]:
    gaps = {key: store.missing(key, drops) for key in group.jobs}
    edges = sorted({edge for ranges in gaps.values() for gap in ranges for edge in (gap.start, gap.stop)})
    tasks = []
    for start, stop in itertools.pairwise(edges):
        if jobs := {key: job for key, job in group.jobs.items() if any(start in gap for gap in gaps[key])}:
            tasks.append(Task(Group(group.source, jobs), range(start, stop)))
    return tasks
