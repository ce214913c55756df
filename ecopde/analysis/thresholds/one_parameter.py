"""Where the verdict changes along one parameter."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import ModelError, unknown, warn
from ...language.tokens import canonical_name
from ..dispersion import scan
from ..dispersion.verdicts import VERDICTS
from ..equilibria.branches import Branches, branches_for
from ..frozen_model import FrozenModel
from .stability_boundaries import VerdictGrid

_SAMPLES = 129
_UNSTABLE = {"unstable", "turing", "wave", "ill-posed"}


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Values with one verdict, and the state at either end."""

    low: float
    high: float
    verdict: str
    ends: tuple[np.ndarray, np.ndarray]


def threshold(model: FrozenModel, parameter: str, low: Any, high: Any, state: Any) -> float:
    stretches = _between(model, parameter, low, high, state)
    summary = "; ".join(f"{_word(s.verdict)} from {s.low:.7g} to {s.high:.7g}" for s in stretches)
    pairs = list(pairwise(stretches))
    if not pairs:
        raise ModelError(
            f"threshold: along {parameter} the state is {summary}. Widen the range, or name "
            "another state with state=."
        )
    onsets = [(a, b) for a, b in pairs if {a.verdict, b.verdict} - _UNSTABLE == {"stable"}]
    value = (onsets or pairs)[0][0].high
    if len(onsets) != 1:
        warn(f"Along {parameter} the state is {summary}. The change at {value:.7g} is returned.")
    return value


def pattern_range(
    model: FrozenModel, parameter: str, low: Any, high: Any, state: Any
) -> list[tuple[float, float]]:
    ranges: list[tuple[float, float]] = []
    for stretch in _between(model, parameter, low, high, state):
        if stretch.verdict in ("turing", "wave"):
            begins = ranges.pop()[0] if ranges and ranges[-1][1] == stretch.low else stretch.low
            ranges.append((begins, stretch.high))
    return ranges


def nearest_onset(branches: Branches, parameter: str) -> tuple[float, np.ndarray]:
    """The Turing onset closest to the parameter's own value, and the state there."""
    constants = branches.model.definition.constants
    if (parameter := canonical_name(str(parameter))) not in constants:
        raise unknown("constant parameter", parameter, constants)
    own = constants[parameter]
    factors = np.exp(np.sinh(np.linspace(-6, 6, _SAMPLES)) / 29)
    alike = np.sort((own or 1) * factors)
    # Values of the other sign often have no meaning, so they are the last resort.
    for samples in (alike, np.union1d(alike, -alike))[0 if own else 1 :]:
        stretches = _stretches(branches, parameter, samples)
        onsets = [
            (a.high, a.ends[1])
            for a, b in pairwise(stretches)
            if {a.verdict, b.verdict} == {"stable", "turing"}
        ]
        if onsets:
            return min(onsets, key=lambda onset: abs(onset[0] - own))
    raise ModelError(
        f"There is no Turing onset for {parameter} from {samples[0]:.3g} to {samples[-1]:.3g}, "
        f"where the state is {', then '.join(_word(s.verdict) for s in stretches)}. "
        "Try another parameter."
    )


def _word(verdict: str) -> str:
    return "absent" if verdict == "none" else verdict


def _between(model: FrozenModel, parameter: str, low: Any, high: Any, state: Any) -> list[_Stretch]:
    parameter, reader = canonical_name(str(parameter)), model.definition.reader
    low, high = sorted([reader.number(low, "low"), reader.number(high, "high")])
    if low == high:
        raise ModelError(f"The range of {parameter} is empty: both ends are {low:g}.")
    samples = np.linspace(low, high, _SAMPLES)
    if 0 <= low < high / 10:
        samples = np.union1d(samples, np.geomspace(low or 1e-6 * high, high, _SAMPLES))
    return _stretches(branches_for(model, [parameter], state), parameter, samples)


def _stretches(branches: Branches, parameter: str, samples: np.ndarray) -> list[_Stretch]:
    grid = VerdictGrid(branches, {parameter: samples}, scan.FINE)
    crossings = grid.crossings(sections=12, rounds=10)
    order = np.argsort(crossings.point[:, 0])
    cuts = [samples[0], *crossings.point[order, 0], samples[-1]]
    codes = [grid.verdicts.verdict[0], *crossings.after.verdict[order]]
    firsts = [grid.verdicts.state[0], *crossings.after.state[order]]
    lasts = [*crossings.before.state[order], grid.verdicts.state[-1]]
    stretches: list[_Stretch] = []
    for low, high, code, first, last in zip(cuts, cuts[1:], codes, firsts, lasts, strict=False):
        # A single degenerate value, such as a rate of exactly 0, makes no stretch.
        if high - low > 1e-8 * max(np.diff(samples).min(), abs(low)):
            if stretches and stretches[-1].verdict == VERDICTS[code]:
                first = stretches.pop().ends[0]
            low = stretches[-1].high if stretches else samples[0]
            stretches.append(_Stretch(float(low), float(high), VERDICTS[code], (first, last)))
    return stretches
