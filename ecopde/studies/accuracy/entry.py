"""Choose between a plain run and one to a stated accuracy."""

from collections.abc import Callable

from ...definition.definition import Definition
from ...result import Result
from ...simulation.run import run


def runner_for(definition: Definition) -> Callable[..., Result]:
    """What takes the arguments of `run`. A plain run does not wait for the search's imports."""
    if definition.settings.accuracy is None:
        return run
    from .run import run_accurately

    return run_accurately
