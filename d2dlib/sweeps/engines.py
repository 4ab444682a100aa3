"""Getting the missing chunks computed: in this process, in local worker processes or on a Dask cluster."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import pandas as pd

from .. import _checks as check
from . import measure, parcel, running
from .measure import Outcome
from .plan import Plan
from .store import Store
from .tasks import Backlog, Task

LEAST_DASK_WINDOW = 64  # a cluster that scales on demand must see work waiting
POLL_SECONDS = 1.0
_KEPT = "Finished rows are kept: with out=, the same call on a running cluster computes the rest"


class SweepError(RuntimeError):
    """A sweep stopped early. Finished chunks stay in its `out` folder, and `sweep` puts their rows in `table`."""

    table: pd.DataFrame | None = None


class Engine(NamedTuple):
    """How to start a task, and how many to have under way now. Either raises SweepError if the engine is gone."""

    submit: Callable[[Task], "Future[Outcome]"]
    window: Callable[[], int]


def compute(plan: Plan, store: Store, workers: int | None, scheduler: Any, progress: bool) -> None:
    """Fill the store with every drop of every job."""
    from tqdm.auto import tqdm

    choice, backlog = _choose(plan, workers, scheduler), Backlog(plan, store)
    if backlog:
        total = sum(len(group.jobs) for group in plan.groups) * plan.drops
        with (
            choice as engine,
            tqdm(total=total, initial=total - backlog.rows, unit="drop", disable=not progress) as bar,
        ):
            _drive(store, engine, backlog, bar.update)


def _choose(plan: Plan, workers: int | None, scheduler: Any) -> AbstractContextManager[Engine]:
    import loky

    if workers is not None and scheduler is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    workers = loky.cpu_count() if workers is None else check.count("workers", workers, least=1)
    if running.changed():
        cause = "d2dlib has been reloaded or patched since it was imported, and no other process has this code"
        if scheduler is not None:
            raise RuntimeError(f"{cause}: restart Python, and the cluster if the source was edited")
        warnings.warn(
            f"{cause}: the sweep runs on one core and shares no chunks with other runs until you restart Python",
            stacklevel=4,
        )
        return _here()
    return _dask(plan, scheduler) if scheduler is not None else _local(plan, workers) if workers > 1 else _here()


def _drive(store: Store, engine: Engine, backlog: Backlog, tick: Callable[[int], Any]) -> None:
    """Keep the engine busy and store what comes back. After a failure, let the work under way finish."""
    under_way: dict[Future[Outcome], Task] = {}
    error: SweepError | None = None
    while True:
        window = engine.window()
        while backlog and not error and len(under_way) < window:
            task = backlog.take(window)
            under_way[engine.submit(task)] = task
        if not under_way:
            break
        for future in wait(under_way, POLL_SECONDS, FIRST_COMPLETED).done:
            (source, jobs), drops = task = under_way.pop(future)
            try:
                chunks, failure = future.result()
            except Exception as lost:
                error = error or _lost(task, lost)
                continue
            done, rest = drops[: len(chunks[0])], drops[len(chunks[0]) :]
            for key, chunk in zip(jobs, chunks, strict=True):
                if done:
                    store.write(key, done, chunk)
                    tick(len(done))
            backlog.put_back(task._replace(drops=rest))
            if failure and not error:
                job = list(jobs.values())[failure.job]
                error = SweepError(
                    f"drop {rest[0]} of seed {job.seed} raised {failure.error}. "
                    f"Repeat it with {job.call(source, rest[0])}"
                )
                error.add_note(failure.traceback)
        if not under_way and not backlog:
            break
    if error:
        raise error


def _lost(task: Task, cause: Exception) -> SweepError:
    (source, jobs), drops = task
    if isinstance(cause, CancelledError):
        return SweepError(f"the Dask client or scheduler was closed or restarted, or cancelled the work. {_KEPT}")
    first, *others = jobs.values()
    shared = f", which shared them with {len(others)} more schemes or settings" if others else ""
    return SweepError(
        f"a worker failed at or near drops {drops.start} to {drops.stop - 1} with {type(cause).__name__}: {cause} "
        f"The first of them is {first.call(source, drops.start)}{shared}"
    )


@contextmanager
def _here() -> Iterator[Engine]:
    def submit(task: Task) -> "Future[Outcome]":
        future: Future[Outcome] = Future()
        future.set_result(measure.run(task.group.source, list(task.group.jobs.values()), task.drops))
        return future

    yield Engine(submit, lambda: 1)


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
        yield Engine(lambda task: pool.submit(parcel.run, _pack(plan, task), task.drops), lambda: 2 * workers)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


@contextmanager
def _dask(plan: Plan, scheduler: Any) -> Iterator[Engine]:
    """Tasks and rows travel over the network; only this process touches the store."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: install d2dlib with its 'dask' extra") from None
    if not isinstance(scheduler, str | Client):
        raise TypeError(f"scheduler must be a Dask Client or an address such as 'tcp://host:8786', got {scheduler!r}")
    with ExitStack() as stack:
        client = (
            stack.enter_context(Client(scheduler, set_as_default=False)) if isinstance(scheduler, str) else scheduler
        )
        executor, threads, asked = client.get_executor(pure=False), 0, -POLL_SECONDS

        def check_open() -> None:
            if client.status != "running":
                cause = "lost its scheduler" if client.status == "connecting" else "is closed, or its scheduler is"
                raise SweepError(f"the Dask client {cause}. {_KEPT}") from None

        def submit(task: Task) -> "Future[Outcome]":
            try:
                return executor.submit(parcel.run, _pack(plan, task), task.drops)
            except Exception:
                check_open()
                raise

        def window() -> int:
            nonlocal threads, asked
            if client.status == "running" and time.monotonic() > asked + POLL_SECONDS:
                with suppress(OSError, RuntimeError, CancelledError):  # the status then says why
                    threads, asked = sum(client.nthreads().values()), time.monotonic()
            check_open()
            return max(LEAST_DASK_WINDOW, 2 * threads)

        try:
            yield Engine(submit, window)
        finally:
            if client.status == "running":
                executor.shutdown(wait=False)


def _pack(plan: Plan, task: Task) -> parcel.Parcel:
    (source, jobs), drops = task
    return parcel.pack(source.part(drops), list(jobs.values()), plan.code, plan.source_digest)


def _die_with(parent: int) -> None:
    """Leave no worker behind when the sweep is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # not so behind a launcher
        threading.Thread(target=watch, daemon=True).start()
