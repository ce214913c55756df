"""Run a model for many parameter values and seeds."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from ...definition.definition import Definition
from ...errors import ModelError, collecting_warnings, warn
from ...io.result_file import open_dataset, write_dataset
from ...io.safe_write import output_path
from ...io.stored_model import model_record
from ...simulation import checks
from ...simulation.fingerprint import fingerprint
from ...simulation.memory import available_memory, size_text
from ...simulation.problem import Problem
from ...simulation.progress import wants_progress
from .cluster import run_on_cluster
from .dataset import assemble, require_free_names
from .journal import Journal, require_same
from .plan import SweepPlan, plan_sweep
from .processes import run_locally
from .task import Record, Task, failure

if TYPE_CHECKING:
    import xarray

#: The memory of an idle worker process.
_WORKER_BYTES = 250 * 10**6
_LOST = "Each worker that took this run died, perhaps for lack of memory."


def sweep(
    definition: Definition,
    parameters: Any,
    *,
    seeds: Any = None,
    grid: Any = None,
    workers: int | None = None,
    client: Any = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool | None = None,
) -> "xarray.Dataset":
    """Ctrl-C returns the runs so far, with the attribute `status` set to "interrupted"."""
    if definition.settings.t_end is None:
        raise ModelError("run.t_end is missing. Say how long to run, as in t_end = 100.")
    if resume and (output is None or overwrite):
        raise ModelError("To resume, name the earlier sweep's output, and do not overwrite it.")
    if workers is not None:
        workers = definition.reader.count(workers, "workers")
        if client is not None:
            raise ModelError("Give workers or a client, not both: a cluster has its own workers.")
    plan = plan_sweep(definition, parameters, seeds)
    path = None if output is None else output_path(output, overwrite=overwrite or resume)
    task = Task(plan.definition, grid)
    problem = _first_problem(task, plan)
    checks.require_free_names(problem)
    require_free_names(plan, problem)
    room = _workers_that_fit(plan, problem)
    records: dict[int, Record] = {}
    with ExitStack() as stack:
        journal, mark = None, ""
        if path is not None:
            from ...simulation.streaming import claimed, work_folder

            stack.enter_context(claimed(path))
            journal = Journal(work_folder(path), mark := _fingerprint(plan, problem))
            if resume and path.exists() and not journal.files():
                finished = open_dataset(path)
                require_same(finished.attrs.get("fingerprint"), mark)
                return finished
            records = _earlier_runs(journal, path, overwrite=overwrite, resume=resume)
        jobs = [job for job in plan.jobs if job.index not in records]
        if client is None:
            results = run_locally(task, jobs, workers or min(_cores(), room))
        else:
            results = run_on_cluster(task, jobs, client)
        quiet = not wants_progress(progress)
        shown: dict[str, Any] = {"disable": True} if quiet else {}  # else TQDM_DISABLE decides
        bar = tqdm(total=len(plan.jobs), initial=len(records), unit="run", **shown)
        with suppress(KeyboardInterrupt), closing(results), bar:
            for job, record in results:
                if journal is not None and record is not None:
                    journal.write(job.index, record)
                records[job.index] = record or failure(_LOST)
                bar.update()
        complete = len(records) == len(plan.jobs)
        dataset = assemble(plan, problem, records)
        dataset.attrs["status"] = "complete" if complete else "interrupted"
        if complete and path is not None and journal is not None:
            dataset.attrs["fingerprint"] = mark
            write_dataset(dataset, path, overwrite=overwrite or resume)
            journal.clear()
    _warn_of_trouble(plan, records, resumable=path is not None)
    return dataset


def _first_problem(task: Task, plan: SweepPlan) -> Problem:
    """That of the first run that can be set up. If none can, the fault is not in one value."""
    errors = []
    for job in plan.jobs[:: max(1, len(plan.jobs) // 100)]:
        try:
            with collecting_warnings():
                return task.problem(job)
        except ModelError as error:
            errors.append(error)
    raise errors[0]


def _workers_that_fit(plan: SweepPlan, problem: Problem) -> int:
    """How many workers the memory holds beside the results. Refuses a sweep too large for it."""
    domain: Any = problem.definition.domain
    cells = int(np.prod(domain.cells if problem.grid is None else problem.grid.shape))
    state = 8 * cells * len(problem.definition.system().names)
    needed, free = 2 * state * len(plan.jobs), available_memory()
    if needed > free:
        raise ModelError(
            f"The final states of {len(plan.jobs)} runs need {size_text(needed)} of memory, and "
            f"{size_text(free)} is free. Split the sweep, or use fewer cells (domain.cells)."
        )
    return max(1, (free - needed) // (_WORKER_BYTES + 20 * state))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _fingerprint(plan: SweepPlan, problem: Problem) -> str:
    model = fingerprint(problem, *model_record(problem.definition, problem.data))
    return hashlib.sha256(repr([model, plan.coordinates]).encode()).hexdigest()


def _earlier_runs(
    journal: Journal, path: Path, *, overwrite: bool, resume: bool
) -> dict[int, Record]:
    if resume:
        return dict(journal.read())
    if journal.files() and not overwrite:
        raise ModelError(
            f"A sweep to {path} was interrupted after {len(journal.files())} runs. Go on with "
            "--resume, or start afresh with --overwrite (resume=True, overwrite=True in Python)."
        )
    journal.clear()
    return {}


def _warn_of_trouble(plan: SweepPlan, records: Mapping[int, Record], *, resumable: bool) -> None:
    for status, words in (("failed", "failed"), ("complete", "gave a warning")):
        troubled = [
            (plan.jobs[index], str(record["message"][1]))
            for index, record in sorted(records.items())
            if record["status"][1] == status and record["message"][1] != ""
        ]
        if troubled:
            job, message = troubled[0]
            values = [f"{name} = {value:g}" for name, value in job.parameters.items()]
            warn(
                f"{len(troubled)} of {len(plan.jobs)} runs {words}; the variable `message` has "
                f"each reason. The first, at {', '.join(values) or f'seed {job.seed}'}: {message}"
            )
    if len(records) < len(plan.jobs):
        advice = " Go on with --resume (resume=True in Python)." if resumable else ""
        warn(f"The sweep was interrupted after {len(records)} of {len(plan.jobs)} runs.{advice}")
