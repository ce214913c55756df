"""Times that a step must not stride over, lest it miss a pulse or smear a switch.

Steps end on both sides of a switch, and somewhere within each window of a pulse. A step that ends
in a pulse sees it, and the error estimate does the rest.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from ..definition.tabulated.course import Course
from ..errors import warn
from ..language.operators import TIME, Operator
from .signals import Signal, TooBusy, Windows, joined

#: Where a density or a front sets the time of a pulse, a run takes this many steps at least.
_LEAST_STEPS = 500
#: So many places are examined first, to learn how many more can be afforded.
_FIRST_PLACES = 16
#: So many windows are looked for in one signal, over all places. That takes under a second.
_AFFORDABLE = 50_000
#: Places are left out where a signal changes by less than this share of what it does elsewhere.
_NEGLIGIBLE = 1e-6
#: A switch gets this many floats to either side, since compiled code rounds differently.
_MARGIN_ULPS = 2
#: No step is taken over a few floats or, near t = 0, over this share of the run.
_LEAST_ULPS, _LEAST_SHARE = 8, 1e-20
SWITCHES = (sp.Rel, sp.And, sp.Or, sp.Heaviside, sp.floor)


@dataclass(frozen=True)
class Forcing:
    """Some of a model's `expressions`, and what is known of their symbols before the run.

    The arrays in `places` broadcast against `inside`, which marks where the expressions are used.
    If `is_sample`, they are used in between these places too. `courses` are the symbols that are
    given through time.
    """

    expressions: Sequence[sp.Basic]
    constants: Mapping[sp.Symbol, float]
    places: Mapping[sp.Symbol, float | np.ndarray]
    inside: np.ndarray
    is_sample: bool = False
    courses: Mapping[sp.Symbol, Course] = field(default_factory=dict)

    def signal(self, expr: sp.Basic, start: float, end: float) -> Signal:
        """`expr` at each place that differs in a way that matters to it."""
        symbols = sorted(expr.free_symbols & self.places.keys(), key=str)
        columns = [np.broadcast_to(self.places[s], self.inside.shape)[self.inside] for s in symbols]
        if columns:
            table = np.array(columns, float)[:, np.lexsort(columns)]
            columns = list(table[:, np.diff(table, prepend=np.nan).any(axis=0)])
        places = dict(zip(symbols, columns, strict=True))
        courses = {symbol: course for symbol, course in self.courses.items() if expr.has(symbol)}
        return Signal(expr, self.constants, places, start, end, courses)


class Breakpoints:
    """Where steps from `start` to `end` must end, the times `given` included.

    Without `pulses`, only at those and at switches.
    """

    def __init__(
        self,
        forcings: Iterable[Forcing],
        start: float,
        end: float,
        *,
        pulses: bool = True,
        given: Iterable[np.ndarray] = (),
    ) -> None:
        self.end, self._span = end, end - start
        found = [_instants(times) for times in given]
        for forcing in forcings:
            found += _search(forcing, start, end, pulses)
        self._opens = self._deadlines = never = np.array([np.inf])
        if found:
            windows = joined([_instants(never), *found])
            _, self._opens, closes = windows.chosen(np.argsort(windows.opens))
            self._deadlines = np.minimum.accumulate(closes[::-1])[::-1]

    def after(self, t: float) -> float:
        """The latest time at which a step from `t` may end, or infinity."""
        return float(self._deadlines[self._opens.searchsorted(t, "right")])

    def busy_times(self, count: int) -> list[float]:
        """Up to `count` times at which something switches or pulses, spread evenly among those."""
        times = self._opens[self._opens < self.end]
        ranks = ((np.arange(count) + 0.5) * len(times) / count).astype(int)
        return np.unique(times[ranks]).tolist() if len(times) else []

    def holds_until(self, t: float) -> float:
        """The time from which `after` may give a later one than it does at `t`."""
        return float(self._opens[self._opens.searchsorted(t, "right")])

    def instant(self, t: float) -> float:
        """A time from `t` that is too short for a step, as that across a switch is."""
        return _LEAST_ULPS * math.ulp(t) + _LEAST_SHARE * self._span

    def is_instant(self, t: float, later: float) -> bool:
        return later - t <= self.instant(t)


def _search(forcing: Forcing, start: float, end: float, pulses: bool) -> Iterator[Windows]:
    clocks = (TIME, *forcing.courses)
    known = {*forcing.constants, *forcing.places, *clocks}
    parts = {part for expr in forcing.expressions for part in changing_parts(expr, clocks)}
    for part in parts:
        is_switch = isinstance(part, SWITCHES)
        # An operator has no value at one place, but it changes in time only as its operand does.
        if part.has(Operator) or not part.free_symbols <= known:
            if pulses and isinstance(part, (sp.exp, sp.tanh, *SWITCHES)):
                yield _even(start, end, (end - start) / _LEAST_STEPS)
        elif pulses or is_switch:
            try:
                yield from _windows(forcing.signal(part, start, end), forcing.is_sample, pulses)
            except TooBusy:
                warn(
                    f"{part} changes too often for every change to be found, so steps may miss "
                    "some. Shorten the run, or put the term's mean over time in its place."
                )


def changing_parts(
    expr: sp.Basic, clocks: Sequence[sp.Symbol], *, in_switch: bool = False
) -> Iterator[sp.Basic]:
    """The switches in `expr`, and every part outside them that may turn time into a pulse.

    Each is examined alone, so that a small pulse is not lost beside a large or slow change.
    """
    if not expr.has(*clocks):
        return
    several = sum(argument.has(*clocks) for argument in expr.args) > 1
    is_switch = isinstance(expr, SWITCHES) and (several or not isinstance(expr, sp.And | sp.Or))
    bends = isinstance(expr, sp.Pow | sp.Function | sp.Max | sp.Min)
    bends |= isinstance(expr, sp.Add | sp.Mul) and several
    if is_switch or (bends and not in_switch and not isinstance(expr, sp.Piecewise)):
        yield expr
    if isinstance(expr, sp.exp) and not in_switch:  # exp(a + b) has the factor exp(a)
        yield sp.exp(sp.Add(*(term for term in sp.Add.make_args(expr.exp) if term.has(*clocks))))
    for argument in expr.args:
        yield from changing_parts(argument, clocks, in_switch=in_switch or is_switch)


def _windows(signal: Signal, is_sample: bool, pulses: bool) -> Iterator[Windows]:
    is_switch = isinstance(signal.expr, SWITCHES)
    find = Signal.jumps if is_switch else Signal.pulses
    is_whole = not (signal.places and is_sample)
    if signal.places:
        heights = signal.heights()
        places = np.flatnonzero(heights > _NEGLIGIBLE * min(heights.max(), 1.0))
        if not len(places):
            return
        found = find(_at(signal, places, _FIRST_PLACES))
        count = _FIRST_PLACES * _AFFORDABLE // max(len(found.place), _FIRST_PLACES)
        if min(count, len(places)) > _FIRST_PLACES:
            found = find(_at(signal, places, count))
        is_whole &= len(places) <= max(count, _FIRST_PLACES)
    else:
        found = find(signal)
    if is_switch and is_whole:
        margin = _MARGIN_ULPS * np.abs(np.spacing(found.closes))
        yield _instants(np.concatenate([found.opens - margin, found.closes + margin]))
    elif pulses and is_whole:
        yield found
    elif pulses:
        # Every other window of a smooth pulse is a flank, and a switch's pulse lasts to its next.
        yield from _guard(found, 1 if is_switch else 2)
        yield _between(found) if is_switch else found


def _at(signal: Signal, places: np.ndarray, most: int) -> Signal:
    chosen = some_places(signal, places, most)
    return replace(signal, places={symbol: at[chosen] for symbol, at in signal.places.items()})


def some_places(signal: Signal, places: np.ndarray, most: int) -> np.ndarray:
    """An even spread of `places`, and those where each of the signal's symbols is extreme."""
    spread = np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int)
    columns = {symbol: values[places] for symbol, values in signal.places.items()}
    extremes = [end(values) for values in columns.values() for end in (np.argmin, np.argmax)]
    return np.asarray(places[np.union1d(spread, extremes)])


