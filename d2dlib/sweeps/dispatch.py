"""Cutting what the store lacks into tasks, handing them to an engine, and storing what comes back."""

import math
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import Any

from .engines import CLUSTER_CLOSED, Engine
from .measure import Outcome, SweepError
from .plan import Plan
from .provenance import PatchedError
from .store import Store
from .task import Job, Task

CHUNK_DROPS = 100  # the most drops in a task, and so the most that a worker can lose
TASK_GAINS = 8e6  # the most that the networks of one task may hold: 64 MB
LEAST_TASKS_PER_JOB = 4  # jobs differ in speed, so even a short one is shared between workers
POLL_SECONDS = 1.0  # how often to ask whether the engine is still there, and whether it has grown
_CALLER_OF_SWEEP = 5  # frames up: `compute`, `_deliver`, `_run`, `sweep`, and its caller


def compute(plan: Plan, store: Store, chosen_engine: AbstractContextManager[Engine], progress: bool) -> None:
    """Fill the store with every drop of every job. After a drop raises, the work under way may finish."""
    from tqdm.auto import tqdm

    failure = None
    with chosen_engine as engine:
        waiting = deque(_missing_tasks(plan, store, engine.capacity()))
        rows = sum(len(task.jobs) * len(task.drops) for task in waiting)
        with tqdm(total=rows, unit="drop", disable=not (progress and rows)) as bar:
            for task, outcome in _outcomes(engine, waiting):
                for text, category in outcome.warnings:
                    warnings.warn(text, category, stacklevel=_CALLER_OF_SWEEP)
                for key, chunk in outcome.chunks.items():
                    store.write(key, task.drops[: len(chunk)], chunk)
                    bar.update(len(chunk))

                failure = failure or outcome.failure
                if failure:
                    waiting.clear()
                else:
                    waiting.extendleft(_unfinished(task, outcome))
    if failure:
        raise failure


def _outcomes(engine: Engine, waiting: deque[Task]) -> Iterator[tuple[Task, Outcome]]:
    """Keep the engine busy, and give each task as it ends. The caller may change `waiting` meanwhile."""
    under_way: dict[Future[Outcome], Task] = {}
    while waiting or under_way:
        capacity = engine.capacity()
        while waiting and len(under_way) < capacity:
            task = waiting.popleft()
            under_way[engine.submit(task)] = task
        for future in wait(under_way, POLL_SECONDS, FIRST_COMPLETED).done:
            task = under_way.pop(future)
            yield task, _outcome_of(future, task)


def _outcome_of(future: Future[Outcome], task: Task) -> Outcome:
    """The outcome of a task that has ended. If its worker or the cluster failed, raise a `SweepError` that says so."""
    try:
        return future.result()
    except PatchedError:
        raise
    except CancelledError as cause:
        raise SweepError(CLUSTER_CLOSED) from cause
    except Exception as cause:
        raise SweepError(
            f"a worker failed at or near drops {task.drops[0]} to {task.drops[-1]} with {cause!r}. If "
            "it lacks a package that your function needs, install that. With workers=1, the sweep "
            "runs in this process and names any drop that raises an error"
        ) from cause


def _unfinished(task: Task, outcome: Outcome) -> list[Task]:
    """The rest of a task that handed in its rows early, if there is any."""
    # A task stops between two drops, so every job has this many rows.
    done = min(len(chunk) for chunk in outcome.chunks.values())
    rest = task.drops[done:]
    return [task._replace(drops=rest)] if rest else []


def _missing_tasks(plan: Plan, store: Store, capacity: int) -> Iterator[Task]:
    """What the store lacks, in enough tasks to fill the engine's capacity.

    Jobs that lack the same drops get them from one draw, unless there are too few drops to go round.
    """
    draws = plan.source.count * len(plan.tasks)
    size = _drops_per_task(plan, capacity)
    for whole in plan.tasks:
        for drops, jobs in _missing_stretches(whole, store):
            for start in range(0, len(drops), size):
                task = whole._replace(drops=drops[start : start + size], jobs=jobs)
                if draws >= capacity:
                    yield task
                else:
                    yield from (task._replace(jobs={key: job}) for key, job in jobs.items())


def _missing_stretches(whole: Task, store: Store) -> Iterator[tuple[range, dict[str, Job]]]:
    """Each stretch of drops over which the same jobs lack their rows, with those jobs."""
    gaps = {key: store.missing(key) for key in whole.jobs}
    edges = set()
    for gaps_of_job in gaps.values():
        for gap in gaps_of_job:
            edges |= {gap.start, gap.stop}

    for start, stop in pairwise(sorted(edges)):
        lacking = [key for key in whole.jobs if any(start in gap for gap in gaps[key])]
        if lacking:
            yield range(start, stop), {key: whole.jobs[key] for key in lacking}


def _drops_per_task(plan: Plan, capacity: int) -> int:
    """The most drops to put into one task: the tightest of four limits."""
    drops = plan.source.count
    to_share_each_job = drops / min(capacity, LEAST_TASKS_PER_JOB)
    to_fill_the_engine = drops * len(plan.tasks) / capacity
    # The examples are the scenario, or the user's networks with one at least of each size.
    to_fit_in_memory = [TASK_GAINS / _most_gains(example) for example in plan.source.examples]
    return math.ceil(min(CHUNK_DROPS, to_share_each_job, to_fill_the_engine, *to_fit_in_memory))


def _most_gains(cell: Any) -> int:
    """How many gains a drop of this scenario or network can hold, plus 1 so that we can divide by it.

    On each channel, a pair has three gains of its own and one to every pair.
    """
    return 1 + cell.n_pairs * cell.n_cellular * (3 + cell.n_pairs)
