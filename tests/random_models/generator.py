"""From a seed to a model, and to the verdict on it."""

import time
import traceback
from dataclasses import dataclass
from pathlib import Path
from random import Random

import numpy as np

import ecopde

from .families import (
    analyses,
    barriers,
    convolutions,
    fronts,
    manufactured,
    populations,
    reactions,
    resampling,
)
from .trial import Disagreement, Trial

#: Seeds take these in turn. Analyses compile nothing, so they are cheap.
FAMILIES = (
    *(manufactured, analyses, fronts, analyses, manufactured, analyses, reactions, analyses),
    *(
        manufactured,
        analyses,
        convolutions,
        analyses,
        manufactured,
        resampling,
        populations,
        barriers,
    ),
)
#: "warned" was right although it warned, and "excused" was wrong but warned.
VERDICTS = ("right", "warned", "excused", "refused", "wrong", "crashed")
#: A warning or a refusal excuses a model, so a check that met many would prove little.
MOST_EXCUSED = 0.05


@dataclass
class Outcome:
    seed: int
    verdict: str
    reason: str
    trial: Trial
    seconds: float

    @property
    def failed(self) -> bool:
        return self.verdict in ("wrong", "crashed")

    def report(self, folder: Path) -> str:
        """A script that builds the model. Its arrays go into a file in the folder."""
        path, arrays, lines = folder / f"seed-{self.seed}.npz", {}, []

        def entry(name, value):
            if not isinstance(value, np.ndarray):
                return f"{name!r}: {value!r}"
            arrays[name] = value
            return f"{name!r}: arrays[{name!r}]"

        for name, table in self.trial.asked.items():
            lines.append(f"    {name}={{{', '.join(entry(*item) for item in table.items())}}},")
        if arrays:
            folder.mkdir(parents=True, exist_ok=True)
            np.savez(path, **arrays)
        headline = f"seed {self.seed}, {family_of(self.seed)}, {self.verdict}: {self.reason}"
        comments = [
            *headline.splitlines(),
            *(f"{name}, undisguised: {note}" for name, note in self.trial.notes.items()),
        ]
        loading = [f"arrays = numpy.load({str(path)!r})"] if arrays else []
        return "\n".join(
            [*(f"# {c}" for c in comments), *loading, "model = ecopde.Model(", *lines, ")"]
        )


def family_of(seed: int) -> str:
    return FAMILIES[seed % len(FAMILIES)].__name__.rpartition(".")[2]


def judge(seed: int) -> Outcome:
    trial, started = Trial(), time.process_time()
    try:
        FAMILIES[seed % len(FAMILIES)].check(Random(seed), trial)
        verdict = "excused" if trial.excused else "warned" if trial.warnings else "right"
        reason = "\n".join(trial.excused[:1] + trial.warnings[:1])
    except Disagreement as error:
        verdict, reason = "wrong", str(error)
    except ecopde.ModelError as error:
        verdict, reason = "refused", str(error)
    except Exception:  # a SimulationError too, since every model here has a tame solution
        verdict, reason = "crashed", traceback.format_exc(limit=-3)
    return Outcome(seed, verdict, reason, trial, time.process_time() - started)
