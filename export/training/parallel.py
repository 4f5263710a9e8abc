"""Runs independent fits through joblib, so that a lab's cluster can take them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from runtime.progress import Progress

T = TypeVar("T")


def in_parallel(
    function: Callable[..., T],
    calls: Sequence[tuple[Any, ...]],
    jobs: int | None,
    stage: str,
    progress: Progress,
) -> list[T]:
    """The results in order. `jobs` is joblib's n_jobs; None leaves it to `parallel_config`."""
    progress(stage, 0.0)
    one_by_one = get_active_backend()[0].supports_return_generator
    run = Parallel(n_jobs=jobs, return_as="generator" if one_by_one else "list")
    results = []
    for result in run(delayed(function)(*arguments) for arguments in calls):
        results.append(result)
        progress(stage, len(results) / len(calls))
    return results