def _between(jumps: Windows) -> Windows:
    """The middle half of the time from each jump to the next at its place."""
    begins, ends = jumps.closes[:-1], jumps.opens[1:]
    quarter = (ends - begins) / 4
    spells = Windows(jumps.place[1:], begins + quarter, ends - quarter)
    return spells.chosen((np.diff(jumps.place) == 0) & (quarter > 0))


def _guard(windows: Windows, apart: int) -> Iterator[Windows]:
    """For the places that were left out, steps as short as the others' pulses typically are.

    A pulse lasts from one of `windows` until `apart` windows later.
    """
    place, opens, closes = windows.chosen(np.lexsort((windows.opens, windows.place)))
    is_pulse = (place[apart:] == place[:-apart]) & (opens[apart:] > closes[:-apart])
    shortest = np.full(place.max(initial=0) + 1, np.inf)
    np.minimum.at(shortest, place[apart:][is_pulse], (opens[apart:] - opens[:-apart])[is_pulse])
    if np.isfinite(shortest).any():
        first, last = opens.min(), closes.max()
        typical = float(np.median(shortest[np.isfinite(shortest)])) / 2
        yield _even(first, last, max(typical, (last - first) / _AFFORDABLE / _FIRST_PLACES))


def _even(start: float, end: float, longest: float) -> Windows:
    """Windows that only steps longer than `longest` can stride over."""
    times = np.linspace(start, end, math.ceil(2 * (end - start) / longest) + 1)
    return Windows(np.zeros(len(times) - 1, int), times[:-1], times[1:])


def _instants(times: np.ndarray) -> Windows:
    return Windows(np.zeros(len(times), int), times, times)
