"""The patterns that the sources list, whatever the seed, the resolution and the unit of density."""

import numpy as np
import pde
import pytest

import ecopde
from ecopde import trackers

LISTED = [
    ("bazykin", None, "spots"),
    ("fitness-taxis", "no-taxis", "spots"),
    ("ratio-dependent", "spots-50", "spots"),
    ("ratio-dependent", "spots-100", "spots"),
    ("ratio-dependent", "spots-400", "mixed"),
    *(("ratio-dependent", f"holes-{d}", "holes") for d in (50, 100, 400)),
    *(("ratio-dependent", f"sparse-{d}", "spots") for d in (50, 100, 400)),
    ("cross-diffusion", None, "spots"),
    ("cross-diffusion", "mixed", "mixed"),
    ("cross-diffusion", "stripes", "stripes"),
    ("brusselator", None, "spots"),
    ("brusselator", "stripes", "stripes"),
    ("brusselator", "holes", "holes"),
]


def class_of(grid, values):
    pattern, field = trackers.Pattern(), pde.ScalarField(grid, values)
    pattern.initialize(field)
    pattern.handle(field, 0)
    return pattern.pattern, pattern.count


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "cells"), [(0, None), (1, 120)])
@pytest.mark.parametrize(("name", "scenario", "listed"), LISTED)
def test_listed_pattern(name, scenario, listed, seed, cells):
    model = ecopde.load(name, scenario).with_tables(domain={"cells": cells} if cells else {})
    result = model.simulate(seed=seed)
    assert result.report().pattern.measured == listed
    grid, prey = model.initial_state().grid, result.dataset[model.species[0]][-1].values
    assert class_of(grid, 1e-9 * prey) == class_of(grid, prey) == class_of(grid, 1e9 * prey)


def test_spots_of_a_model_in_other_units():
    """Bazykin's model with densities a million times smaller, and lengths a thousand larger."""
    model = ecopde.load("bazykin").with_tables(
        where={"f": "r*(1 - u/m/K) - a*v/(m + u)", "g": "a*u/(m + u) - 1 - c*v/m"},
        parameters={"m": 1e-6, "Du": 1e6, "Dv": 15e6},
        domain={"x": [0, 6e4], "y": [0, 6e4], "cells": 80},
    )
    report = model.simulate(seed=5).report()
    assert report.pattern.measured == "spots"
    assert report.wavelength.measured == pytest.approx(10_672, rel=0.08)
    assert report.growth_rate.measured == pytest.approx(0.146924, rel=0.02)


@pytest.mark.slow
def test_ratio_dependent_ten_times_beyond_its_source():
    result = ecopde.load("ratio-dependent").with_parameters(d=4000).simulate()
    assert result.dataset["N"].min() >= 0 and result.dataset["P"].min() >= 0
    assert result.dataset["N"].max() < 1
    assert result.report().pattern.measured in ("spots", "mixed", "stripes")


@pytest.mark.filterwarnings("ignore:The front of")
def test_ratio_dependent_from_half_a_domain_at_the_singular_origin():
    start = dict.fromkeys("NP", "ifelse(x < 150, equilibrium*(1 + 0.01*noise), 0)")
    grid = pde.CartesianGrid([[0, 300], [0, 200]], [96, 64])
    result = ecopde.load("ratio-dependent").simulate(grid, initial=start, t_end=5000)
    prey = result.dataset["N"].values
    assert (prey[0, 48:] == 0).all()
    assert prey.min() >= 0 and result.dataset["P"].min() >= 0
    assert prey[-1, 48:].mean() == pytest.approx(prey[-1, :48].mean(), rel=0.1)
    # The invading front lays down stripes, which break into spots only slowly.
    assert prey[-1, 48:].std() == pytest.approx(prey[-1, :48].std(), rel=0.25)
    assert result.report().pattern.measured in ("spots", "mixed")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
@pytest.mark.parametrize(
    ("scenario", "side", "cells", "t_end"),
    [("strong", 9, 64, 20), ("strong-prey", 13, 56, 8), ("stronger", 10, 64, 2.5)],
)
def test_the_kernel_tames_strong_taxis(scenario, side, cells, t_end):
    model = ecopde.load("fitness-taxis-kernel", scenario)
    noise = 1 + 0.01 * np.random.default_rng(0).uniform(-1, 1, (2, cells, cells))
    wavelengths = []
    for factor in (1, 2):
        grid = pde.CartesianGrid([[0, side]] * 2, cells * factor, periodic=True)
        start = dict(zip("uv", np.kron(noise, np.ones((factor, factor))), strict=True))
        result = model.simulate(grid, initial=start, t_end=t_end)
        densities = result.dataset[["u", "v"]].to_array()
        assert 0 <= densities.min() < densities.max() < 28 / 3
        assert result.dataset["u"][-1].std() > 0.5
        wavelengths.append(result.report().wavelength.measured)
    assert result.report().pattern.measured == "spots"  # as the model file says
    assert wavelengths[0] == pytest.approx(wavelengths[1], rel=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pattern", ["spots", "mixed", "stripes"])
def test_the_preys_taxis_turns_spots_to_stripes(pattern, seed):
    result = ecopde.load("fitness-taxis-kernel", pattern).simulate(seed=seed)
    assert result.report().pattern.measured == pattern


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_long_reach_straightens_the_stripes(seed):
    result = ecopde.load("fitness-taxis-kernel", "straight-stripes").simulate(seed=seed)
    assert result.report().wavelength.measured == pytest.approx(11, rel=0.06)
    # One plane wave, which is a pair of modes, holds nearly all of the variance.
    prey = result["u"][-1].values
    power = np.abs(np.fft.fft2(prey - prey.mean())) ** 2
    assert 2 * power.max() > 0.9 * power.sum()
