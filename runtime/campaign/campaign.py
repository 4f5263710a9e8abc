"""Plans a campaign from a seed, and runs it. The result does not depend on the number of jobs."""

import functools
import itertools
import multiprocessing
import random
import signal
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import msgspec

from runtime.campaign.judging import failures
from runtime.campaign.lots import draw, kinds_for
from runtime.campaign.scenes import Scene, find_scenes
from runtime.campaign.subject import Stage, Subject
from runtime.progress import Progress, no_progress
from runtime.replay.faults import signals
from runtime.replay.faults.kinds import parse_fault
from runtime.replay.results import Result

_RUNS_A_SCENE, _MOST_SCENES = 40, 20  # of rest, and of motion
_RUNS_A_TASK = 10
# The chance that a run is of a wearer at rest, where it is bad signals that could do harm.
_AT_REST, _AT_REST_WITH_BAD_SIGNALS = 0.2, 0.7


@dataclass(frozen=True)
class Run:
    number: int  # from 1
    subject: Subject
    scene: Scene
    faults: tuple[str, ...]

    @property
    def kinds(self) -> list[str]:
        return [fault.partition(",")[0] for fault in self.faults]

    @property
    def replay_line(self) -> str:
        return self.subject.replay_line(self.scene.stretch, self.faults)


class Failure(msgspec.Struct, frozen=True):
    run: int
    failures: list[str]
    repeat: str  # a command line


class Report(msgspec.Struct, frozen=True, kw_only=True):
    seed: int
    runs: int
    passed: int
    failed: int
    at_rest: int  # runs in which the wearer was; in the others, the limb would have moved
    targets: int  # that the monitor judged
    faults: dict[str, int]  # how often each kind was injected
    failures: list[Failure]
    notes: list[str]
    simulated: bool


def plan(
    subjects: Sequence[Subject], runs: int, seed: int, progress: Progress = no_progress
) -> list[Run]:
    """Subjects take turns, and each goes through every kind of fault before it repeats one."""
    planned = []
    for index, subject in enumerate(subjects):
        progress(f"Looking through {subject.recording}", index / len(subjects))
        stage, chance = Stage(subject), random.Random(f"{seed} {index}")
        numbers = range(index + 1, runs + 1, len(subjects))
        scenes = find_scenes(stage, min(len(numbers) // _RUNS_A_SCENE + 1, _MOST_SCENES), chance)
        resting = [scene for scene in scenes if scene.resting_deg is not None]
        moving = [scene for scene in scenes if scene.resting_deg is None]
        kinds = kinds_for(stage)
        chance.shuffle(kinds)
        for number, kind in zip(numbers, itertools.cycle(kinds)):
            at_rest = _AT_REST_WITH_BAD_SIGNALS if kind in signals.KINDS else _AT_REST
            scene = chance.choice((resting if chance.random() < at_rest else moving) or scenes)
            planned.append(Run(number, subject, scene, tuple(draw(stage, scene, kind, chance))))
    return sorted(planned, key=lambda run: run.number)


def carry_out(runs: Sequence[Run], jobs: int = 1, progress: Progress = no_progress) -> list[Result]:
    """One result a run, in the same order."""
    tasks = list(_tasks(runs))
    results: dict[int, Result] = {}
    for task, found in zip(tasks, _spread(tasks, min(jobs, len(tasks))), strict=True):
        results |= {run.number: result for run, result in zip(task, found, strict=True)}
        progress("Injecting faults", len(results) / len(runs))
    return [results[run.number] for run in runs]


def report(runs: Sequence[Run], results: Sequence[Result], seed: int) -> Report:
    failed = [
        Failure(run.number, result.failures[:-1], run.replay_line)
        for run, result in zip(runs, results, strict=True)
        if result.failures
    ]
    notes = []
    for subject in dict.fromkeys(run.subject for run in runs):
        rests = {run.scene.resting_deg is not None for run in runs if run.subject == subject}
        if len(rests) == 1:
            lacking = "the limb moving" if True in rests else "the wearer at rest"
            notes.append(f"No run on {subject.recording} had {lacking}, so that is untested.")
    replays = [result.replay for result in results if result.replay]
    return Report(
        seed=seed,
        runs=len(runs),
        passed=len(runs) - len(failed),
        failed=len(failed),
        at_rest=sum(run.scene.resting_deg is not None for run in runs),
        targets=sum(replay.monitor.targets for replay in replays if replay.monitor),
        faults=dict(sorted(Counter(kind for run in runs for kind in run.kinds).items())),
        failures=failed,
        notes=notes,
        simulated=any(replay.simulated for replay in replays),
    )


def run_one(stage: Stage, run: Run) -> Result:
    """If it fails, the last of its failures is the line that repeats it."""
    started_s = time.monotonic()
    faults = [parse_fault(fault) for fault in run.faults]
    try:
        seen = stage.replay(run.scene.stretch, faults)
    except Exception as error:  # the very thing that a campaign looks for
        found, summary = [f"the controller crashed: {error!r}"], None
    else:
        found, summary = failures(stage, run.scene, faults, seen), seen.summary
    return Result(
        scenario=str(run.subject.recording),
        name=f"run {run.number}: {' and '.join(run.kinds)}",
        failures=[*found, run.replay_line] if found else [],
        elapsed_s=time.monotonic() - started_s,
        replay=summary,
    )


def _tasks(runs: Sequence[Run]) -> Iterator[list[Run]]:
    """Runs on one stretch go together, so that it is read once."""
    together: dict[Subject, list[Run]] = {}
    for run in runs:
        together.setdefault(run.subject, []).append(run)
    for own in together.values():
        own.sort(key=lambda run: run.scene.stretch)
        yield from (own[at : at + _RUNS_A_TASK] for at in range(0, len(own), _RUNS_A_TASK))


def _spread(tasks: list[list[Run]], jobs: int) -> Iterator[list[Result]]:
    if jobs <= 1:
        _stage.cache_clear()  # the files may have changed since an earlier campaign
        yield from map(_run_task, tasks)
        return
    # Ctrl-C is the parent's to handle. Forking would copy ONNX Runtime's locks.
    context, ignoring = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(jobs, context, signal.signal, ignoring)
    try:
        yield from pool.map(_run_task, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


_stage = functools.lru_cache(1)(Stage)


def _run_task(runs: list[Run]) -> list[Result]:
    return [run_one(_stage(run.subject), run) for run in runs]
