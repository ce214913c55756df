"""Run a sweep's jobs on a Dask cluster."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

from ...definition.values import brief
from ...errors import ModelError, SimulationError
from ...version import __version__
from .plan import Job
from .task import Results, Task, run_job

if TYPE_CHECKING:
    import distributed


def run_on_cluster(task: Task, jobs: list[Job], given: object) -> Results:
    """`given` is a Dask client, a cluster, or the address of a scheduler."""
    try:
        import distributed
    except ImportError:
        raise ModelError(
            'client: this needs Dask. In a clone of ecopde, run: pip install ".[cluster]"'
        ) from None
    with ExitStack() as stack:
        if isinstance(given, distributed.Client):
            client = given
        else:
            client = stack.enter_context(_connect(given))
        if client.status != "running":
            raise ModelError("client: this Dask client is closed. Make a new one.")
        if not jobs:
            return
        # Every run waits for this one, so the task is sent once and the model compiled once.
        ready = client.submit(_compiled, task, jobs[0], __version__, pure=False)
        futures = {client.submit(run_job, ready, job, pure=False): job for job in jobs}
        stack.callback(lambda: client.status == "running" and client.cancel([ready, *futures]))
        try:
            if error := ready.exception():
                raise ModelError(
                    f"client: the workers cannot run this model ({error}). Each needs ecopde "
                    f"{__version__}, and any raster at the same path as here."
                )
            for future in distributed.as_completed(list(futures), loop=client.loop):
                try:
                    record = future.result()
                except distributed.KilledWorker:
                    record = None
                yield futures.pop(future), record
        except distributed.client.FutureCancelledError as error:
            raise SimulationError(f"The cluster dropped the sweep: {error}") from None


def _connect(address: object) -> "distributed.Client":
    import distributed

    if not (isinstance(address, str) and address) and not hasattr(address, "scheduler_address"):
        raise ModelError(f"client: give a Dask client or an address, not {brief(address)}.")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"client: no Dask scheduler answers at {address} ({error}).") from None


def _compiled(task: Task, job: Job, version: str) -> Task:
    if version != __version__:
        raise ModelError(f"they have ecopde {__version__}")
    task.compile(job)
    return task
