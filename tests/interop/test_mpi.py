import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("mpi4py")
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")

SCRIPT = """
import numpy as np, pde, ecopde
from mpi4py import MPI

taxis = ecopde.Model(
    {"u": "laplace(u) - 9*div(u*grad(v^2)) + K*u*(1 - u)", "v": "laplace(v) + u*d_dx(v) + x - v"},
    parameters={"K": 1},
    initial={"u": "1 + noise/2", "v": "1 + noise/2"},
)
walled = taxis.with_tables(boundary={"u": {"value": 1}, "v": {"flux": 0.2}})
patchy = walled.with_parameters(K=np.random.default_rng(0).random((41, 40)))
tensor = walled.with_tables(equations={"u": "div(dot([1, 2], grad(u))*[1, 2])"})
cases = [
    (patchy, pde.UnitGrid([41, 40], periodic=[True, False]), [2, 1]),
    (patchy, pde.UnitGrid([41, 40]), [1, 2]),
    (walled, pde.PolarSymGrid(30, 30), [2]),
    (patchy, pde.CylindricalSymGrid(41, (0, 40), (41, 40), periodic_z=True), [1, 2]),
    (tensor, pde.UnitGrid([41, 40]), [2, 1]),
]
options = dict(t_range=0.1, dt=0.002, tracker=None)
for model, grid, cut in cases:
    equation, state = model.to_pde(), model.initial_state(grid)
    shared = equation.solve(state, solver="explicit_mpi", decomposition=cut, **options)
    if MPI.COMM_WORLD.rank == 0:
        rates, alone = model.to_pde().make_pde_rhs(state, "numpy"), state.data.copy()
        for _ in range(50):
            alone += 0.002 * rates(alone, 0.0)
        print("difference", np.abs(shared.data - alone).max(), np.abs(alone - state.data).max())

MPI.COMM_WORLD.Barrier()
nonlocal_model = ecopde.Model({"u": "conv(u, gaussian(2))"})
nonlocal_model.to_pde().solve(pde.ScalarField(pde.UnitGrid([30])), solver="explicit_mpi", **options)
"""


@pytest.mark.slow
@pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")
def test_two_ranks_give_the_serial_answer_or_refuse_by_name(tmp_path):
    (script := tmp_path / "run.py").write_text(SCRIPT)
    command = [MPIEXEC, "-n", "2", sys.executable, "-u", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    rows = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("difference")]
    assert len(rows) == 5, done.stderr
    for difference, change in rows:
        assert float(difference) < 1e-13
        assert float(change) > 0.1
    assert "conv(...) needs the whole grid" in done.stdout + done.stderr
