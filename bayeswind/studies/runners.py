"""Where tasks run: here, in local processes or on a Dask cluster. Only a few are in hand at a time."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before its threads can be limited)
from threadpoolctl import threadpool_limits

from bayeswind.data.errors import DataWarning, InputError
from bayeswind.studies.folder import Folder, Window
from bayeswind.studies.tasks import Task, explain

_WORKER_SETTINGS = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # loky restarts a worker that has grown by 300 MB, which the caches that windows share can do.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",
}
_DIED = "The process running this window died, perhaps for lack of memory."
# Compiled models, warning filters and thread limits all belong to the process, not the thread.
_ALONE = threading.RLock()

Advance = Callable[[int], None]


def run_here(tasks: Iterable[Task], folder: Folder, advance: Advance) -> None:
    for task in tasks:
        _run_and_store(task, folder, advance)


def run_in_processes(tasks: Iterable[Task], folder: Folder, advance: Advance, jobs: int) -> None:
    """When a process dies, the tasks in hand are tried one by one, and the one that kills it is recorded."""
    waiting = iter(tasks)
    while suspects := _until_broken(waiting, folder, advance, jobs):
        for task in suspects:
            if _until_broken(iter([task]), folder, advance, 1):
                for key in task.wanted:
                    if not folder.is_finished(task.model.name, key, with_draws=False):
                        folder.store(Window(task.model.name, key, error=_DIED))
                advance(len(task.wanted))


def run_on_cluster(tasks: Iterable[Task], folder: Folder, advance: Advance, client: Any) -> None:
    """Workers send their windows back, so they need no shared disk. Dask reruns the tasks of a lost one."""
    for window in _from_cluster(iter(tasks), client):
        folder.store(window)
        advance(1)


def _from_cluster(waiting: Iterator[Task], client: Any) -> Iterator[Window]:
    from distributed import KilledWorker, as_completed

    in_hand: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)
    try:
        while True:
            room = 2 * max(1, len(client.nthreads())) - len(in_hand)
            for task in islice(waiting, max(0, room)):
                # Wrapped, because Dask would take a dataclass apart in search of futures.
                future = client.submit(_Parcel(task).run, pure=False)
                in_hand[future] = task
                finished.add(future)
            if not in_hand:
                return
            future = next(finished)
            task = in_hand.pop(future)
            try:
                yield from future.result()
            except KilledWorker:
                yield from (Window(task.model.name, key, error=_DIED) for key in task.wanted)
            future.release()
    except Exception as error:
        raise InputError(
            f"The cluster could not run a window ({explain(error)}). Check that the scheduler is up and "
            "that it and each worker have this release of bayeswind, then run again to resume."
        ) from error


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """A client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install bayeswind[cluster], or use --jobs.") from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(f"{scheduler} has no workers yet. Waiting for one.", DataWarning, stacklevel=1)
        yield client


class _Parcel:
    def __init__(self, task: Task) -> None:
        self.task = task

    def run(self) -> list[Window]:
        with _ALONE, threadpool_limits(1):
            return list(self.task.run())


def _run_and_store(task: Task, folder: Folder, advance: Advance | None = None) -> None:
    with _ALONE, threadpool_limits(1):
        for window in task.run():
            folder.store(window)
            if advance:
                advance(1)


def _run_in_worker(task: Task, folder: Folder) -> None:
    _run_and_store(task, folder)
    _freeze_after_first(task.model.name)


@cache
def _freeze_after_first(model: str) -> None:
    """Spare later garbage collections what a model's first window loaded: with PyMC, 0.2 s each."""
    gc.collect()
    gc.freeze()


def _until_broken(waiting: Iterator[Task], folder: Folder, advance: Advance, jobs: int) -> list[Task]:
    """Run tasks until there are no more, or a process dies. Returns those left unfinished in hand."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        jobs, initializer=_follow_parent, initargs=(os.getpid(),), env=_WORKER_SETTINGS
    )
    in_hand: dict[Future, Task] = {}
    unsent: list[Task] = []
    try:
        while True:
            unsent = list(islice(waiting, 2 * jobs - len(in_hand)))
            while unsent:
                future = pool.submit(_run_in_worker, unsent[0], folder)
                in_hand[future] = unsent.pop(0)
            if not in_hand:
                return []
            for future in wait(in_hand, return_when=FIRST_COMPLETED).done:
                future.result()
                advance(len(in_hand.pop(future).wanted))
    except BrokenExecutor:
        return [*in_hand.values(), *unsent]
    finally:
        pool.shutdown(kill_workers=bool(in_hand))


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
