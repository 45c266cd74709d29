"""Runs several scenarios at once."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, wait
from pathlib import Path
from typing import Any

from orcpilot.acceptance.runners.virtual import Result
from orcpilot.acceptance.scenario import Trial
from orcpilot.sim.simulator import warm_up

Runner = Callable[[Trial, Path | None, Callable[[float], None]], Result]

_shared: dict[str, Any] = {}  # in a worker: each scenario's share done, and the flag to give up


def run_all(
    trials: Sequence[Trial],
    traces: Sequence[Path | None],
    progress: Callable[[float], None],
    run: Runner,
    workers: int,
) -> list[Result]:
    """Results in the order given. `progress` is told how many scenarios' worth is done."""
    if workers > 1:
        return _run_in_parallel(trials, traces, progress, run, workers)
    results: list[Result] = []
    for trial, trace in zip(trials, traces, strict=True):
        results.append(run(trial, trace, lambda share: progress(len(results) + share)))
    return results


def _run_in_parallel(
    trials: Sequence[Trial],
    traces: Sequence[Path | None],
    progress: Callable[[float], None],
    run: Runner,
    workers: int,
) -> list[Result]:
    warm_up(trials[0].plant)  # or every worker would compile the same code
    done, cancelled = multiprocessing.RawArray("d", len(trials)), multiprocessing.RawValue("b", 0)
    # The longest go first, so that no core is left alone with one at the end.
    order = sorted(range(len(trials)), key=lambda index: -trials[index].scenario.duration_s)
    pool = ProcessPoolExecutor(workers, initializer=_enrol, initargs=(done, cancelled))
    try:
        futures = {
            index: pool.submit(_work, run, index, trials[index], traces[index]) for index in order
        }
        pending = set(futures.values())
        while pending:
            finished, pending = wait(pending, timeout=0.2, return_when="FIRST_COMPLETED")
            for future in finished:
                future.result()
            progress(sum(done))
        return [futures[index].result() for index in range(len(trials))]
    finally:
        cancelled.value = 1
        pool.shutdown(cancel_futures=True)


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _enrol(done: object, cancelled: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers by the flag
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _shared.update(done=done, cancelled=cancelled)


def _work(run: Runner, index: int, trial: Trial, trace: Path | None) -> Result:
    def progress(share: float) -> None:
        if _shared["cancelled"].value:
            raise CancelledError
        _shared["done"][index] = share

    progress(0.0)
    result = run(trial, trace, progress)
    progress(1.0)
    return result
