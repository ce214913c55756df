"""Find the movement in a rate of change, however it is spelled.

A boundary condition on the flux must know which terms are fluxes. They are:

- a divergence or a derivative times something uniform, which is a flux as it stands;
- a flow in advective form, w·∂u, which is rewritten as ∂(w u) − u ∂w;
- a divergence times something that varies, such as div(F)/A, whose flux is F/A;
- a divergence multiplied out, D∇²u + ∇D·∇u, which is put together again;
- any of these in a branch of an ifelse, which is a factor of 0 or 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

import sympy as sp

from . import operators as op
from .calculus import substituted, terms
from .chain_rule import ChainRule
from .limits.zeros import has_no_minus
from .operators import Term
from .scope import Scope

_DERIVATIVES = (op.Divergence, op.Partial)


@dataclass(frozen=True)
class Flux:
    """`factor` times the divergence of `term`. It carries `factor` times `term` through a wall."""

    factor: sp.Expr
    term: Term


@dataclass
class Parts:
    """A rate as div(`transport`) + `sources`, of which `weighted` lists those that are fluxes.

    `has_hidden_flow` says that a source is a flow whose flux could not be found.
    """

    transport: list[Term] = field(default_factory=list)
    sources: list[sp.Expr] = field(default_factory=list)
    weighted: list[Flux] = field(default_factory=list)
    has_hidden_flow: bool = False


@cache
def velocity(term: Term, species: sp.Symbol | None) -> sp.Expr | None:
    """The coefficient per individual, if `term` carries `species` along (taxis, advection)."""
    if species is None or term.potential == species:
        return None
    # Other symbols may have either sign; only an exponent, as in u^m, is taken to be positive.
    powers = (power for power in term.coefficient.atoms(sp.Pow) if power.base.has(species))
    positive = {p: p.base ** sp.Dummy(positive=True) for p in powers if has_no_minus(p.exp)}
    symbolic = {power: value for power, value in positive.items() if not power.exp.is_number}
    if substituted(term.coefficient.xreplace(symbolic), {species: sp.S.Zero}) != 0:
        return None
    return sp.factor_terms(term.coefficient) / species


def without_diffusion(term: Term, species: sp.Symbol) -> list[Term]:
    """What is left of `term` where `species` is level, such as the flow u∇D within ∇(Du)."""
    if term.potential is None or not term.potential.has(species):
        return [term]
    pairs = (s.as_independent(species, as_Add=False) for s in sp.Add.make_args(term.potential))
    return [
        Term(term.coefficient * own, other, term.axis)
        for other, own in pairs
        if not other.is_number
    ]


class FluxForm:
    """Splits the rate of one `species`. Advective terms are rewritten only if `conservative`."""

    def __init__(
        self, scope: Scope, species: sp.Symbol, *, radial: bool, conservative: bool
    ) -> None:
        self._scope, self._species = scope, species
        self._radial, self._conservative = radial, conservative
        self._uniform = {*scope.constants, op.TIME}

    def split(self, rate: sp.Expr) -> Parts:
        parts = Parts()
        slopes: dict[op.Partial, list[sp.Expr]] = {}
        divergences: list[Flux] = []
        for summand in _summands(rate.replace(lambda n: isinstance(n, _DERIVATIVES), self._bare)):
            node, factor = self._derivative_in(summand)
            if isinstance(node, op.Partial) and self._is_weighted_mixed(node, factor):
                vector = op.along(node.operand, node.axis)
                parts.sources.append(factor * op.divergence(vector))
                parts.weighted.extend(Flux(factor, term) for term in vector.terms)
            elif isinstance(node, op.Partial):
                slopes.setdefault(node, []).append(factor)
            elif node is not None and (self._is_uniform(factor) or self._moves(node, factor)):
                divergences.append(Flux(factor, node.term))
            else:
                parts.sources.append(summand)
        for flux in (piece for whole in divergences for piece in self._joined(whole, slopes)):
            if self._is_uniform(flux.factor):
                parts.transport.append(flux.term.scaled(flux.factor))
            else:
                parts.sources.append(flux.factor * op.Divergence.of(flux.term))
                parts.weighted.append(flux)
        fluxes = [*(Flux(sp.S.One, term) for term in parts.transport), *parts.weighted]
        for slope, factors in slopes.items():
            velocities = self._apart_from_curvature(slope, factors, fluxes)
            parts.sources.append((sp.Add(*factors) - sp.Add(*velocities)) * slope)
            for velocity in velocities:
                self._add_flow(slope, velocity, parts)
        return parts

    def _bare(self, node: op.Operator) -> sp.Expr:
        """A derivative with its uniform factors in front, so that ∇(u/K) is a slope of u."""
        subject = node.term.potential if isinstance(node, op.Divergence) else node.operand
        factors = sp.Mul.make_args(subject) if subject is not None else ()
        uniform = [factor for factor in factors if self._is_uniform(factor)]
        if len(uniform) in (0, len(factors)):
            return node
        rest = sp.Mul(*(factor for factor in factors if factor not in uniform))
        if isinstance(node, op.Divergence):
            return sp.Mul(*uniform, op.Divergence.of(replace(node.term, potential=rest)))
        return sp.Mul(*uniform, op.Partial(rest, node.args[1]))

    def _derivative_in(self, summand: sp.Expr) -> tuple[op.Operator | None, sp.Expr]:
        """The factor of `summand` that may stand for movement, and the other factors."""
        factors = sp.Mul.make_args(summand)
        slopes = [f for f in factors if isinstance(f, op.Partial)]
        own = [slope for slope in slopes if slope.has(self._species)]
        found = [f for f in factors if isinstance(f, op.Divergence)] or own or slopes
        if len(found) != 1:
            return None, summand
        return found[0], sp.Mul(*(f for f in factors if f is not found[0]))

    def _is_uniform(self, expr: sp.Expr) -> bool:
        return expr.free_symbols <= self._uniform and not expr.has(op.Operator)

    def _is_weighted_mixed(self, slope: op.Partial, factor: sp.Expr) -> bool:
        """Whether this is b·∂x∂y(u) with a b that varies. Like b·∂x∂x(u), it is no flow."""
        if not self._conservative or (self._radial and slope.axis == 0):
            return False
        is_mixed = any(inner.has(self._species) for inner in slope.operand.atoms(op.Partial))
        return is_mixed and not self._is_uniform(factor) and not factor.has(op.Operator)

    def _moves(self, node: op.Operator, factor: sp.Expr) -> bool:
        """Whether a derivative with a varying factor is movement, not a rate as in u*laplace(K)."""
        if factor.has(op.Divergence, op.CURVATURE):
            return False
        everyone = self._scope.species
        return node.has(self._species) or (node.has(*everyone) and not factor.has(*everyone))

    def _add_flow(self, slope: op.Partial, velocity: sp.Expr, parts: Parts) -> None:
        if self._is_uniform(velocity) and not self._radial:
            parts.transport.extend(op.along(slope.operand, slope.axis).scaled(velocity).terms)
            return
        pieces = list(self._integrated(slope, velocity)) if self._conservative else []
        if not pieces:
            parts.sources.append(velocity * slope)
            is_flow = slope.has(self._species) and not velocity.has(op.CURVATURE, *_DERIVATIVES)
            parts.has_hidden_flow |= self._conservative and is_flow
        for speed, amount in pieces:
            vector = op.along(speed, slope.axis)
            parts.transport.extend(vector.scaled(amount).terms)
            parts.sources.append(-amount * op.divergence(vector))

    def _integrated(
        self, slope: op.Partial, velocity: sp.Expr
    ) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Pairs (w, e) whose w·∂e add up to `velocity` times `slope`. No w holds the species."""
        own, nested = self._species, velocity.atoms(op.Partial)
        if not self._moves(slope, velocity) or any(
            node.has(own) or node.operand.has(op.Partial) for node in nested
        ):
            return
        # A nonlocal mean of the species sets a velocity, as another species would.
        means = {node: sp.Dummy() for node in velocity.atoms(op.Operator)}
        local = velocity.xreplace(means)
        if not local.has(own):
            yield velocity, slope.operand
        elif slope.operand == own and (powers := _powers_of(own, local)):
            restored = {dummy: node for node, dummy in means.items()}
            for power, speed in powers:
                yield speed.xreplace(restored), own ** (power + 1) / (power + 1)

    def _joined(self, flux: Flux, slopes: dict[op.Partial, list[sp.Expr]]) -> list[Flux]:
        """`flux`, with D inside the divergence along each axis for which `slopes` hold ∂D·∂u.

        Those terms are taken out of `slopes`. Apart, the two would not keep the total where D
        jumps. Another factor may multiply both, as in (D∇²u + ∇D·∇u)/A.
        """
        term = flux.term
        if term.potential is None or self._is_uniform(flux.factor):
            return [flux]
        own = [op.Partial(term.potential, axis) for axis in range(3) if term.acts_along(axis)]
        written = sp.Tuple(*(factor for slope in own for factor in slopes.get(slope, ())))
        operands = sorted({node.operand for node in written.atoms(op.Partial)}, key=str)
        divisors = [e for e in operands if _divides(e, flux.factor)]
        factors = [f for f in sp.Mul.make_args(flux.factor) if not self._is_uniform(f)]
        for inside in dict.fromkeys((flux.factor, *divisors, *factors)):
            outside = flux.factor / inside
            left = {
                slope: self._less_gradient(
                    slopes.get(slope, []),
                    op.Partial(inside, slope.axis) * outside * term.coefficient,
                    slope.axis,
                )
                for slope in own
            }
            found = {s: r for s, r in left.items() if r is not None and r != slopes.get(s, [])}
            if not found:
                continue
            slopes.update(found)
            joined = Flux(outside, term.scaled(inside))
            if None not in left.values():
                return [joined]
            pieces = ((flux if left[slope] is None else joined, slope.axis) for slope in own)
            return [Flux(f.factor, replace(f.term, axis=axis)) for f, axis in pieces]
        return [flux]

    def _less_gradient(
        self, factors: list[sp.Expr], gradient: sp.Expr, axis: int
    ) -> list[sp.Expr] | None:
        """`factors` of a slope less `gradient`, or None if they do not hold it."""
        chain = ChainRule(axis, self._uniform)
        written, once = chain.terms(sp.Add(*factors)), chain.terms(gradient)
        if not once:
            return factors
        left, twice = _without(written, once), [2 * term for term in once]
        # Of the 2∇D in ∇²(Du), one is diffusion and one a flow. A bare 2 is a speed, whatever D is.
        if left == written and sp.Tuple(*factors).has(op.Partial) and {*twice} <= {*written}:
            left = [*_without(written, twice), *once]
        return None if left == written else [chain.restored(term) for term in left]

    def _apart_from_curvature(
        self, slope: op.Partial, factors: list[sp.Expr], fluxes: list[Flux]
    ) -> list[sp.Expr]:
        """`factors` of a slope, less the curvature in ∂²u + ∂u/x, which is no flow."""
        own = [f for f in fluxes if f.term.potential == slope.operand and f.term.acts_along(0)]
        # A radial Laplacian has its curvature already. Only ∂²u, which takes it off, lacks one.
        is_flat = not self._radial or sp.Tuple(*factors).has(op.CURVATURE)
        if not own or slope.axis != 0 or not is_flat:
            return factors
        chain = ChainRule(slope.axis, self._uniform)
        written = chain.terms(sp.Add(*factors))
        left = list(written)
        for flux in own:
            if curved := chain.terms(flux.factor * flux.term.coefficient / op.X):
                for multiple in filter(self._is_uniform, [term / curved[0] for term in left]):
                    left = _without(left, [multiple * term for term in curved])
        return factors if left == written else [chain.restored(term) for term in left]


