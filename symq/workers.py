"""Run tasks in child processes, because only killing a process stops work inside FLINT."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

T = TypeVar("T")
Progress = Callable[[int, int], None]
"""Called about once a second with the number of tasks done and the index of the oldest one under way."""

_MOST_WORKERS = 4
_PR_SET_PDEATHSIG = 1


def cores() -> int:
    """How many processes to use: SYMQ_JOBS, or the cores that this process may run on."""
    asked = os.environ.get("SYMQ_JOBS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(available, _MOST_WORKERS)


def run(
    tasks: Sequence[Callable[[], T]], timeout: float | None = None, progress: Progress | None = None
) -> list[T | None]:
    """Each task's result, in order, or None for one that was not done within `timeout` seconds in all.

    If tasks raise, the error of the first of them in the list is raised here, however many cores ran.
    """
    deadline = float("inf") if timeout is None else time.monotonic() + timeout
    if "fork" not in multiprocessing.get_all_start_methods():
        return _run_in_thread(tasks, deadline)
    context = multiprocessing.get_context("fork")
    results: list[T | None] = [None] * len(tasks)
    errors: dict[int, BaseException] = {}
    waiting = list(reversed(range(len(tasks))))
    busy: dict[Any, int] = {}
    children = []

    def assign(pipe: Any) -> None:
        if waiting and not errors:
            busy[pipe] = waiting.pop()
            pipe.send(busy[pipe])

    try:
        for _ in range(min(cores(), len(tasks))):
            ours, theirs = context.Pipe()
            child = context.Process(target=_serve, args=(tasks, theirs), daemon=True)
            child.start()
            children.append((child, ours))
            theirs.close()
            assign(ours)
        while busy and (left := deadline - time.monotonic()) > 0:
            if errors and min(errors) < min(busy.values()):
                break
            ready: list[Any] = wait(list(busy), min(left, 1.0))
            for pipe in ready:
                index = busy.pop(pipe)
                try:
                    results[index], error = pipe.recv()
                except (EOFError, ConnectionError):
                    error = MemoryError()
                if error is not None:
                    errors[index] = error
                assign(pipe)
            if progress and busy:
                progress(len(tasks) - len(waiting) - len(busy), min(busy.values()))
    finally:
        for child, pipe in children:
            child.kill()
            child.join()
            pipe.close()
    if errors:
        raise errors[min(errors)]
    return results


def _serve(tasks: Sequence[Callable[[], object]], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C and ends its children
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    while True:
        task = tasks[pipe.recv()]
        try:
            pipe.send((task(), None))
        except Exception as error:
            if os.environ.get("SYMQ_DEBUG"):
                sys.excepthook(type(error), error, error.__traceback__)
            pipe.send((None, error))


def _run_in_thread(tasks: Sequence[Callable[[], T]], deadline: float) -> list[T | None]:
    """Without fork the caller still gets its answer on time, but the work ends only with the program."""
    results: list[T | None] = [None] * len(tasks)
    errors: list[Exception] = []

    def work() -> None:
        try:
            for index, task in enumerate(tasks):
                if time.monotonic() < deadline:
                    results[index] = task()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive() and time.monotonic() < deadline:
        thread.join(0.1)
    if errors:
        raise errors[0]
    return list(results)
