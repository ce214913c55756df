"""Run a model to the accuracy that it asks for."""

import hashlib
import math
from pathlib import Path

from pde.grids.base import GridBase

from ...aliases import FilePath
from ...definition.definition import Definition, define
from ...errors import ModelError, collecting_warnings, warn
from ...io.result_file import open_dataset
from ...io.stored_model import stored_tables
from ...result import Result, open_result
from ...simulation.fingerprint import fingerprint
from ...simulation.output_lock import output_lock
from ...simulation.problem import Problem, prepare
from ...simulation.run import checked_output, run
from ...simulation.tracking import Trackers, Tracking
from .budget import Budget
from .refinements import Refinements, Setting, grid_of, refinements_of
from .search import Search, TrialFailed
from .verdict import release_remarks, verdict


def run_accurately(
    definition: Definition,
    grid: GridBase | None = None,
    *,
    trackers: Trackers = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool | None = None,
) -> Result:
    """As `run`. The result holds the model with the cells, order and rtol that were chosen."""
    accuracy = definition.settings.accuracy
    assert accuracy is not None
    path = checked_output(definition, output, overwrite=overwrite, resume=resume)
    Tracking(trackers)  # refuses bad ones before the search
    refinements = refinements_for(definition, grid)
    attributes: dict[str, object] = {"accuracy": accuracy}
    if path is not None:
        attributes["accuracy_request"] = _digest(refinements.own, accuracy)

    def run_with(setting: Setting) -> Result:
        with collecting_warnings():
            problem = refinements.at(setting)
        return run(
            problem.definition,
            grid_of(problem),
            trackers=trackers,
            output=path,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
            attributes=attributes,
        )

    if resume and path is not None and path.exists():
        setting, stored = _as_begun(path, attributes["accuracy_request"])
        attributes |= stored
        return open_result(path) if setting is None else run_with(setting)
    budget = Budget(refinements, holds_frames=path is None)
    # Only a trial that takes long shows its progress.
    shown = False if progress is False else None
    search = Search(refinements, accuracy, budget, frames=not trackers, progress=shown)
    try:
        finding = search.find()
    except TrialFailed as failure:
        attributes["estimated_error"] = math.inf
        run_with(failure.setting)  # to fail as any run does, with the frames so far
        raise failure.error from None
    note = verdict(finding, refinements, accuracy)
    attributes |= {"estimated_error": finding.error, "accuracy_note": note}
    result, messages = finding.fine.result, finding.fine.warnings
    if result is None:
        attributes["accuracy_work"] = float(finding.work + finding.fine.work)
        with collecting_warnings() as messages:
            result = run_with(finding.fine.setting)
    else:
        result.dataset.attrs.update(attributes, accuracy_work=float(finding.work))
        if path is not None:
            with output_lock(path):
                result.save(path, overwrite=overwrite)
            result = open_result(path)
    for message in dict.fromkeys([*refinements.warnings, *messages]):
        warn(message)
    for remark in release_remarks(refinements.own):
        warn(remark)
    if finding.obstacle:
        warn(note)
    if result.status == "stopped":
        warn(
            f"A tracker stopped the run, but its accuracy was checked at t_end = "
            f"{definition.settings.t_end:g}. To check the last frame, end the run at its time."
        )
    return result


def refinements_for(definition: Definition, grid: GridBase | None) -> Refinements:
    """Those of the model without its `accuracy`, once it is known to be fit to run."""
    settings = {key: v for key, v in definition.tables["run"].items() if key != "accuracy"}
    plain = define({**definition.tables, "run": settings}, definition.directory)
    with collecting_warnings() as messages:
        own = prepare(plain, grid)
        own.require_free_names()
        own.start_fields()
        own.require_well_posed()
    return refinements_of(own, messages)


def _digest(own: Problem, accuracy: float) -> str:
    """Of all that decides the search."""
    return hashlib.sha256(f"{fingerprint(own, *own.identity())} {accuracy!r}".encode()).hexdigest()


def _as_begun(path: Path, request: object) -> tuple[Setting | None, dict[str, object]]:
    """The setting that the run in `path` chose, unless it has ended, and what its search found."""
    with open_dataset(path) as dataset:
        attributes = dict(dataset.attrs)
        if attributes.get("accuracy_request") != request:
            raise ModelError(
                f"Cannot resume {path}: it was begun with another model or another accuracy. Start "
                "again under another name, or with --overwrite in place of --resume."
            )
        shape = dataset[attributes["species"].split()[0]].shape[1:]
    found = {k: v for k, v in attributes.items() if k.startswith(("accuracy", "estimated_error"))}
    if attributes["status"] in ("complete", "stopped"):
        return None, found
    chosen = stored_tables(attributes)["run"]
    return Setting(shape, chosen["order"], chosen["rtol"]), found
