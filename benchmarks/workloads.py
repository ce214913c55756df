"""The workloads on fixed grids, written once for ecopde and once for py-pde."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pde

_PREY, _PREDATOR = "2.8*(1 - 3*u/28) - 5*v/(1 + u)", "5*u/(1 + u) - 1 - 1.5*v"
W6_SIDE, W6_T_END = 100.0, 100.0


@dataclass(frozen=True)
class Workload:
    """`euler_dt` is just inside Euler's stability limit."""

    model: str
    parameters: dict[str, float]
    peer_equations: dict[str, str]
    grid: Any
    start: np.ndarray
    t_end: float
    euler_dt: float

    def simulate(self, **options: Any) -> np.ndarray:
        """The first species at the end, by ecopde."""
        import ecopde

        model = ecopde.load(self.model).with_parameters(**self.parameters)
        initial = dict(zip(model.species, self.start, strict=True))
        options = {"t_end": self.t_end, "frames": 2, "progress": False, **options}
        result = model.simulate(self.grid, initial=initial, **options)
        return np.asarray(result.dataset[model.species[0]][-1])

    def state(self) -> Any:
        return pde.FieldCollection([pde.ScalarField(self.grid, field) for field in self.start])


def smooth_noise(cells: int) -> np.ndarray:
    random = np.random.default_rng(1)
    modes = np.cos(np.pi * np.outer(np.arange(cells) + 0.5, np.arange(32)) / cells)
    return np.array([1 + 1e-3 * modes @ random.standard_normal((32, 32)) @ modes.T for _ in "uv"])


def w1(cells: int = 256, diffusivity: float = 15.0) -> Workload:
    """Bazykin's spots."""
    equations = {
        "u": f"laplace(u) + u*({_PREY})",
        "v": f"{diffusivity}*laplace(v) + v*({_PREDATOR})",
    }
    grid = pde.CartesianGrid([[0, 100]] * 2, cells)
    dt = 2 / (8 * diffusivity * (cells / 100) ** 2 + 13.5)
    return Workload("bazykin", {"Dv": diffusivity}, equations, grid, smooth_noise(cells), 100, dt)


def w2() -> Workload:
    """W1 with fitness taxis."""
    equations = {
        name: f"{diffusivity}*laplace({name}) + {name}*({fitness})"
        f" - 0.5*divergence({name}*gradient({fitness}))"
        for name, diffusivity, fitness in (("u", 1, _PREY), ("v", 15, _PREDATOR))
    }
    taxis = {"gu": 0.5, "gv": 0.5}
    return Workload("fitness-taxis", taxis, equations, w1().grid, smooth_noise(256), 100, 0.0023)


def w3() -> Workload:
    """The hardest run of Cruañas (2019)."""
    equations = {
        "N": "laplace(N) + N*(1 - N) - 1.1*N*P/(N + P)",
        "P": "400*laplace(P) - 0.2*P + 1.3*N*P/(N + P)",
    }
    noise = 1e-5 * np.random.default_rng(1).uniform(-1, 1, (2, 200, 200))
    start = np.array([9 / 130, 99 / 260])[:, None, None] + noise
    parameters = {"a": 1.1, "b": 1.3, "c": 0.2, "d": 400}
    grid = pde.CartesianGrid([[0, 632]] * 2, 200)
    return Workload("ratio-dependent", parameters, equations, grid, start, 10_000, 0.0062)


def waves(cells: int, modes: np.ndarray) -> np.ndarray:
    """Fourier modes at the centres of a periodic line's cells, over (cell, mode)."""
    return np.exp(2j * np.pi * np.outer(np.arange(cells) + 0.5, modes) / cells)


def w6(cells: int) -> Workload:
    """W1 on a periodic square, from a start that is the same function on every grid."""
    random, modes = np.random.default_rng(3), waves(cells, np.arange(-14, 15))
    spectra = [real + 1j * imaginary for real, imaginary in random.standard_normal((2, 2, 29, 29))]
    start = 1 + 1e-3 * (modes @ np.array(spectra) @ modes.T).real
    grid = pde.CartesianGrid([[0, W6_SIDE]] * 2, cells, periodic=True)
    return replace(w1(cells), grid=grid, start=start, t_end=W6_T_END)


def error(field: np.ndarray, reference: np.ndarray) -> float:
    return float(np.linalg.norm(field - reference) / np.linalg.norm(reference - reference.mean()))
