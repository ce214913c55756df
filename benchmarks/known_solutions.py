"""Problems of every geometry whose true solution at the end is known without ecopde."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy import fft, special, stats
from scipy.integrate import solve_ivp

import ecopde

ALL = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


@dataclass(frozen=True)
class Known:
    """`exact` gives the first species at `t_end` from the coordinates of the cells' centres.

    On a moving mesh it is averaged over each cell, as the densities there are.
    """

    equations: dict[str, str]
    domain: dict[str, Any]
    initial: dict[str, Any]
    t_end: float
    exact: Callable[..., np.ndarray]
    accuracies: tuple[float, ...] = ALL
    tables: dict[str, Any] = field(default_factory=dict)

    def model(self) -> ecopde.Model:
        run = {"t_end": self.t_end}
        return ecopde.Model(
            self.equations, domain=self.domain, initial=self.initial, run=run, **self.tables
        )


def _walls(**conditions: Any) -> dict[str, Any]:
    return {"boundary": {"u": conditions}}


def _values(formula: str) -> dict[str, Any]:
    return _walls(value=formula)


def _spectral(
    rates: Callable[..., Any],
    diffusivities: list[float],
    start: Callable[..., Any],
    length: float,
    t_end: float,
) -> Callable[[np.ndarray], np.ndarray]:
    """Reactions and diffusion on a ring, by a Fourier method that has converged to 1e-9."""
    points = 256
    k = 2 * pi * fft.rfftfreq(points, length / points)

    @cache
    def waves() -> np.ndarray:
        def change(_: float, state: np.ndarray) -> np.ndarray:
            fields = state.reshape(-1, points)
            spread = fft.irfft(-np.outer(diffusivities, k**2) * fft.rfft(fields))
            return (spread + np.array(rates(*fields))).ravel()

        first = np.ravel(start(np.arange(points) * length / points))
        last = solve_ivp(change, (0, t_end), first, "DOP853", [t_end], rtol=1e-12, atol=1e-14)
        return fft.rfft(last.y[:points, -1]) / points * np.where(k > 0, 2, 1)

    return lambda x: (exp(1j * np.outer(x, k)) @ waves()).real


def _diffused_noise(x: np.ndarray) -> np.ndarray:
    start = LINES["random start"].model().initial_state()["u"].data
    k = np.arange(len(start)) * pi / 10
    return cos(np.outer(x, k)) @ (fft.dct(start, norm="forward") * np.where(k, 2, 1) * exp(-(k**2)))


def _layers(x: np.ndarray, edge: float) -> np.ndarray:
    """The steady state with D = 1 and then 4, from 0 to 1, fed at the rate 8."""
    resistance = np.minimum(x, edge) + np.maximum(x - edge, 0) / 4
    moment = np.minimum(x, edge) ** 2 / 2 + np.maximum(x**2 - edge**2, 0) / 8
    flux = (1 + 8 * (edge**2 / 2 + (1 - edge**2) / 8)) / (edge + (1 - edge) / 4)
    return flux * resistance - 8 * moment


def _parabola(r: np.ndarray, dimension: int, t: float) -> np.ndarray:
    """Barenblatt's solution of du/dt = div(u grad u), which starts with a height of 1."""
    scale = (1 + t) ** (1 / (dimension + 2))
    return np.maximum(1 - r**2 / (2 * (dimension + 2) * scale**2), 0) / scale**dimension


def _mercator(latitude: np.ndarray) -> np.ndarray:
    """The isometric latitude of the WGS 84 ellipsoid, which is a steady state of diffusion."""
    eccentricity, sine = 0.0818191908426, sin(np.radians(latitude))
    return np.arctanh(sine) - eccentricity * np.arctanh(eccentricity * sine)


def _crowding(geometry: str, dimension: int) -> Known:
    edge = sqrt(2 * (dimension + 2))
    return Known(
        {"u": "div(u*grad(u))"},
        {"x": [0, np.inf], "geometry": geometry},
        {"u": f"1 - (x/{edge})^2"},
        9,
        lambda r: _parabola(r, dimension, 9),
        ALL,
        {"fronts": {"b": {"start": edge}}, "ranges": {"u": [0, "b"]}},
    )


