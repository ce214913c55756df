"""Where the verdict changes along one parameter."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import ModelError, unknown, warn
from ...language.syntax.tokens import canonical_name
from ..dispersion import peaks
from ..dispersion.verdicts import VERDICTS
from ..equilibria.branches import Branches, branches_for, warn_of_frozen_data
from ..frozen_model import FrozenModel
from .on_domain import change_on_domain, walls_left_out
from .stability_boundaries import VerdictGrid

#: Values tried along a range; odd, so that its middle is one. A narrower window may be missed.
_SAMPLES = 129
#: A range over more than this factor is sampled in log as well: if it starts at 0, from this share
#: of its upper end.
_WIDE_RANGE, _NEAR_ZERO = 10, 1e-6
#: Without a range, the parameter is multiplied by exp(sinh(s)/_SINH_SCALE) for s up to
#: ±_SINH_END: steps of 0.3% near its own value, and out to a factor of about 1000.
_SINH_END, _SINH_SCALE = 6, 29
#: Each change is cut into this many parts, this many times: to 2e-11 of the samples' spacing.
_SECTIONS, _ROUNDS = 12, 10
#: An interval narrower than this share is a single degenerate value, such as a rate of exactly 0.
_DEGENERATE = 1e-8
_UNSTABLE = {"unstable", "turing", "wave", "ill-posed"}


@dataclass(frozen=True, eq=False)
class _Interval:
    """Values with one verdict, and the state at either end."""

    low: float
    high: float
    verdict: str
    ends: tuple[np.ndarray, np.ndarray]


def threshold(
    model: FrozenModel, parameter: str, low: object, high: object, state: object
) -> float:
    intervals = _between(model, parameter, low, high, state)
    summary = "; ".join(f"{_word(s.verdict)} from {s.low:.7g} to {s.high:.7g}" for s in intervals)
    pairs = list(pairwise(intervals))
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
    model: FrozenModel, parameter: str, low: object, high: object, state: object
) -> list[tuple[float, float]]:
    ranges: list[tuple[float, float]] = []
    for interval in _between(model, parameter, low, high, state):
        if interval.verdict in ("turing", "wave"):
            begins = ranges.pop()[0] if ranges and ranges[-1][1] == interval.low else interval.low
            ranges.append((begins, interval.high))
    return ranges


def nearest_onset(branches: Branches, parameter: str) -> tuple[float, np.ndarray]:
    """The Turing onset closest to the parameter's own value, and the state there."""
    constants = branches.model.definition.constants
    if (parameter := canonical_name(str(parameter))) not in constants:
        raise unknown("constant parameter", parameter, constants)
    if walls := walls_left_out(branches.model, [parameter]):
        warn(walls)
    warn_of_frozen_data(branches.model, [parameter])
    own = constants[parameter]
    factors = np.exp(np.sinh(np.linspace(-_SINH_END, _SINH_END, _SAMPLES)) / _SINH_SCALE)
    alike = np.sort((own or 1) * factors)
    # Values of the other sign often have no meaning, so they are the last resort.
    for samples in (alike, np.union1d(alike, -alike))[0 if own else 1 :]:
        intervals = _intervals(branches, parameter, samples)
        onsets = [
            (a.high, a.ends[1])
            for a, b in pairwise(intervals)
            if {a.verdict, b.verdict} == {"stable", "turing"}
        ]
        if onsets:
            return min(onsets, key=lambda onset: abs(onset[0] - own))
    raise ModelError(
        f"There is no Turing onset for {parameter} from {samples[0]:.3g} to {samples[-1]:.3g}, "
        f"where the state is {', then '.join(_word(s.verdict) for s in intervals)}. "
        "Try another parameter."
    )


def _word(verdict: str) -> str:
    return "absent" if verdict == "none" else verdict


def _between(
    model: FrozenModel, parameter: str, low: object, high: object, state: object
) -> list[_Interval]:
    parameter, reader = canonical_name(str(parameter)), model.definition.reader
    first, last = sorted([reader.number(low, "low"), reader.number(high, "high")])
    if first == last:
        raise ModelError(f"The range of {parameter} is empty: both ends are {first:g}.")
    samples = np.linspace(first, last, _SAMPLES)
    if 0 <= first < last / _WIDE_RANGE:
        samples = np.union1d(samples, np.geomspace(first or _NEAR_ZERO * last, last, _SAMPLES))
    branches = branches_for(model, [parameter], state)
    intervals = _intervals(branches, parameter, samples)
    if walls := walls_left_out(branches.model, [parameter]):
        warn(f"{walls} {change_on_domain(branches, parameter, samples)}")
    return intervals


def _intervals(branches: Branches, parameter: str, samples: np.ndarray) -> list[_Interval]:
    grid = VerdictGrid(branches, {parameter: samples}, peaks.FINE)
    crossings = grid.crossings(_SECTIONS, _ROUNDS)
    order = np.argsort(crossings.point[:, 0])
    cuts = [samples[0], *crossings.point[order, 0], samples[-1]]
    codes = [grid.verdicts.verdict[0], *crossings.after.verdict[order]]
    firsts = [grid.verdicts.state[0], *crossings.after.state[order]]
    lasts = [*crossings.before.state[order], grid.verdicts.state[-1]]
    intervals: list[_Interval] = []
    for low, high, code, first, last in zip(cuts, cuts[1:], codes, firsts, lasts, strict=False):
        if high - low > _DEGENERATE * max(np.diff(samples).min(), abs(low)):
            if intervals and intervals[-1].verdict == VERDICTS[code]:
                first = intervals.pop().ends[0]
            low = intervals[-1].high if intervals else samples[0]
            intervals.append(_Interval(float(low), float(high), VERDICTS[code], (first, last)))
    return intervals
