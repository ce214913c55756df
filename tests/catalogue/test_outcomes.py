"""What the catalogue's other descriptions promise."""

import numpy as np
import pytest

import ecopde
from ecopde import trackers

#: Spots may still be drifting into place when a run ends, but they do not oscillate.
NO_CYCLE = ("stationary", "still changing, with no cycle")


def test_the_lake_is_nearly_uniform_by_300():
    lake = ecopde.load("lake").with_tables(domain={"cells": [60, 45]})
    end = lake.simulate().dataset.sel(time=300)
    np.testing.assert_allclose(end["p"], 0.438470, rtol=0.002)
    np.testing.assert_allclose(end["q"], 0.272986, rtol=0.002)


def test_the_lakes_period():
    lake = ecopde.load("lake", "cycle").with_tables(domain={"cells": [40, 30]})
    rhythm = trackers.Oscillation()
    lake.simulate(t_end=2000, trackers=rhythm)
    assert rhythm.period == pytest.approx(54.857, rel=1e-3)


def test_the_parasitoid_ends_at_coexistence():
    end = ecopde.load("parasitoid").with_tables(domain={"cells": 40}).simulate().dataset
    np.testing.assert_allclose(end["u"][-1], 144, rtol=1e-3)
    np.testing.assert_allclose(end["v"][-1], 108.544, rtol=1e-3)


@pytest.mark.parametrize(("scenario", "extinct"), [("small-patch", ["u"]), ("large-patch", [])])
def test_the_critical_patch(scenario, extinct):
    mass = trackers.Mass()
    ecopde.load("fisher", scenario).simulate(trackers=mass)
    assert list(mass.extinct) == extinct


def test_keller_segel_gathers_and_keeps_its_mass():
    run = ecopde.load("keller-segel").simulate().dataset
    assert run["u"].min() >= 0 and run["u"][-1].max() > 10
    np.testing.assert_allclose(run["mass_u"], run["mass_u"][0], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
@pytest.mark.parametrize(
    ("name", "scenario", "pattern", "behaviour"),
    [
        ("bazykin", "periodic", "spots", NO_CYCLE),
        ("bazykin", "below-threshold", "uniform", "stationary"),
        ("fitness-taxis", None, "spots", NO_CYCLE),
        ("fitness-taxis", "predator-taxis", "spots", NO_CYCLE),
        ("fitness-taxis-kernel", None, "spots", NO_CYCLE),
        ("lake", "patchy", "spots", NO_CYCLE),
        ("lake", "cycle", "uniform", "oscillating"),
        ("parasitoid", "cycle", "uniform", "oscillating"),
        ("keller-segel", "crowding", "spots", NO_CYCLE),
        ("keller-segel", "growth", "stripes", "still changing"),
        ("fisher", "release", "spots", "still changing"),
    ],
)
def test_scenario_as_shipped(name, scenario, pattern, behaviour):
    report = ecopde.load(name, scenario).simulate().report()
    assert report.pattern.measured == pattern
    assert report.period.note.startswith(behaviour)
