"""The [fronts] and [ranges] tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from ..errors import ModelError, unknown
from ..language.operators import Partial
from ..language.syntax.tokens import canonical_name, is_name
from .domain import Box, Domain
from .values import Reader, brief, source, table

#: Far more than a model needs; each front adds its law to the compiled code.
MAX_FRONTS = 64
_LAWS = ("speed", "balance")

#: One end of a patch: the name of a front, or a fixed position.
End = str | float


@dataclass(frozen=True)
class FreeBoundary:
    """`kind` is "speed", "balance" or, for a front that moves with the population, "drift"."""

    name: str
    start: float
    kind: str
    law: sp.Expr


@dataclass(frozen=True)
class Fronts:
    """`ranges` holds the patches, from left to right, of the species that are not everywhere."""

    fronts: Mapping[str, FreeBoundary]
    ranges: Mapping[str, tuple[tuple[End, End], ...]]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.fronts)

    def start(self, end: End) -> float:
        return self.fronts[end].start if isinstance(end, str) else end

    def bounded_by(self, name: str, side: int | None = None) -> list[str]:
        """The species whose patches have this front as lower (0), upper (1) or either end."""
        return [
            species
            for species, patches in self.ranges.items()
            if any(name in patch if side is None else patch[side] == name for patch in patches)
        ]

    def describe(self, end: End) -> str:
        return f"{end} = {self.start(end):g}" if isinstance(end, str) else f"{end:g}"


def read_fronts(
    fronts: Mapping[str, object],
    ranges: Mapping[str, object],
    domain: Domain | None,
    reader: Reader,
) -> Fronts | None:
    if not fronts and not ranges:
        return None
    if len(fronts) > MAX_FRONTS:
        raise ModelError(f"fronts: a model may have {MAX_FRONTS} fronts at most.")
    positions = {name: sp.Symbol(name) for name in fronts}
    whole = Fronts(
        {name: _front(name, entry, positions, reader) for name, entry in fronts.items()},
        {name: _patches(name, entry, list(fronts), reader) for name, entry in ranges.items()},
    )
    ordered = {name: _in_order(name, whole) for name in whole.ranges}
    whole = Fronts(whole.fronts, ordered)
    for front in whole.fronts.values():
        _check_use(front, whole)
    if domain is not None:
        _check_domain(whole, domain, reader)
    return whole


def _front(
    name: str, entry: object, positions: Mapping[str, sp.Expr], reader: Reader
) -> FreeBoundary:
    place = f"fronts.{name}"
    if name in ("x", "t"):
        raise ModelError(f"{place}: '{name}' is a coordinate. Give the front another name.")
    if not isinstance(entry, Mapping) or "start" not in table(entry, place, ("start", *_LAWS)):
        raise ModelError(f'{place}: write {{ start = 1, speed = "-d_dx(u)" }}; start is needed.')
    kinds = [kind for kind in _LAWS if kind in entry]
    if len(kinds) > 1:
        raise ModelError(f"{place}: give a speed or a balance, not both.")
    start = reader.number(entry["start"], f"{place}.start")
    if not kinds:
        return FreeBoundary(name, start, "drift", sp.S.Zero)
    law = reader.scope.read(source(entry[kinds[0]], f"{place}.{kinds[0]}"), positions)
    if law.axes > 1 and not positions.keys() & {"y", "z"}:
        raise ModelError(f"{place}.{kinds[0]}: fronts move along x alone, so y and z are unknown.")
    return FreeBoundary(name, start, kinds[0], law.value)


def _patches(
    species: str, entry: object, fronts: list[str], reader: Reader
) -> tuple[tuple[End, End], ...]:
    place = f"ranges.{species}"
    if species not in (names := [symbol.name for symbol in reader.scope.species]):
        raise unknown("species", species, names, "ranges")
    patches = entry if isinstance(entry, list) and entry and isinstance(entry[0], list) else [entry]
    pairs = [patch for patch in patches if isinstance(patch, list) and len(patch) == 2]
    if len(pairs) < len(patches):
        raise ModelError(
            f'{place}: expected two ends, as in [0, "h"], or a list of such patches, not '
            f"{brief(entry)}."
        )

    def end(value: object) -> End:
        word = canonical_name(value.strip()) if isinstance(value, str) else ""
        if word in fronts:
            return word
        if is_name(word) and word not in (*reader.scope.declared, "inf", "pi", "π"):
            raise unknown("front", word, fronts, place)
        if math.isinf(position := reader.bound(value, place)):
            raise ModelError(f"{place}: a range cannot reach infinity. End it at a front or wall.")
        return position

    return tuple((end(lower), end(upper)) for lower, upper in pairs)


def _in_order(species: str, whole: Fronts) -> tuple[tuple[End, End], ...]:
    place = f"ranges.{species}"
    patches = sorted(whole.ranges[species], key=lambda patch: whole.start(patch[0]))
    for lower, upper in patches:
        if whole.start(lower) >= whole.start(upper):
            raise ModelError(
                f"{place}: the ends are out of order: {whole.describe(lower)} must start below "
                f"{whole.describe(upper)}."
            )
    for (_, upper), (lower, _) in pairwise(patches):
        if upper == lower or whole.start(upper) > whole.start(lower):
            raise ModelError(
                f"{place}: the patches are out of order: one ends at {whole.describe(upper)}, "
                f"but the next starts at {whole.describe(lower)}. Part them, or make them one."
            )
    return tuple(patches)


def _check_use(front: FreeBoundary, whole: Fronts) -> None:
    place, bounded = f"fronts.{front.name}", whole.bounded_by(front.name)
    if not bounded:
        raise ModelError(
            f'{place}: no range ends at this front. Add one under ranges, as in u = [0, "'
            f'{front.name}"].'
        )
    if front.kind == "drift" and all(whole.bounded_by(front.name, side) for side in (0, 1)):
        raise ModelError(f"{place}: a front between two species needs a speed or a balance.")
    sloped = {str(s) for slope in front.law.atoms(Partial) for s in slope.free_symbols}
    if front.kind == "balance" and not sloped & set(bounded):
        raise ModelError(
            f"{place}.balance: this must hold the slope of a species that ends at the front, "
            f"such as d_dx({bounded[0]})."
        )


def _check_domain(whole: Fronts, domain: Domain, reader: Reader) -> None:
    if isinstance(domain, Box) and domain.geometry == "cylindrical":
        raise ModelError(
            "domain: fronts move along x alone, so they cannot have cylindrical geometry. For a "
            'cylinder that is the same all along its axis, write geometry = "polar" without y.'
        )
    if not isinstance(domain, Box) or len(domain.bounds) > 1 or domain.periodic[0]:
        raise ModelError(
            'domain: fronts need x alone, and not periodic. For a disc write geometry = "polar".'
        )
    if domain.mask is not None:
        raise ModelError("domain.mask: a model with fronts takes no mask. Use [ranges] instead.")
    lower, upper = domain.bounds[0]
    for species in (symbol.name for symbol in reader.scope.species):
        if species not in whole.ranges and math.isinf(upper - lower):
            raise ModelError(
                f"ranges: {species} has no range, so it would fill an infinite domain. Give it "
                "one, or give domain.x finite ends."
            )
        for end in (end for patch in whole.ranges.get(species, ()) for end in patch):
            if not lower <= whole.start(end) <= upper:
                raise ModelError(
                    f"ranges.{species}: {whole.describe(end)} lies outside the domain, "
                    f"[{lower:g}, {upper:g}]."
                )
