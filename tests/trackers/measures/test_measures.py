"""The pure measurements, on fields whose answers are known by construction."""

import math

import numpy as np
import pde
import pytest
from scipy.special import j0

from ecopde import HabitatGrid
from ecopde.grids.geometry import geometry_of
from ecopde.trackers.measures.growth import departures, fit_growth
from ecopde.trackers.measures.oscillation import late_behaviour, sites
from ecopde.trackers.measures.places import front_position, value_at
from ecopde.trackers.measures.shapes import classify_pattern
from ecopde.trackers.measures.spectrum import modes_of


def box(*cells, side=60, periodic=False):
    return geometry_of(pde.CartesianGrid([[0, side]] * len(cells), cells, periodic=periodic))


def shape_of(field, geometry):
    field = np.broadcast_to(field, geometry.shape)
    return classify_pattern(field, geometry, modes_of(field, geometry), np.nanmax(np.abs(field)))


def waves(geometry, angles, wavelength=8):
    x, y = geometry.coordinates
    return sum(np.cos(2 * np.pi / wavelength * (x * np.cos(a) + y * np.sin(a))) for a in angles)


HEXAGONAL = 0.2 + np.arange(3) * 2 * np.pi / 3


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("cells", [(64,), (48, 64), (24, 20, 32)])
def test_one_mode_gives_its_wavelength_and_all_the_variance(cells, periodic):
    geometry = box(*cells, periodic=periodic)
    field = 5 + 1e-7 * math.prod(np.cos(np.pi * x / 10) for x in geometry.coordinates)
    modes = modes_of(field, geometry)
    assert modes.wavelength() == pytest.approx(20 / np.sqrt(len(cells)), rel=1e-6)
    assert modes.shells()[1].sum() == pytest.approx(field.var(), rel=1e-6)


def test_sharp_peaks_give_their_spacing_and_not_a_harmonic():
    geometry = box(240, 240)
    spikes = np.exp(4 * waves(geometry, HEXAGONAL, wavelength=12))
    assert modes_of(spikes, geometry).wavelength() == pytest.approx(12, rel=0.03)


def test_rings_in_radial_symmetry():
    geometry = geometry_of(pde.PolarSymGrid(60, 200))
    field = 2 + j0(2 * np.pi / 8 * geometry.centres[0])
    assert modes_of(field, geometry).wavelength() == pytest.approx(8, rel=0.03)


@pytest.mark.parametrize("cells", [(300,), (50, 50), (16, 16, 16)])
def test_noise_and_uniform_fields_have_no_wavelength(cells):
    geometry = box(*cells)
    noise = np.random.default_rng(0).uniform(0, 2, cells)
    for field, name in [(noise, "noise"), (np.full(cells, 0.1), "uniform"), (0 * noise, "uniform")]:
        assert np.isnan(modes_of(field, geometry).wavelength())
        assert shape_of(field, geometry).name == name


@pytest.mark.parametrize("cells", [48, 200, (60, 150)])
@pytest.mark.parametrize(("scale", "offset"), [(1, 4), (1e-9, 4), (1e6, 0)])
@pytest.mark.parametrize(
    ("name", "sign", "angles"),
    [("spots", 1, HEXAGONAL), ("holes", -1, HEXAGONAL), ("stripes", 1, [0.5]), ("stripes", 1, [0])],
)
def test_class_holds_at_any_resolution_and_scale(cells, scale, offset, name, sign, angles):
    geometry = box(*np.broadcast_to(cells, 2))
    assert shape_of(scale * (offset + sign * waves(geometry, angles)), geometry).name == name


def test_spots_beside_stripes_are_mixed():
    geometry = box(128, 128)
    field = np.where(geometry.coordinates[0] < 30, waves(geometry, HEXAGONAL), waves(geometry, [1]))
    assert shape_of(4 + field, geometry).name == "mixed"


def test_a_front_is_a_gradient():
    geometry = box(64, 64)
    assert shape_of(1 - np.tanh(geometry.coordinates[0] - 20), geometry).name == "gradient"


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize(("periodic", "per_axis"), [(True, 3), (False, 4)])
def test_spots_on_a_seam_count_once_and_at_a_wall_each(axes, periodic, per_axis):
    geometry = box(*[36] * axes, periodic=periodic)
    field = np.exp(3 * sum(np.cos(2 * np.pi * x / 20) for x in geometry.coordinates))
    for signed, name in [(field, "spots"), (field.max() - field, "holes")]:
        found = shape_of(signed, geometry)
        assert (found.name, found.count) == (name, per_axis**axes)


def test_peaks_on_a_line_are_counted_as_stripes():
    geometry = box(200)
    found = shape_of(2 - np.cos(2 * np.pi * geometry.centres[0] / 12), geometry)
    assert (found.name, found.count) == ("stripes", 5)
    assert shape_of(np.exp(-((geometry.centres[0] / 5 - 6) ** 2)), geometry).name == "spots"


def test_a_coast_is_not_taken_for_a_pattern():
    plain = box(128, 128)
    x, y = plain.coordinates
    mask = (np.hypot(x - 30, y - 30) < 28) & (np.abs(x - 25) > 2)
    geometry = geometry_of(HabitatGrid(mask, [[0, 60]] * 2))
    assert shape_of(np.where(mask, 3.0, np.nan), geometry).name == "uniform"
    field = np.where(mask, 4 - waves(plain, HEXAGONAL), np.nan)
    assert shape_of(field, geometry).name == "holes"
    assert modes_of(field, geometry).wavelength() == pytest.approx(8, rel=0.03)


