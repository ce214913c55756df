"""A raster on cells of another size: totals are kept, barriers bar, and classes stay classes."""

from random import Random

import numpy as np

from ..terms import number
from ..trial import ROUNDING, Trial

CODES = (11, 23, 41, 312)


def check(random: Random, trial: Trial) -> None:
    draws = np.random.default_rng(random.getrandbits(32))
    old, new = ([random.randint(*counts) for _ in "xy"] for counts in ((20, 50), (4, 19)))
    unit, metres = random.choice([("m", 1), ("km", 1000), ("ft", 0.3048)])
    corner = [number(random, 1, 1e5, signed=True) for _ in "xy"]
    ends = np.array([[c, c + n * number(random, 20, 30)] for c, n in zip(corner, old, strict=True)])
    domain = {"raster": np.ones(new).tolist(), "bounds": ends.tolist(), "crs": "m"}

    def layer(values: np.ndarray, **options: object) -> dict:
        """In any unit, and with either axis falling."""
        ways = [slice(None, None, random.choice([1, -1])) for _ in "xy"]
        bounds = [(pair[way] / metres).tolist() for pair, way in zip(ends, ways, strict=True)]
        return {"raster": values[*ways].tolist(), "bounds": bounds, "crs": unit, **options}

    def on_grid(formula: str, start: str | dict, **parameters: dict) -> np.ndarray:
        tables = {"equations": {"u": formula}, "parameters": parameters, "initial": {"u": start}}
        with trial.model({**tables, "domain": domain}, None) as model:
            return model.initial_state()["u"].data

    def means(values: np.ndarray) -> np.ndarray:
        """Each old cell is cut into as many pieces as there are new cells."""
        pieces = np.kron(values, np.ones(new))
        return pieces.reshape(new[0], old[0], new[1], old[1]).mean(axis=(1, 3))

    sparse = np.where(draws.random(old) < number(random, 0.05, 1), draws.normal(1, 2, old), -9999)
    right = means(np.where(sparse == -9999, 0, sparse))
    trial.agree("a start", on_grid("0", layer(sparse, nodata=-9999, fill=0)), right, ROUNDING)

    cover, worth = draws.choice(CODES, old), {code: number(random, 0.1, 5) for code in CODES}
    right = means(np.vectorize(worth.get)(cover))
    trial.agree("a table", on_grid("K", "K", K=layer(cover, classes=worth)), right, ROUNDING)

    shares = np.array([means(cover == code) for code in CODES])
    found = on_grid("K == 11", "K", K=layer(cover))
    share = sum(own * (found == code) for own, code in zip(shares, CODES, strict=True))
    trial.agree("the commonest class", share, shares.max(axis=0), ROUNDING)

    ease = np.ones(old)
    ease[random.randrange(old[0])] = 10 ** -number(random, 1, 5)
    movement = random.choice(["D*laplace(u)", "div(D*grad(u))", "laplace(D*u)"])
    tables = {"equations": {"u": f"{movement} + u*(1 - u)"}, "parameters": {"D": layer(ease)}}
    with trial.model({**tables, "domain": domain}, None) as model:
        found = 1 / model.local_analysis().dataset["D"].transpose("x", "y").values
    trial.agree("a barrier's resistance", found, means(1 / ease), ROUNDING)
