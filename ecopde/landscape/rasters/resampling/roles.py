"""What a layer does in its model, which decides how it may be resampled."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ....definition.definition import Definition
from ....language.evaluate import evaluate
from ....language.operators import Divergence
from ....language.system import System


@dataclass(frozen=True)
class Mobility:
    """The layer `symbol` sets a diffusivity, in proportion to `law`.

    `law` is None if it depends on more than the layer. Movement `goes_round` slow ground in
    div(D*grad(u)); in laplace(D*u) and D*laplace(u) it is caught there. A layer that `is_shared`
    acts in some other way too.
    """

    symbol: sp.Symbol
    law: sp.Expr | None
    goes_round: bool
    is_shared: bool

    def ease(self, values: np.ndarray) -> np.ndarray:
        assert self.law is not None
        ease = np.abs(evaluate(self.law, {self.symbol: values}), dtype=float)
        return np.where(np.isnan(values), np.nan, ease)


@dataclass(frozen=True)
class Role:
    """A layer that `is_compared` with `==` or `!=` holds classes.

    `thresholds` are the inequalities that depend on the layer alone.
    """

    is_start: bool = False
    is_compared: bool = False
    mobility: Mobility | None = None
    thresholds: tuple[sp.Basic, ...] = ()


def role_of(place: str, definition: Definition) -> Role:
    table, _, name = place.partition(".")
    if table != "parameters" or name not in definition.fields:
        return Role(is_start=table == "initial")
    system = definition.system()
    symbol = next(field for field in system.fields if field.name == name)
    starts = [start for start in definition.initial.values() if isinstance(start, sp.Expr)]
    is_compared = any(
        symbol in relation.args
        for expr in (*system.expressions(), *starts)
        for relation in expr.atoms(sp.Eq, sp.Ne)
    )
    thresholds = {
        relation.xreplace(definition.values)
        for expr in (*system.expressions(), *starts)
        for relation in expr.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)
    }
    return Role(
        is_compared=is_compared,
        mobility=_mobility(symbol, system, starts, definition),
        thresholds=tuple(relation for relation in thresholds if relation.free_symbols == {symbol}),
    )


def _mobility(
    symbol: sp.Symbol, system: System, starts: list[sp.Expr], definition: Definition
) -> Mobility | None:
    def law_in(expr: sp.Expr) -> sp.Expr:
        factors = sp.factor_terms(sp.expand_power_exp(expr.xreplace(definition.values)))
        return factors.as_independent(symbol, as_Add=False)[1]

    inside, outside, others = [], [], [*starts]
    transports = {a.symbol: 0 for a in system.auxiliaries if isinstance(a.operator, Divergence)}
    others += [a.operator for a in system.auxiliaries if a.symbol not in transports]
    for equation in system.equations:
        others.append(equation.source.xreplace(transports))
        for flux in equation.fluxes:
            potential = flux.term.potential
            if potential is None:
                continue
            if potential.has(equation.species):
                inside.append(law_in(flux.term.coefficient))
                outside.append(law_in(flux.factor))
            if potential.has(equation.species) and law_in(potential).free_symbols == {symbol}:
                outside.append(law_in(potential))
            else:
                others.append(potential)
    laws = [law for law in dict.fromkeys(inside + outside) if law.has(symbol)]
    if not laws:
        return None
    law = laws[0] if laws[0].free_symbols == {symbol} else None
    is_shared = len(laws) > 1 or any(expr.has(symbol) for expr in others)
    return Mobility(symbol, law, laws[0] in inside, is_shared)
