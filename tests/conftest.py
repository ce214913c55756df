import os
import signal

import numpy as np
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the cores are taken already
    for variable in ("ECOPDE_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell starts background jobs with Ctrl-C ignored, and some tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def final():
    """The last frame of a run, as an array over (species, *cells)."""

    def run(model, grid=None, **options):
        dataset = model.simulate(grid, frames=2, progress=False, **options).dataset
        return np.array([dataset[name].values[-1] for name in model.species])

    return run


@pytest.fixture
def rates():
    """A model's rates at a state given as one array for each species."""
    import pde

    def evaluate(model, grid, *arrays, t=0.0):
        state = pde.FieldCollection([pde.ScalarField(grid, array) for array in arrays])
        return model.to_pde().evolution_rate(state, t).data

    return evaluate


@pytest.fixture
def observed_order():
    """The order between the last two of some errors, each at half the step of the one before."""
    return lambda errors: float(np.log2(errors[-2] / errors[-1]))
