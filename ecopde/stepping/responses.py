"""How narrowly terms respond to maps that change in time.

Each cell passes through all values between two frames, at times of its own, so no list of
breakpoints could hold the times at which a term acts. What is found is how briefly it does.
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from ..language.operators import TIME, Operator
from .breakpoints import SWITCHES, changing_parts, some_places
from .signals import Signal, TooBusy, Windows, joined

#: Values of a datum that differ by this share are one, but for rounding.
_SAME_VALUE = 1e-9
#: So many cells are examined for each term, beside those where one of its symbols is extreme.
_CELLS = 16
#: Two unrelated thresholds are passed at nearly one time in some cell, by chance. So no spell
#: counts as shorter than this share of the typical one.
_LEAST_OF_TYPICAL = 0.25
_BENDS = (sp.Function, sp.Pow, sp.Max, sp.Min, *SWITCHES)


def responses(
    expressions: Iterable[sp.Basic],
    symbol: sp.Symbol,
    constants: Mapping[sp.Symbol, float],
    ends: tuple[float, float],
) -> Windows:
    """The ranges of a datum, between two `ends`, over which some term rises and falls again."""
    parts = _parts(expressions, [symbol], {symbol, *constants})
    spells = _spells(Signal(p.xreplace({symbol: TIME}), constants, {}, *ends) for p in parts)
    # Two terms that switch at one value leave no spell between them.
    return spells.chosen(spells.closes - spells.opens > _SAME_VALUE * np.abs(ends).max())


def joint_responses(
    expressions: Iterable[sp.Basic],
    maps: Collection[sp.Symbol],
    others: Collection[sp.Symbol],
    constants: Collection[sp.Symbol],
) -> list[sp.Basic]:
    """The terms that respond to one of the `maps` together with another, or with `others`."""
    varying = {*maps, *others}

    def is_joint(node: sp.Basic) -> bool:
        return node.has(*maps) and len(node.free_symbols & varying) > 1

    parts = _parts(expressions, maps, {*varying, *constants})
    return sorted((part for part in parts if any(map(is_joint, part.atoms(*_BENDS)))), key=str)


def briefest_spell(signals: list[Signal]) -> float:
    """For how long the signals, which share their places, rise and fall again; or infinity."""
    cells = np.zeros(0, int)
    for signal in signals:
        if (active := np.flatnonzero(signal.heights() > 0)).size:
            cells = np.union1d(cells, some_places(signal, active, _CELLS))
    if not cells.size:
        return np.inf
    places = {symbol: values[cells] for symbol, values in signals[0].places.items()}
    place, opens, closes = _spells(replace(signal, places=places) for signal in signals)
    # Two terms that switch together leave no spell between them.
    is_spell = closes - opens > signals[0].resolution * (signals[0].end - signals[0].start)
    briefest = np.full(len(cells), np.inf)
    np.minimum.at(briefest, place[is_spell], (closes - opens)[is_spell])
    if not (found := briefest[np.isfinite(briefest)]).size:
        return np.inf
    return float(max(found.min(), _LEAST_OF_TYPICAL * np.median(found)))


def _parts(
    expressions: Iterable[sp.Basic], maps: Collection[sp.Symbol], known: set[sp.Symbol]
) -> set[sp.Basic]:
    parts = {part for expr in expressions for part in changing_parts(expr, [*maps])}
    return {part for part in parts if not part.has(Operator) and part.free_symbols <= known}


def _spells(signals: Iterable[Signal]) -> Windows:
    """From flank to flank of each smooth pulse, and from each switch of any signal to the next."""
    jumps, found = [], []
    for signal in signals:
        with suppress(TooBusy):
            if isinstance(signal.expr, SWITCHES):
                jumps.append(signal.jumps())
            else:
                found.append(_spans(signal.pulses(), apart=2))
    return joined([*found, _spans(joined(jumps), apart=1)])


def _spans(windows: Windows, apart: int) -> Windows:
    """From each place's first window to that `apart` later, and so on.

    In order, the windows of pulses are a flank, a top, a flank, and so on.
    """
    place, opens, _ = windows.chosen(np.lexsort((windows.opens, windows.place)))
    is_first = (np.arange(len(place)) - place.searchsorted(place)) % apart == 0
    spans = Windows(place[apart:], opens[:-apart], opens[apart:])
    return spans.chosen(is_first[:-apart] & (place[apart:] == place[:-apart]))