_HEAT, _RING = {"u": "laplace(u)"}, {"x": [0, "2*pi"], "periodic": True}
_LAYERED = {"u": "div(ifelse(x < a, 1, 4)*grad(u)) + 8"}
_FISHER = "1/(1 + exp((x - 5*t/sqrt(6))/sqrt(6)))^2"
_BURGERS = "1 - tanh((x - t)/0.4)"

LINES = {
    "diffusion, closed": Known(
        _HEAT,
        {"x": [0, "pi"]},
        {"u": "2 + cos(x) + cos(4*x)"},
        0.1,
        lambda x: 2 + exp(-0.1) * cos(x) + exp(-1.6) * cos(4 * x),
    ),
    "diffusion, lethal": Known(
        _HEAT, {"x": [0, "pi"]}, {"u": "sin(x)"}, 1, lambda x: exp(-1) * sin(x), ALL, _values("0")
    ),
    "leaky wall": Known(
        _HEAT,
        {"x": [0, 1]},
        {"u": "cos(x)"},
        1,
        lambda x: exp(-1) * cos(x),
        ALL,
        _walls(**{"x+": {"derivative": "-tan(1)*u"}}),
    ),
    "step between faces": Known(
        _HEAT,
        {"x": [-10, 10]},
        {"u": "ifelse(x < 0.0123, 1, 0)"},
        1,
        lambda x: special.erfc((x - 0.0123) / 2) / 2,
    ),
    "faint narrow patch": Known(
        _HEAT,
        {"x": [0, "pi"]},
        {"u": "2 + cos(x) + 0.2*exp(-((x - 1.3)/0.01)^2)"},
        0.01,
        lambda x: 2 + exp(-0.01) * cos(x) + 0.2 / sqrt(401) * exp(-((x - 1.3) ** 2) / 0.0401),
    ),
    "random start": Known(
        _HEAT, {"x": [0, 10], "cells": 64}, {"u": "1 + 0.1*noise"}, 1, _diffused_noise
    ),
    "Fisher's wave": Known(
        {"u": "laplace(u) + u*(1 - u)"},
        {"x": [-15, 35]},
        {"u": _FISHER},
        8,
        lambda x: 1 / (1 + exp((x - 40 / sqrt(6)) / sqrt(6))) ** 2,
        ALL,
        _values(_FISHER),
    ),
    "bistable front": Known(
        {"u": "laplace(u) + u*(1 - u)*(u - 0.25)"},
        {"x": [-30, 40]},
        {"u": "1/(1 + exp(x/sqrt(2)))"},
        30,
        lambda x: 1 / (1 + exp(x / sqrt(2) - 7.5)),
    ),
    "uniform, seasonal": Known(
        {"u": "laplace(u) + (1 + cos(2*pi*t))*u*(1 - u)"},
        {"x": [0, 1]},
        {"u": 0.01},
        5,
        lambda x: 0 * x + 1 / (1 + 99 * exp(-5)),
    ),
    "drift": Known(
        {"u": "0.01*laplace(u) - d_dx(u)"},
        _RING,
        {"u": "2 + sin(3*x)"},
        10,
        lambda x: 2 + exp(-0.9) * sin(3 * (x - 10)),
    ),
    "pure advection": Known(
        {"u": "-d_dx(u)"}, _RING, {"u": "exp(2*sin(x))"}, 7, lambda x: exp(2 * sin(x - 7))
    ),
    "Burgers' front": Known(
        {"u": "0.2*laplace(u) - d_dx(u^2/2)"},
        {"x": [-3, 6]},
        {"u": _BURGERS},
        3,
        lambda x: 1 - np.tanh((x - 3) / 0.4),
        ALL,
        _values(_BURGERS),
    ),
    "home range": Known(
        {"u": "laplace(u) + div(u*grad(x^2/2))"},
        {"x": [-8, 8]},
        {"u": "exp(-(x - 1)^2/2)"},
        1,
        lambda x: exp(-((x - exp(-1)) ** 2) / 2),
    ),
    "Gaussian kernel": Known(
        {"u": "conv(u, gaussian(0.5)) - u"},
        _RING,
        {"u": "2 + cos(3*x)"},
        2,
        lambda x: 2 + exp(2 * (exp(-9 / 8) - 1)) * cos(3 * x),
    ),
    "top-hat kernel": Known(
        {"u": "conv(u, tophat(0.5)) - u"},
        _RING,
        {"u": "2 + cos(3*x)"},
        2,
        lambda x: 2 + exp(2 * (sin(1.5) / 1.5 - 1)) * cos(3 * x),
        ALL[:4],
    ),
    "wave train": Known(
        {
            "u": "0.1*laplace(u) + (1 - u^2 - v^2)*u - 3*v",
            "v": "0.1*laplace(v) + (1 - u^2 - v^2)*v + 3*u",
        },
        _RING,
        {"u": "sqrt(0.9)*cos(x)", "v": "sqrt(0.9)*sin(x)"},
        20,
        lambda x: sqrt(0.9) * cos(x + 60),
    ),
    "Turing pattern": Known(
        {"u": "laplace(u) + 2 - 4*u + u^2*v", "v": "10*laplace(v) + 3*u - u^2*v"},
        {"x": [0, 40], "periodic": True},
        {"u": "2 + 0.01*cos(pi*x/4) + 0.01*sin(pi*x/5)", "v": 1.5},
        30,
        _spectral(
            lambda u, v: [2 - 4 * u + u**2 * v, 3 * u - u**2 * v],
            [1, 10],
            lambda x: [2 + 0.01 * cos(pi * x / 4) + 0.01 * sin(pi * x / 5), 1.5 + 0 * x],
            40,
            30,
        ),
    ),
    "sessile patch": Known(
        {"u": "u*(1 - u)"},
        {"x": [0, 10]},
        {"u": "ifelse(x < 3.33, 0.1, 0.5)"},
        1,
        lambda x: 1 / (1 + np.where(x < 3.33, 9, 1) * exp(-1)),
    ),
    "layers, round edge": Known(
        _LAYERED,
        {"x": [0, 1]},
        {"u": "x"},
        5,
        lambda x: _layers(x, 0.3),
        ALL,
        {**_values("x"), "parameters": {"a": 0.3}},
    ),
    "layers, odd edge": Known(
        _LAYERED,
        {"x": [0, 1]},
        {"u": "x"},
        5,
        lambda x: _layers(x, 0.50123),
        ALL[:3],
        {**_values("x"), "parameters": {"a": 0.50123}},
    ),
    "sharp edge": Known(
        {"u": "div(u*grad(u))"},
        {"x": [0, 7]},
        {"u": "max(1 - x^2/6, 0)"},
        9,
        lambda x: _parabola(x, 1, 9),
        ALL[:3],
    ),
}

