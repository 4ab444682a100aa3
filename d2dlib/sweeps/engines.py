"""Getting the missing chunks computed: in this process, in local worker processes or on a Dask cluster."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from .. import _checks as check
from . import measure, parcel
from .measure import Outcome
from .plan import Plan
from .store import Store

CHUNK_DROPS = 100


class SweepError(RuntimeError):
    """A sweep stopped early. Finished chunks stay in its `out` folder, and `sweep` puts their rows in `table`."""

    table: pd.DataFrame | None = None


class Engine(NamedTuple):
    """How to start a chunk, and how many to have under way."""

    submit: Callable[[str, range], "Future[Outcome]"]
    window: int


def compute(plan: Plan, store: Store, workers: int | None, scheduler: Any, progress: bool) -> None:
    """Fill the store with every drop of every job."""
    import loky
    from tqdm.auto import tqdm

    if workers is not None and scheduler is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    workers = loky.cpu_count() if workers is None else check.count("workers", workers, least=1)
    gaps = [(key, gap) for key in plan.jobs for gap in store.missing(key, plan.drops)]
    total, left = len(plan.jobs) * plan.drops, sum(len(gap) for _, gap in gaps)
    if not left:
        return
    choice = _dask(plan, scheduler) if scheduler is not None else _local(plan, workers) if workers > 1 else _here(plan)
    with choice as engine, tqdm(total=total, initial=total - left, unit="drop", disable=not progress) as bar:
        size = min(
            CHUNK_DROPS,
            math.ceil(min(left, plan.drops) / min(engine.window, 4)),
            math.ceil(left / engine.window),
        )
        tasks = ((key, gap[k : k + size]) for key, gap in gaps for k in range(0, len(gap), size))
        _drive(plan, store, engine, tasks, bar.update)


def _drive(
    plan: Plan, store: Store, engine: Engine, tasks: Iterator[tuple[str, range]], tick: Callable[[int], Any]
) -> None:
    """Keep the engine busy and store what comes back. After a failure, let the work under way finish."""
    running: dict[Future[Outcome], tuple[str, range]] = {}
    error: SweepError | None = None
    while True:
        for task in islice(tasks, 0 if error else engine.window - len(running)):
            running[engine.submit(*task)] = task
        if not running:
            break
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            key, drops = running.pop(future)
            job = plan.jobs[key]
            try:
                rows, failure = future.result()
            except Exception as lost:
                error = error or SweepError(
                    f"a worker failed at or near drops {drops.start} to {drops.stop - 1} with "
                    f"{type(lost).__name__}: {lost} The first of them is {job.call(drops.start)}"
                )
                continue
            done, rest = drops[: len(rows)], drops[len(rows) :]
            if done:
                store.write(key, done, pa.Table.from_pylist(rows, measure.schema(job.per_user)))
                tick(len(done))
            if failure and not error:
                error = SweepError(
                    f"drop {rest[0]} of seed {job.seed} raised {failure[0]}. Repeat it with {job.call(rest[0])}"
                )
                error.add_note(failure[1])
            if rest and not error:
                running[engine.submit(key, rest)] = key, rest
    if error:
        raise error


@contextmanager
def _here(plan: Plan) -> Iterator[Engine]:
    def submit(key: str, drops: range) -> "Future[Outcome]":
        future: Future[Outcome] = Future()
        future.set_result(measure.run(plan.jobs[key], drops))
        return future

    yield Engine(submit, window=1)


@contextmanager
def _local(plan: Plan, workers: int) -> Iterator[Engine]:
    """Workers stay on for the next sweep, unless they could hold an old copy of one of the user's modules."""
    import loky

    pool = loky.get_reusable_executor(
        workers,
        timeout=600,
        reuse=False if plan.code.own_modules else "auto",
        initializer=_die_with,
        initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"},
    )
    try:
        yield Engine(_remote(plan, pool), window=2 * workers)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


@contextmanager
def _dask(plan: Plan, scheduler: Any) -> Iterator[Engine]:
    """Jobs and rows travel over the network; only this process touches the store."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: install d2dlib with its 'dask' extra") from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            client = stack.enter_context(Client(scheduler, set_as_default=False))
        elif not isinstance(scheduler, Client):
            raise TypeError(
                f"scheduler must be a Dask Client or an address such as 'tcp://host:8786', got {scheduler!r}"
            )
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)
        yield Engine(_remote(plan, executor), window=max(64, 2 * sum(client.nthreads().values())))


def _remote(plan: Plan, executor: Any) -> Callable[[str, range], "Future[Outcome]"]:
    parcels = {key: parcel.pack(job, plan.code) for key, job in plan.jobs.items()}
    return lambda key, drops: executor.submit(parcel.run, parcels[key], drops)


def _die_with(parent: int) -> None:
    """Leave no worker behind when the sweep is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # not so behind a launcher
        threading.Thread(target=watch, daemon=True).start()