def growth_of(amplitude, times, mean=1.0):
    geometry = box(64)
    mode = np.cos(np.pi * geometry.centres[0] / 5)
    samples = [departures(np.array([mean + amplitude(t) * mode]), geometry) for t in times]
    return fit_growth(times, *(np.array([s[key] for s in samples]) for key in samples[0]))


@pytest.mark.parametrize("mean", [0, 1])
@pytest.mark.parametrize("final", [0.01, 0.9])
def test_growth_is_fitted_before_it_saturates(mean, final):
    landau = lambda t: final / np.sqrt(1 + 1e8 * np.exp(-0.4 * t))  # noqa: E731
    found = growth_of(landau, np.linspace(0, 100, 51), mean)
    assert found.rate == pytest.approx(0.2, rel=0.005)
    assert found.wavelength == pytest.approx(10)


def test_decay_is_fitted_before_it_is_lost_in_rounding():
    found = growth_of(lambda t: 1e-3 * np.exp(-t), np.linspace(0, 60, 61))
    assert found.rate == pytest.approx(-1, rel=1e-4)


@pytest.mark.parametrize(
    ("amplitude", "reason"),
    [
        (lambda t: 0, "uniform throughout"),
        (lambda t: 0.5, "never close"),
        (lambda t: min(0.5, 1e-3 * np.exp(3 * t)), "sample more often"),
        (lambda t: 1e-3 * (2 + np.sin(2 * t)), "steady rate"),
    ],
)
def test_growth_that_cannot_be_measured_says_why(amplitude, reason):
    found = growth_of(amplitude, np.arange(21.0))
    assert np.isnan(found.rate)
    assert reason in found.reason


def behaviour_of(function, samples=201):
    geometry, times = box(50), np.linspace(0, 100, samples)
    x = geometry.centres[0]
    return late_behaviour(
        times, np.array([sites(np.array([function(x, t) + 0 * x]), geometry) for t in times])
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda x, t: 2 + np.sin(2 * np.pi * (t / 7.3 - x / 20)),
        lambda x, t: np.exp(3 * np.sin(2 * np.pi * t / 7.3)),
        lambda x, t: 2 + np.exp(-t / 40) * np.sin(2 * np.pi * t / 7.3),
        lambda x, t: 2 + 1e-7 * np.exp(t / 20) * np.sin(2 * np.pi * t / 7.3) * np.cos(x),
    ],
    ids=["travelling", "spiky", "fading", "faint but growing"],
)
def test_period(function):
    found = behaviour_of(function)
    assert found.behaviour == "oscillating"
    assert found.period == pytest.approx(7.3, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "behaviour"),
    [
        (lambda x, t: 2 + np.cos(x) * np.tanh(t / 10), "stationary"),
        (lambda x, t: np.exp(-t), "stationary"),
        (lambda x, t: 1 + np.tanh(t / 2 - x), "changing"),
        (lambda x, t: 1 + 1e-9 * np.exp(t / 10) * np.cos(x), "changing"),
        (lambda x, t: 2 + np.sin(2 * np.pi * t / 1.25), "changing"),
    ],
    ids=["pattern", "extinction", "front", "faint growth", "too fast for the samples"],
)
def test_no_period_is_made_up(function, behaviour):
    found = behaviour_of(function)
    assert found.behaviour == behaviour
    assert np.isnan(found.period)


def test_front_position_in_either_direction():
    geometry = box(60, 60)
    x, y = geometry.coordinates
    cone = 10 - np.hypot(x - 20.5, y - 40.5)
    assert front_position(cone, geometry, 0, True, 2.7) == pytest.approx(27.8)
    assert front_position(cone, geometry, 1, False, 2.7) == pytest.approx(33.2)
    assert np.isnan(front_position(cone, geometry, 0, True, 11))
    assert np.isnan(front_position(cone, geometry, 1, True, -15))


def test_value_at_a_point():
    geometry = box(30, 20, periodic=[True, False])
    x, y = geometry.coordinates
    plane = np.array([x + 10 * y])
    assert value_at(plane, geometry, [7.3, 11.1]) == pytest.approx(118.3)
    assert value_at(plane, geometry, [0, 11.1]) == pytest.approx(30 + 111)
    assert value_at(plane, geometry, [7.3, 60]) == pytest.approx(7.3 + 585)
    assert np.isnan(value_at(plane, geometry, [7.3, 60.1]))


@pytest.mark.parametrize("sharpness", [1, 2, 3, 5, 8])
def test_sparse_samples_of_sharp_bands_do_not_give_a_multiple_of_the_period(sharpness):
    geometry, times = box(200, periodic=True), np.linspace(0, 200, 51)
    (x,) = geometry.coordinates
    for period in np.linspace(17, 45, 57):
        bands = [np.exp(sharpness * np.cos(2 * np.pi * (x / 12 - t / period))) for t in times]
        found = late_behaviour(
            times, np.array([sites(band[None], geometry) for band in bands])
        ).period
        # Only a band that slips between samples, 4 apart, may go without a period.
        time_to_pass = period / (np.pi * np.sqrt(sharpness))
        if np.isfinite(found) or time_to_pass > 5:
            assert found == pytest.approx(period, rel=0.05)