BOXES = {
    "square, closed": Known(
        _HEAT,
        {"x": [0, "pi"], "y": [0, "pi"]},
        {"u": "2 + cos(2*x)*cos(3*y)"},
        0.1,
        lambda x, y: 2 + exp(-1.3) * cos(2 * x) * cos(3 * y),
    ),
    "square, lethal": Known(
        _HEAT,
        {"x": [0, "pi"], "y": [0, "pi"]},
        {"u": "sin(x)*sin(y)"},
        0.5,
        lambda x, y: exp(-1) * sin(x) * sin(y),
        ALL[:3],
        _values("0"),
    ),
    "round release": Known(
        _HEAT,
        {"x": [-6, 6], "y": [-6, 6]},
        {"u": "ifelse((x - 0.1)^2 + y^2 < 1, 1, 0)"},
        0.5,
        lambda x, y: stats.ncx2.cdf(1, 2, (x - 0.1) ** 2 + y**2),
        ALL[:2],
    ),
    "cube, periodic": Known(
        _HEAT,
        {**_RING, "y": [0, "2*pi"], "z": [0, "2*pi"]},
        {"u": "2 + sin(x + 2*y)*cos(z)"},
        0.2,
        lambda x, y, z: 2 + exp(-1.2) * sin(x + 2 * y) * cos(z),
        ALL[:4],
    ),
}

RADIAL = {
    "disc, growing": Known(
        {"u": "laplace(u) + u"},
        {"x": [0, 16], "geometry": "polar"},
        {"u": "exp(-x^2)"},
        1,
        lambda r: exp(1 - r**2 / 5) / 5,
    ),
    "ball, lethal": Known(
        _HEAT,
        {"x": [0, "pi"], "geometry": "spherical"},
        {"u": "sin(x)/x"},
        1,
        lambda r: exp(-1) * sin(r) / r,
        ALL,
        _values("0"),
    ),
    "ball, step": Known(
        _HEAT,
        {"x": [0, 10], "geometry": "spherical"},
        {"u": "ifelse(x < 1.234, 1, 0)"},
        0.5,
        lambda r: stats.ncx2.cdf(1.234**2, 3, r**2),
        ALL[:4],
    ),
    "cylinder, lethal": Known(
        _HEAT,
        {"x": [0, 1], "y": [0, "pi"], "geometry": "cylindrical"},
        {"u": "(1 - x^2)*sin(y)"},
        0.1,
        lambda r, z: (
            sin(z)
            * sum(
                8 / (k**3 * special.j1(k)) * special.j0(k * r) * exp(-0.1 * (k**2 + 1))
                for k in special.jn_zeros(0, 9)
            )
        ),
        ALL[:3],
        _values("0"),
    ),
}

