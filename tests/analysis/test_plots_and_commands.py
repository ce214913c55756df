import json

import matplotlib
import numpy as np
import pandas
import pde
import pytest
import xarray

from ecopde import ModelError, load
from ecopde.cli import main

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def lines(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_the_dispersion_curve_and_its_modes():
    drawn = lines(load("bazykin").analyze(pde.CartesianGrid([[0, 20]], 64)).plot())
    assert np.nanmax(drawn["stationary"][:, 1]) == pytest.approx(0.146924, rel=1e-4)
    assert drawn["oscillating"][0, 1] == pytest.approx(-0.275)
    np.testing.assert_allclose(drawn["admitted modes"][:, 0], np.arange(8) * np.pi / 20)


def test_the_phase_plane():
    figure = load("bazykin").analyze().plot_phase_plane(starts=[(4, 1)], limits=[(0, 10), (0, 3)])
    np.testing.assert_allclose(lines(figure)["trajectory"][[0, -1]], [[4, 1], [1, 1]], rtol=1e-4)
    u, v = figure.axes[0].collections[1].get_paths()[0].vertices.T
    assert np.ptp(u) > 5
    np.testing.assert_allclose(v, 2.8 * (1 - 3 * u / 28) * (1 + u) / 5, atol=2e-3)


def test_a_phase_plane_needs_two_species(three_species):
    assert "w = 1" in three_species.analyze().plot_phase_plane().axes[0].get_title()
    with pytest.raises(ModelError, match="two species"):
        load("fisher").analyze().plot_phase_plane()


def test_the_map_draws_its_boundaries():
    axes = {"A": np.linspace(1, 3, 12), "B": np.linspace(1, 6, 12)}
    ax = load("brusselator").stability_map(axes).plot().axes[0]
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    curve = ax.collections[1 + [x for x in labels if "boundary" in x].index("turing boundary")]
    A, B = np.array([segment[0] for segment in curve.get_segments()]).T
    np.testing.assert_allclose(B, (1 + A / 4) ** 2, atol=1e-4)
    assert len(load("brusselator").stability_map({**axes, "d": [4, 9, 16]}).plot().axes) == 3


def test_analyze(capsys):
    assert main(["analyze", "bazykin", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["equilibria"][2]
    assert (found["values"], found["verdict"]) == ({"u": 1.0, "v": 1.0}, "turing")
    assert found["band"] == pytest.approx([0.406932, 0.827289], abs=1e-6)
    assert main(["analyze", "bazykin", "--invasion", "u", "--state", "u=0,v=0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["speed"] == pytest.approx(2 * 2.8**0.5)
    assert main(["analyze", "brusselator", "--amplitude", "B"]) == 0
    assert "onset at 2.25" in capsys.readouterr().out
    assert main(["threshold", "bazykin", "Dv=1:50"]) == 0
    assert capsys.readouterr().out == "Dv = 10.454041\n"


def test_files(tmp_path):
    assert main(["map", "bazykin", "--vary", "Dv=1:50", "-o", "edge.csv"]) == 0
    assert pandas.read_csv("edge.csv").Dv.item() == pytest.approx(10.454041)
    assert main(["map", "bazykin", "--vary", "Dv=1:100:3:log", "-o", "map.nc"]) == 0
    assert xarray.load_dataset("map.nc")["verdict"].values.tolist() == [
        "stable",
        "stable",
        "turing",
    ]
    for command in (["dispersion"], ["dispersion"], ["phase-plane"], ["map", "--vary", "a=1:8"]):
        assert main([*command, "bazykin"]) == 0
    names = {path.stem.removeprefix("bazykin-") for path in tmp_path.glob("*.png")}
    assert names == {"dispersion", "dispersion-2", "phase-plane", "map"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyze bazykin --state 1,1", "each name once"),
        ("analyze bazykin --keep Dv", "--formulas"),
        ("threshold bazykin Dv", "as in Dv=1:50"),
        ("map bazykin --vary Dv", "--vary Dv"),
        ("map bazykin --vary a=1:2 --vary a=2:3", "twice"),
        ("dispersion ratio-dependent --state N=0,P=0", "no derivative"),
    ],
)
def test_bad_commands(arguments, message, capsys):
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