def _summands(rate: sp.Expr) -> Iterator[sp.Expr]:
    """The terms of `rate`, with each derivative out of its brackets and out of its ifelse."""
    for summand in op.summands(rate, *_DERIVATIVES):
        outside, switch = summand.as_independent(*_DERIVATIVES, as_Add=False)
        if not isinstance(switch, sp.Piecewise) or any(
            where.has(*_DERIVATIVES) for _, where in switch.args
        ):
            yield summand
            continue
        staying = []
        for piece, where in switch.args:
            rest = []
            for term in _summands(piece):
                # An ifelse may be there to guard a factor, and 0 times NaN is not 0.
                guarded, free = sp.sift(sp.Mul.make_args(term), _may_be_undefined, binary=True)
                if not term.has(*_DERIVATIVES) or sp.Tuple(*guarded).has(*_DERIVATIVES):
                    rest.append(term)
                    continue
                only_here = ((sp.Mul(*guarded) if w == where else 0, w) for _, w in switch.args)
                yield outside * sp.Piecewise(*only_here) * sp.Mul(*free)
            staying.append((sp.Add(*rest), where))
        yield outside * sp.Piecewise(*staying)


def _may_be_undefined(expr: sp.Expr) -> bool:
    """Whether `expr` holds a quotient, a root or a logarithm."""
    is_whole = (power.exp.is_Integer and power.exp > 0 for power in expr.atoms(sp.Pow))
    return expr.has(sp.log) or not all(is_whole)


def _divides(part: sp.Expr, product: sp.Expr) -> bool:
    return {*sp.Mul.make_args(part)} <= {*sp.Mul.make_args(product)}


def _without(summands: list[sp.Expr], part: list[sp.Expr]) -> list[sp.Expr]:
    """`summands` less those of `part`, if all of these are among them."""
    return [term for term in summands if term not in part] if {*part} <= {*summands} else summands


def _powers_of(symbol: sp.Symbol, expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each power of `symbol` in `expr`, with its factor; none unless it is a sum of such."""
    powers = []
    for term in terms(expr, frozenset([symbol])):
        factor, power = term.as_coeff_exponent(symbol)
        if factor.has(symbol) or not (power == 0 or has_no_minus(power)):
            return []
        powers.append((power, factor))
    return powers