_SQUARE = {"x": [-1.1, 1.1], "y": [-1.1, 1.1]}
_ELL = np.kron([[True, True], [True, False]], np.ones((6, 6), bool))

HABITATS = {
    "round island": Known(
        _HEAT,
        {**_SQUARE, "mask": "x^2 + y^2 < 1"},
        {"u": "1 - x^2 - y^2"},
        0.1,
        lambda x, y: sum(
            8 / (k**3 * special.j1(k)) * special.j0(k * np.hypot(x, y)) * exp(-0.1 * k**2)
            for k in special.jn_zeros(0, 9)
        ),
        ALL[:3],
        _walls(edge={"value": 0}),
    ),
    "tilted reserve": Known(
        _HEAT,
        {**_SQUARE, "mask": "abs(x) + abs(y) < 1"},
        {"u": "2 + sin(pi*(x + y)/2)"},
        0.1,
        lambda x, y: 2 + exp(-0.05 * pi**2) * sin(pi * (x + y) / 2),
        ALL[:2],
    ),
    "raster habitat": Known(
        _HEAT,
        {"x": [0, 2], "y": [0, 2], "cells": 12, "mask": _ELL},
        {"u": "2 + cos(pi*x)*cos(pi*y)"},
        0.05,
        lambda x, y: 2 + exp(-0.1 * pi**2) * cos(pi * x) * cos(pi * y),
        ALL[:3],
    ),
    "raster of D": Known(
        {"u": "div(D*grad(u)) + 8"},
        {"x": [0, 1], "cells": 10},
        {"u": "x"},
        5,
        lambda x: _layers(x, 0.3),
        ALL,
        {**_values("x"), "parameters": {"D": np.repeat([1.0, 4.0], [3, 7])}},
    ),
    "map in degrees": Known(
        _HEAT,
        {"raster": np.ones((1, 12)), "bounds": [[0, 10], [-60, 60]], "crs": "EPSG:4326"},
        {"u": 0},
        3e8,
        lambda lon, lat: _mercator(lat) / _mercator(60) + 0 * lon,
        ALL[:3],
        _walls(y={"value": "y/60"}),
    ),
}

#: Neumann's solution of the Stefan problem has its front at sqrt(t) if its speed has this factor.
_STEFAN = sqrt(pi) / 2 * exp(1 / 4) * special.erf(1 / 2)

MOVING = {
    "crowding, line": _crowding("cartesian", 1),
    "crowding, ball": _crowding("spherical", 3),
    "Stefan's front": Known(
        _HEAT,
        {"x": [0, np.inf]},
        {"u": "1 - erf(x/2)/erf(0.5)"},
        8,
        lambda x: np.maximum(1 - special.erf(x / 6) / special.erf(0.5), 0),
        ALL,
        {
            **_walls(**{"x-": {"value": 1}}),
            "fronts": {"h": {"start": 1, "speed": f"-{_STEFAN}*d_dx(u)"}},
            "ranges": {"u": [0, "h"]},
        },
    ),
    "shifting range": Known(
        _HEAT,
        {"x": [-np.inf, np.inf]},
        {"u": "exp(-x/2)*sin(x)"},
        1,
        lambda x: exp(-(x - 1) / 2 - 1.25) * sin(x - 1),
        ALL,
        {
            "fronts": {"g": {"start": 0, "speed": 1}, "h": {"start": "pi", "speed": 1}},
            "ranges": {"u": ["g", "h"]},
        },
    ),
}

GROUPS = {"lines": LINES, "boxes": BOXES, "radial": RADIAL, "habitats": HABITATS, "moving": MOVING}
KNOWN = {name: known for group in GROUPS.values() for name, known in group.items()}
