"""The functions of plain numbers: a use of each, and what the manual says that it means."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import sympy as sp

SMOOTH, KINK, JUMP = range(3)


class Step(sp.Function):
    """Heaviside's step, with the slope that it has away from the jump."""

    def fdiff(self, argindex=1):
        return sp.S.Zero


class Floor(Step):
    """The whole number below, which is as flat as a step."""


def choose(condition, a, b):
    return condition * a + (1 - condition) * b


def largest(first, *others):
    rest = largest(*others) if others else None
    return first if rest is None else choose(Step(first - rest), first, rest)


def thermal(temperature, lowest, best, highest):
    fall = largest(highest - temperature, 0) / (highest - best)
    rise = largest(temperature - lowest, 0) / (best - lowest)
    return fall * rise ** ((best - lowest) / (highest - best))


class Function(NamedTuple):
    use: str  # of order 1 at most, for any {a} and {b} between -2 and 2
    meaning: Callable
    roughness: int = SMOOTH


FUNCTIONS = {
    "exp": Function("exp({a} - 2)", sp.exp),
    "log": Function("log((3 + {a})/(3 - {b}))", sp.log),
    "ln": Function("ln(1 + {a}*{b}/5)", sp.log),
    "log10": Function("log10(({a} - 3)*({b} - 3))", lambda a: sp.log(a) / sp.log(10.0)),
    "sqrt": Function("sqrt(3 + {a} + {b}^2)/2", sp.sqrt),
    "sin": Function("sin({a} + {b})", sp.sin),
    "cos": Function("cos({a}*{b})", sp.cos),
    "tan": Function("tan({a}/2)", sp.tan),
    "atan": Function("atan({a} - {b})", sp.atan),
    "sinh": Function("sinh({a}/2)", sp.sinh),
    "cosh": Function("cosh({a}/2)^(-1.5)", sp.cosh),
    "tanh": Function("tanh({a}*{b})", sp.tanh),
    "sech": Function("sech({a})", lambda a: 1 / sp.cosh(a)),
    "erf": Function("erf({a})", sp.erf),
    "holling1": Function("holling1({a}, 0.6)", lambda n, a: a * n),
    "holling2": Function("holling2({a}, 0.5, 0.4)", lambda n, a, h: a * n / (1 + a * h * n)),
    "holling3": Function("holling3({a}, 0.7, 0.9)", lambda n, a, h: a * n**2 / (1 + a * h * n**2)),
    "ivlev": Function("ivlev({a}, 0.8, 0.4)", lambda n, most, b: most * (1 - sp.exp(-b * n))),
    "beddington_deangelis": Function(
        "beddington_deangelis({a}, {b}, 0.5, 0.3, 0.15)",
        lambda n, p, a, h, w: a * n / (1 + a * h * n + w * p),
    ),
    "abs": Function("abs({a} - 0.3137)/2", lambda a: largest(a, -a), KINK),
    "min": Function("min({a}, {b} + 0.1137, 0.7137)", lambda *a: -largest(*(-e for e in a)), KINK),
    "max": Function("max({a}, 0.2137 - {b})/2", largest, KINK),
    "thermal": Function("thermal({a}, -1.1137, 0.6, 1.4137)", thermal, KINK),
    "sign": Function("sign({a} + 0.2137)", lambda a: 2 * Step(a) - 1, JUMP),
    "heaviside": Function("heaviside({a} - 0.4137)", Step, JUMP),
    "floor": Function("floor({a} + 0.3137)/2", Floor, JUMP),
    "mod": Function("mod({a} + 0.1137, 0.7)", lambda a, b: a - b * Floor(a / b), JUMP),
    "ifelse": Function(
        "ifelse(-0.9137 < {a} <= 0.6137 and not {b} > 0.8137 or {a} >= 1.2137, {b}, 0.3)",
        choose,
        JUMP,
    ),
}


def draw_function(random: Random, atoms: list[str], roughness: int = SMOOTH) -> str:
    """A function of some of the `atoms`, each of which must lie between -2 and 2."""
    use = random.choice([f.use for f in FUNCTIONS.values() if f.roughness <= roughness])
    a, b = (f"({random.choice(atoms)})" for _ in "ab")
    return f"({use.format(a=a, b=b)})"
