"""The terms that equations are made of. A new term is one entry.

{u} is the equation's own species and {v} the other. {place} varies in space, {c} is positive and
may hold species, {w} is a velocity, {f} any smooth function and {K} a kernel. D is a diffusivity,
and g is so small that cross-diffusion stays well-posed. g and w have either sign.
"""

from random import Random
from typing import NamedTuple

from .functions import draw_function
from .kernels import KERNELS

NO_FLUX = "vector(0)"


class Term(NamedTuple):
    """`diffusion` and `flow` are the two parts of its flux, as walls count it.

    It `needs` some of these: "line" (one axis), "y", "z" and "no-z", "flat" (Cartesian), "x>0",
    "off-centre" (no centre of symmetry), "wave" (each field is a constant plus one wave), "drift"
    (it may carry such a wave through a wall), "plain" (walls are closed or periodic), "signed"
    (it may drain an empty cell) and "pair" ({v} is not {u}).
    """

    text: str
    diffusion: str = NO_FLUX
    flow: str = NO_FLUX
    needs: str = ""


DIFFUSION = [
    Term("D*laplace({u})", "-D*grad({u})"),
    Term("div(D*{c}*grad({u}))", "-D*{c}*grad({u})"),
    Term("D*laplace((1 + {u}^2/8)*{u})", "-D*grad((1 + {u}^2/8)*{u})"),
    Term("laplace(D*(2 + {place})*{u})", "-D*(2 + {place})*grad({u})", "-D*{u}*grad({place})"),
    Term("D*(2 + {place})*laplace({u})", "-D*(2 + {place})*grad({u})"),
    Term(
        "D*(2 + {place})*laplace({u}) + D*dot(grad({place}), grad({u}))",
        "-D*(2 + {place})*grad({u})",
    ),
    Term("D*d_dx((2 + {place})*d_dx({u}))/(2 + {place})", "-D*grad({u})", needs="flat line"),
    Term("D*d_dx(d_dx({u})) + D*d_dx({u})/x", "-D*grad({u})", needs="flat line x>0"),
    Term(
        "D*d_dx(x*d_dx({u}))/x + d_dy(d_dy({u}))/2",
        "-vector(D*d_dx({u}), d_dy({u})/2)",
        needs="flat y no-z x>0",
    ),
    Term(
        "D*div(vector(d_dx({u}) + d_dy({u})/2, d_dx({u})/2 + d_dy({u})))",
        "-D*vector(d_dx({u}) + d_dy({u})/2, d_dx({u})/2 + d_dy({u}))",
        needs="flat y no-z drift",
    ),
]

CURRENT = Term("-w*d_dx({u})", flow="vector(w*{u})", needs="off-centre drift")

MOVEMENT = [
    CURRENT,
    Term("-d_dx({w}*{u})", flow="vector({w}*{u})", needs="off-centre drift"),
    Term("-{w}*d_dx({u})", flow="vector({w}*{u})", needs="off-centre drift"),
    Term("-{u}*d_dx({u})", flow="vector({u}^2/2)", needs="off-centre drift"),
    Term("-div({u}*vector({w}))", flow="vector({w}*{u})", needs="off-centre drift"),
    Term("-d_dy({w}*{u})", flow="vector(0, {w}*{u})", needs="y drift"),
    Term("-dot(vector(g, w), gradient({u}))", flow="{u}*vector(g, w)", needs="flat y drift"),
    Term("-{w}*d_dz({u})", flow="vector(0, 0, {w}*{u})", needs="z drift"),
    Term("-g*div({u}*grad({v}))", flow="g*{u}*grad({v})"),
    Term("-g*divergence({u}*(1 - {u}/2)*grad({v}))", flow="g*{u}*(1 - {u}/2)*grad({v})"),
    Term("-g*div({u}*grad({f}))/2", flow="g*{u}*grad({f})/2"),
    Term("-w*div({u}*grad({place}))", flow="w*{u}*grad({place})"),
    Term("g*laplace({v})", "-g*grad({v})", needs="signed"),
    Term("g*{u}*laplace({v})", needs="pair"),
    Term("g*{u}*d_dx({v})", needs="pair off-centre drift"),
    Term("w*{u}*sqrt(1 + dot(grad({u}), grad({u})))"),
    Term("-D*laplace(laplace({u}))/500", needs="wave plain line"),
    Term("conv({u}, {K}) - {u}", needs="wave"),
    Term("-{u}*conv({v}, {K})", needs="wave"),
    Term("-g*div({u}*grad(conv({u}, {K})))", flow="g*{u}*grad(conv({u}, {K}))", needs="wave"),
    Term("-w*div({u}*grad(smooth({v}, s^2)))", flow="w*{u}*grad(smooth({v}, s^2))", needs="wave"),
    Term("-g*{u}*tanh(integral({v})/4)", needs="wave"),
]


def number(random: Random, low: float, high: float, signed: bool = False) -> float:
    return round(random.uniform(low, high), 3) * (random.choice([-1, 1]) if signed else 1)


def draw_parameters(random: Random) -> dict[str, float]:
    return {
        "D": number(random, 0.3, 0.6),
        "g": number(random, 0.04, 0.1, signed=True),
        "w": number(random, 0.3, 1, signed=True),
        "p": number(random, 0.3, 1, signed=True),
        "s": number(random, 0.25, 0.4),
    }


def atoms(u: str, v: str, *others: str) -> list[str]:
    return [u, v, f"p*{u}", f"({u} - {v})/2", f"{u}*{v}/2", "p", *others]


def fill(random: Random, term: Term, u: str, v: str, place: str, kernels=tuple(KERNELS)) -> Term:
    holes = {
        "u": u,
        "v": v,
        "place": f"({place})",
        "c": random.choice([f"(2 + {place})", f"(1 + {u}^2/2)", f"sqrt(2 + p*{v}/2)"]),
        "w": random.choice(
            ["w", f"(w + {place}/4)", f"(w*{place})", f"(w + g*{v})" if u != v else "w"]
        ),
        "f": draw_function(random, atoms(u, v)),
        "K": KERNELS[random.choice(kernels)].use,
    }
    return Term(*(part.format(**holes) for part in term))


def draw_terms(
    random: Random, u: str, v: str, place: str, offers: set[str], kernels=tuple(KERNELS)
) -> list[Term]:
    """Diffusion and one more kind of movement, from the terms whose needs are on offer."""
    offers = offers | ({"pair"} if u != v else set())
    tables = ([t for t in table if {*t.needs.split()} <= offers] for table in (DIFFUSION, MOVEMENT))
    return [fill(random, random.choice(table), u, v, place, kernels) for table in tables]
