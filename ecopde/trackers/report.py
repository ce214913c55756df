"""Set what the analysis predicts beside what a run did."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from ..definition.definition import Definition
from ..errors import ModelError
from .frames import FixedGridFrames, read_frames
from .measures.cells import average, inhabited, lengths
from .measures.growth import Growth, departures, fit_growth
from .measures.oscillation import LEAST_SAMPLES_PER_PERIOD, LateBehaviour, late_behaviour, sites
from .measures.shapes import EXTINCT, Shape, classify_pattern
from .measures.spectrum import modes_of
from .prediction import NEAR, uniform_state

if TYPE_CHECKING:
    import xarray

    from ..analysis.equilibrium import Equilibrium

#: A mean density below this share of the run's greatest is near an equilibrium's zero.
_NEAR_ZERO = 0.01
#: With fewer waves than this, the domain admits too few lengths for the fastest to be among them.
_FREE_WAVES = 3
#: Growth rates within this share of each other are not told apart: no fit is better.
_SAME_RATE = 0.01
#: A cycle with sharp peaks can be missed with fewer samples than this in a period.
_SAMPLES_FOR_SHARP_CYCLE = 10

_NO_WAVELENGTH = {
    "uniform": "the state is uniform",
    "noise": "the field varies from cell to cell: noise, or too coarse a grid",
    "gradient": "less than one whole wave fits in the domain",
}


@dataclass(frozen=True)
class Comparison:
    """One row of a `Report`: what the analysis predicted, beside what the run did.

    Attributes
    ----------
    predicted : float, str or None
        The prediction, or None if there is none.
    measured : float, str or None
        The measurement, or None if it could not be made.
    note : str
        How far the two differ, how it was measured, or why one is missing.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) + u*(1 - u)"},
    ...     initial={"u": "1 + 0.04*cos(pi*x/5)"},
    ...     domain={"x": [0, 40], "cells": 80},
    ... )
    >>> report = model.simulate(t_end=3).report()
    >>> row = report.growth_rate
    >>> round(row.predicted, 1), round(row.measured, 1)
    (-1.4, -1.4)
    """

    predicted: float | str | None
    measured: float | str | None
    note: str = ""


@dataclass(frozen=True)
class Report:
    """What the linear analysis predicted, beside what a run did. Print it to see a table.

    It comes from `Result.report`.

    Attributes
    ----------
    species : str
        The species that was measured.
    time : float
        The time of the last frame.
    wavelength : Comparison
        That of the fastest-growing wave, beside the dominant one in the last frame.
    growth_rate : Comparison
        The dispersion relation's rate, beside that measured while the pattern was faint.
    pattern : Comparison
        The class, such as "uniform", "spots" or "stripes", beside that of the last frame.
    period : Comparison
        That of small oscillations, beside that at the end of the run.
    note : str
        The equilibrium that the predictions are for, or why there are none.
    accuracy : str
        For a run to a stated accuracy, the error that was estimated and the cells that were chosen.

    Examples
    --------
    >>> import ecopde
    >>> model = ecopde.Model(
    ...     {"u": "laplace(u) + u*(1 - u)"},
    ...     initial={"u": "1 + 0.04*cos(pi*x/5)"},
    ...     domain={"x": [0, 40], "cells": 80},
    ... )
    >>> report = model.simulate(t_end=3).report()
    >>> report.note
    "The verdict on the state u = 1 is 'stable'."
    >>> report.pattern.predicted, report.pattern.measured
    ('uniform', 'uniform')
    """

    species: str
    time: float
    wavelength: Comparison
    growth_rate: Comparison
    pattern: Comparison
    period: Comparison
    note: str
    accuracy: str = ""

    def __repr__(self) -> str:
        lines = [
            f"Report on {self.species} at t = {self.time:g}. {self.note}",
            f"  {'':<13}{'predicted':<11}measured",
        ]
        for name in ("wavelength", "growth_rate", "pattern", "period"):
            row = getattr(self, name)
            if name == "period" and row.predicted is None and row.measured is None:
                lines.append(f"  At the end: {row.note}.")
                continue
            figures = "".join(f"{_text(value):<11}" for value in (row.predicted, row.measured))
            lines.append(f"  {name.replace('_', ' '):<13}{figures}{row.note}".rstrip())
        return "\n".join([*lines, f"  {self.accuracy}"] if self.accuracy else lines)


def report(definition: Definition, dataset: "xarray.Dataset", species: str | None = None) -> Report:
    """Measures from the frames, or from the finer series of a tracker if the result has them."""
    frames = read_frames(dataset)
    row = frames.index(species)
    greatest, samples, series, means = 0.0, [], [], []
    for values, geometry in frames:
        greatest = max(greatest, np.abs(inhabited(values[row], geometry)).max())
        series.append(sites(values, geometry))
        means.append(average(values, geometry))
        if isinstance(frames, FixedGridFrames):
            samples.append(departures(values, geometry))
    state: Equilibrium | None
    try:
        start, first_geometry = frames[0]
        state = uniform_state(definition, first_geometry, start)
        at = ", ".join(f"{name} = {value:.4g}" for name, value in state.values.items())
        note = f"The verdict on the state {at} is '{state.verdict}'."
        if definition.boundary_conditions:
            note += " The predictions take no account of the conditions at the walls."
    except ModelError as error:
        state, note = None, f"Nothing is predicted: {str(error).rstrip('.')}."
    modes = modes_of(values[row], geometry)
    shape = classify_pattern(values[row], geometry, modes, greatest)
    name = frames.species[row]
    if np.abs(inhabited(values[row], geometry)).max() <= EXTINCT * greatest:
        note += f" {name} has died out." if greatest else f" {name} was absent throughout."
    growth = _growth(dataset, frames.times, samples)
    moment = np.argmin(np.abs(frames.times - np.mean(growth.times)))
    at_equilibrium = state is not None and _is_near(state, means[moment], greatest)
    is_plane = not geometry.radial and sum(count > 1 for count in geometry.shape) == 2
    return Report(
        name,
        float(frames.times[-1]),
        _wavelength(state, modes.wavelength(), shape, max(lengths(geometry))),
        _growth_rate(state, growth, at_equilibrium),
        _pattern(state, name, shape, is_plane),
        _period(state, shape, *_late_behaviour(dataset, frames.times, np.array(series))),
        note,
        str(dataset.attrs.get("accuracy_note", ""))
        if dataset.attrs.get("status") == "complete"
        else "",
    )


def _growth(
    dataset: "xarray.Dataset", times: np.ndarray, samples: list[dict[str, np.ndarray]]
) -> Growth:
    if not samples:
        return Growth(reason="a moving mesh has no fixed modes to follow")
    if "growth_time" in dataset.dims and np.isfinite(tracked := dataset["growth_rate"]):
        return Growth(float(tracked), tracked.attrs["wavelength"], tuple(tracked.attrs["times"]))
    return fit_growth(times, *(np.array([sample[key] for sample in samples]) for key in samples[0]))


def _late_behaviour(
    dataset: "xarray.Dataset", times: np.ndarray, series: np.ndarray
) -> tuple[LateBehaviour, np.ndarray]:
    """With the times of the samples that it comes from."""
    if dataset.sizes.get("oscillation_time", 0) < len(times):
        return late_behaviour(times, series), times
    behaviour, period = (dataset[f"oscillation_{key}"].item() for key in ("behaviour", "period"))
    return LateBehaviour(behaviour, period), dataset["oscillation_time"].values


def _is_near(state: "Equilibrium", means: np.ndarray, scale: float) -> bool:
    values = np.array(list(state.values.values()))
    return bool(
        np.all(np.abs(means - values) <= np.where(values, NEAR * values, _NEAR_ZERO * scale))
    )


def _wavelength(
    state: "Equilibrium | None", measured: float, shape: Shape, extent: float
) -> Comparison:
    predicted = state.wavelength if _forms_pattern(state) else None
    if not shape.repeats(predicted is not None):
        reason = _NO_WAVELENGTH.get(shape.name, "a single patch has no wavelength")
        return Comparison(predicted, None, reason)
    notes = [_offset(measured, predicted)]
    if measured > extent / _FREE_WAVES:
        notes.append("fewer than three waves fit, so the domain sets their length")
    return Comparison(predicted, measured, _joined(notes))


def _growth_rate(state: "Equilibrium | None", growth: Growth, at_equilibrium: bool) -> Comparison:
    predicted = None if state is None else state.growth_rate
    if growth.reason:
        return Comparison(predicted, None, growth.reason)
    notes = [
        f"at wavelength {growth.wavelength:.4g}, t = {growth.times[0]:.4g} to {growth.times[1]:.4g}"
    ]
    if state is not None and not at_equilibrium:
        notes.append("not around that state, so there is nothing to compare it with")
        predicted = None
    elif state is not None and state.verdict != "singular":
        rate = complex(state.dispersion(2 * math.pi / growth.wavelength))
        own = rate.real
        if 0 < abs(rate.imag) * (growth.times[1] - growth.times[0]) < 2 * math.pi:
            notes.append("rough, since that is less than one period of the wave")
        # A small domain, or a start with one mode, need not hold the fastest wave of all.
        if predicted is None or abs(own - predicted) > _SAME_RATE * abs(predicted):
            if predicted is not None:
                notes.append(f"the fastest wave of all would grow at {predicted:.4g}")
            predicted = own
    return Comparison(predicted, growth.rate, _joined([_offset(growth.rate, predicted), *notes]))


def _pattern(state: "Equilibrium | None", species: str, shape: Shape, is_plane: bool) -> Comparison:
    counted = {"spots": "spot", "holes": "hole", "stripes": "stripe", "mixed": "round one"}
    notes = []
    if word := counted.get(shape.name):
        notes.append(f"{shape.count} {word}{'s' * (shape.count != 1)}")
    found = Comparison(None, shape.name)
    if state is not None and state.verdict == "stable":
        found = replace(found, predicted="uniform")
    elif state is not None and state.verdict == "turing" and is_plane:
        try:
            found = replace(found, predicted=state.amplitude_equations().patterns[species])
            if found.predicted != shape.name:
                notes.append("the prediction holds close to onset, once the pattern has settled")
        except ModelError as error:
            notes.append(f"no prediction: {error}")
    elif _forms_pattern(state):
        notes.append("shapes are predicted for stationary patterns in a plane only")
    return replace(found, note=_joined(notes))


def _period(
    state: "Equilibrium | None", shape: Shape, ending: LateBehaviour, times: np.ndarray
) -> Comparison:
    frequency = None
    if state is not None and state.verdict == "unstable" and shape.name == "uniform":
        assert state.eigenvalues is not None
        frequency = state.eigenvalues[0].imag
    elif state is not None and state.verdict != "stable":
        frequency = state.frequency
    predicted = 2 * math.pi / abs(float(frequency)) if frequency else None
    if predicted and predicted < LEAST_SAMPLES_PER_PERIOD * np.diff(times).max(initial=0):
        return Comparison(predicted, None, "the samples are too far apart to follow this period")
    if ending.behaviour == "oscillating":
        remark = "the prediction is for small oscillations" if predicted else ""
        return Comparison(predicted, ending.period, _joined(["oscillating", remark]))
    if (
        ending.behaviour == "changing"
        and predicted
        and predicted < _SAMPLES_FOR_SHARP_CYCLE * np.diff(times).max()
    ):
        return Comparison(predicted, None, "still changing; store more frames to see a cycle")
    words = {
        "stationary": "stationary",
        "changing": "still changing, with no cycle seen",
        "unknown": "fewer than five frames, so no rhythm can be told",
    }
    return Comparison(predicted, None, words[ending.behaviour])


def _forms_pattern(state: "Equilibrium | None") -> TypeGuard["Equilibrium"]:
    return state is not None and state.verdict in ("turing", "wave")


def _offset(measured: float, predicted: float | None) -> str:
    return f"{measured / predicted - 1:+.1%}" if predicted else ""


def _joined(notes: list[str]) -> str:
    return "; ".join(filter(None, notes))


def _text(value: float | str | None) -> str:
    return "-" if value is None else value if isinstance(value, str) else f"{value:.4g}"
