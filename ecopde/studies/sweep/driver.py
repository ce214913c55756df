"""Run a model for many parameter values and seeds."""

import hashlib
import math
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pde.grids.base import GridBase
from tqdm import tqdm

from ...aliases import FilePath
from ...definition.definition import Definition
from ...errors import ModelError, collecting_warnings, warn
from ...io.result_file import open_dataset, write_dataset
from ...io.safe_write import output_path
from ...io.stored_model import model_record
from ...machine import usable_cores
from ...simulation.fingerprint import fingerprint
from ...simulation.memory import FLOAT_BYTES, available_memory, size_text
from ...simulation.problem import Problem
from ...simulation.progress import wants_progress
from .cluster import run_on_cluster
from .dataset import assemble, require_free_sweep_names
from .journal import Journal, require_same
from .plan import SweepPlan, plan_sweep
from .processes import run_locally
from .task import Record, Task, failed_record

if TYPE_CHECKING:
    import xarray

#: The memory of an idle worker process.
_WORKER_BYTES = 250 * 10**6
#: A busy worker holds about this many copies of its state, in the solver and the measures.
_STATES_IN_A_WORKER = 20
#: Each final state is held twice at the end: in its record and in the dataset.
_COPIES_OF_A_RESULT = 2
#: If none of this many runs, spread over the sweep, can be set up, trying the rest is a waste.
_RUNS_TRIED = 100
_LOST = "Each worker that took this run died, perhaps for lack of memory."


def sweep(
    definition: Definition,
    parameters: object,
    *,
    seeds: object = None,
    grid: GridBase | None = None,
    workers: int | None = None,
    client: object = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool | None = None,
) -> "xarray.Dataset":
    """Ctrl-C returns the runs so far, with the attribute `status` set to "interrupted"."""
    if definition.settings.t_end is None:
        raise ModelError("run.t_end is missing. Say how long to run, as in t_end = 100.")
    if definition.settings.accuracy is not None:
        raise ModelError(
            "run.accuracy: the runs of a sweep share one grid, so they cannot each choose their "
            "own. Simulate the hardest setting to that accuracy, and sweep with the cells, order "
            "and rtol that it reports, and accuracy set to false."
        )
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
    problem.require_free_names()
    require_free_sweep_names(plan, problem)
    room = _workers_that_fit(plan, problem)
    records: dict[int, Record] = {}
    with ExitStack() as stack:
        journal, digest = None, ""
        if path is not None:
            from ...simulation.output_lock import output_lock, work_folder

            stack.enter_context(output_lock(path))
            journal = Journal(work_folder(path), digest := _fingerprint(plan, problem))
            if resume and path.exists() and not journal.files():
                finished = open_dataset(path)
                require_same(finished.attrs.get("fingerprint"), digest)
                return finished
            records = _earlier_runs(journal, path, overwrite=overwrite, resume=resume)
        jobs = [job for job in plan.jobs if job.index not in records]
        if client is None:
            results = run_locally(task, jobs, workers or min(usable_cores(), room))
        else:
            results = run_on_cluster(task, jobs, client)
        quiet = not wants_progress(progress)
        shown = {"disable": True} if quiet else {}  # else TQDM_DISABLE decides
        bar = tqdm(total=len(plan.jobs), initial=len(records), unit="run", **shown)
        with suppress(KeyboardInterrupt), closing(results), bar:
            for job, record in results:
                if journal is not None and record is not None:
                    journal.write(job.index, record)
                records[job.index] = record or failed_record(_LOST)
                bar.update()
        complete = len(records) == len(plan.jobs)
        dataset = assemble(plan, problem, records)
        dataset.attrs["status"] = "complete" if complete else "interrupted"
        if complete and path is not None and journal is not None:
            dataset.attrs["fingerprint"] = digest
            write_dataset(dataset, path, overwrite=overwrite or resume)
            journal.clear()
    _warn_of_trouble(plan, records, resumable=path is not None)
    return dataset


def _first_problem(task: Task, plan: SweepPlan) -> Problem:
    """That of the first run that can be set up. If none can, the fault is not in one value."""
    errors = []
    for job in plan.jobs[:: max(1, len(plan.jobs) // _RUNS_TRIED)]:
        try:
            with collecting_warnings():
                return task.problem(job)
        except ModelError as error:
            errors.append(error)
    raise errors[0]


def _workers_that_fit(plan: SweepPlan, problem: Problem) -> int:
    """How many workers the memory holds beside the results. Refuses a sweep too large for it."""
    state = FLOAT_BYTES * math.prod(problem.shape) * len(problem.definition.system().names)
    needed, free = _COPIES_OF_A_RESULT * state * len(plan.jobs), available_memory()
    if needed > free:
        raise ModelError(
            f"The final states of {len(plan.jobs)} runs need {size_text(needed)} of memory, and "
            f"{size_text(free)} is free. Split the sweep, or use fewer cells (domain.cells)."
        )
    return max(1, (free - needed) // (_WORKER_BYTES + _STATES_IN_A_WORKER * state))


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
