"""Recompute the reference values for moving fronts: `python scripts/check_fronts.py`.

It prints them at two resolutions beside the tabulated ones, and fails if the finer one misses a
digit. The models are written out again here, so that nothing depends on ecopde or its model files.
"""

import sys
from dataclasses import replace

import numpy as np
from front_fixing import Front, Problem, Wall, solve
from front_references import REFERENCES

#: The degrees of the polynomials at the two resolutions.
DEGREES = (48, 64)
#: A reference's event comes before this time.
LATEST_EVENT = 12


def two_clusters() -> Problem:
    """The right half: by symmetry the clusters meet at x = 0, and nothing crosses there.

    The flux is not written as u u_x, which at these nodes is blind to the highest polynomial.
    """
    return Problem(
        ends={"middle": Wall(0), "a2": Front(1, 0, {"u": -1}), "b2": Front(5, 0, {"u": 1})},
        ranges={"u": ("a2", "b2")},
        start=[lambda x: 1 - ((x - 3) / 2) ** 2],
        flux=lambda d_dx, u: [d_dx(u**2 / 2)],
        source=lambda u: [0 * u],
    )


def spreading_front(h0: float) -> Problem:
    """h' = -κ u_x."""
    kappa = 2
    return Problem(
        ends={"wall": Wall(0), "h": Front(h0, 1 / kappa, {"u": 1})},
        ranges={"u": ("wall", "h")},
        start=[lambda x: 0.5 * np.cos(np.pi * x / (2 * h0))],
        flux=lambda d_dx, u: [d_dx(u)],
        source=lambda u: [u * (1 - u)],
    )


def segregated_competition() -> Problem:
    """μ δ u_x + δ v_x = 0 at the border m."""
    delta, capacity, mu = 0.01, 100, 3
    return Problem(
        ends={"left": Wall(0), "m": Front(0.5, 0, {"u": mu, "v": -1}), "right": Wall(1)},
        ranges={"u": ("left", "m"), "v": ("m", "right")},
        start=[
            lambda x: np.where(x < 0.35, 30, np.minimum(30, 1334.5 * (x - 0.2) * (0.5 - x))),
            lambda x: np.where(x < 0.575, 15980 * (x - 0.5) * (0.65 - x), 89.8875),
        ],
        flux=lambda d_dx, u, v: [delta * d_dx(u), delta * d_dx(v)],
        source=lambda u, v: [u * (1 - u / capacity), v * (1 - v / capacity)],
    )


def overlapping_competition() -> Problem:
    """Z' = -(δ/k) v_x, H' = -(δ/k) u_x and S' = -(δ/μ) v_x."""
    delta, k, capacity, mu = 0.001, 1, 100, 50
    return Problem(
        ends={
            "wall": Wall(0),
            "Z": Front(0.3, k, {"v": -1}),
            "H": Front(0.7, k, {"u": 1}),
            "S": Front(1, mu, {"v": 1}),
        },
        ranges={"u": ("wall", "H"), "v": ("Z", "S")},
        start=[
            lambda x: np.where(x < 0.45, 30, 480 * (x - 0.2) * (0.7 - x)),
            lambda x: 480 * (x - 1) * (0.3 - x),
        ],
        flux=lambda d_dx, u, v: [delta * d_dx(u), delta * d_dx(v)],
        source=lambda u, v: [u * (1 - (u + k * v) / capacity), v * (1 - (v + k * u) / capacity)],
    )


def epidemic_front() -> Problem:
    """h' = -δ μ u_x."""
    delta, beta, recovery, alpha, mu, ki, kd = 0.01, 0.75, 0.2, 0.035, 3, 0.02, 0.002
    return Problem(
        ends={"left": Wall(0), "h": Front(0.3, 1 / mu, {"u": 1}), "right": Wall(1)},
        ranges={"z": ("left", "right"), "u": ("left", "h")},
        start=[np.ones_like, lambda x: np.where(x < 0.15, 0.012, 8 / 15 * x * (0.3 - x))],
        flux=lambda d_dx, z, u: [
            delta * d_dx(z) + z * d_dx(ki * u + kd * z),
            delta * d_dx(u) + ki * u * d_dx(u + z),
        ],
        source=lambda z, u: [-beta * z * u, (beta * z - recovery - alpha) * u],
    )


PROBLEMS = {
    ("two-clusters", None): two_clusters(),
    ("spreading-front", None): spreading_front(h0=2),
    ("spreading-front", "polar"): replace(spreading_front(h0=3), polar=True),
    ("segregated-competition", None): segregated_competition(),
    ("overlapping-competition", None): overlapping_competition(),
    ("overlapping-competition", "polar"): replace(overlapping_competition(), polar=True),
    ("epidemic-front", None): epidemic_front(),
}


def recompute(name: str, scenario: str | None, degree: int) -> dict[str, tuple[str, float]]:
    """For each quantity of a reference, the tabulated value and the one found at this degree."""
    reference = REFERENCES[name, scenario]
    rows = [*reference.values.items(), *reference.derived.items()]
    times = {time for time, _ in rows} | ({LATEST_EVENT} if reference.event else set())
    measured, arrivals = solve(PROBLEMS[name, scenario], sorted(times), degree)
    pairs = {
        f"{key} at t = {time}": (tabulated, measured[time][key])
        for time, values in rows
        for key, tabulated in values.items()
    }
    if reference.event:
        pairs["time of the event"] = (reference.event, arrivals[0])
    return pairs


def decimals(tabulated: str) -> int:
    return len(tabulated.partition(".")[2])


def rounds_to(tabulated: str, found: float) -> bool:
    """Within half a unit of the last digit, and a hair more, so that a tie may go either way."""
    return abs(found - float(tabulated)) <= 0.505 * 10 ** -decimals(tabulated)


def main() -> int:
    failures = 0
    print(f"{'':22}{'tabulated':>12}", *(f"{f'degree {degree}':>14}" for degree in DEGREES))
    for name, scenario in REFERENCES:
        print(f"{name}, {scenario}" if scenario else name, flush=True)
        runs = [recompute(name, scenario, degree) for degree in DEGREES]
        for quantity, (tabulated, _) in runs[0].items():
            found = [run[quantity][1] for run in runs]
            cells = [f"{value:14.{decimals(tabulated) + 2}f}" for value in found]
            if not rounds_to(tabulated, found[-1]):
                failures += 1
                cells.append("OFF")
            print(f"  {quantity:20}{tabulated:>12}", *cells)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
