"""What a sweep returns, how it takes bad values, and how it goes on after a break."""

import shutil
from pathlib import Path

import numpy as np
import pde
import pytest
import xarray

import ecopde
from ecopde import EcopdeWarning, ModelError
from ecopde.cli import main
from ecopde.studies.sweep.journal import Journal
from ecopde.studies.sweep.task import Task

SAMPLES = Path(__file__).parent / "samples"


def test_a_run_of_a_sweep_is_the_run_that_simulate_makes(small, serial):
    assert serial["u"].dims == ("Dv", "c", "seed", "x", "y")
    alone = small.with_parameters(Dv=20, c=1.6).simulate(seed=1).dataset.isel(time=-1)
    swept = serial.sel(Dv=20, c=1.6, seed=1)
    for name in ("u", "v", "mass_u", "x"):
        np.testing.assert_array_equal(swept[name], alone[name])
    assert not np.array_equal(swept["u"], serial["u"].sel(Dv=20, c=1.6, seed=0))


def test_diagnostics_stand_beside_predictions(serial):
    runs = serial.sel(c=1.5, seed=0)
    assert list(runs["verdict"]) == ["stable", "turing", "turing"]
    assert list(runs["pattern_u"]) == ["uniform", "spots", "spots"]
    assert runs["predicted_growth_rate"][1] == pytest.approx(0.146924, rel=1e-5)
    assert np.isfinite(runs["wavelength_u"]).values.tolist() == [False, True, True]
    np.testing.assert_allclose(runs["wavelength_u"], runs["predicted_wavelength"], rtol=0.15)
    assert runs["change"][0] < 1e-6 < runs["change"][1]


def test_a_list_of_settings(small, serial):
    found = small.sweep([{"Dv": 20, "c": "8/5"}, {"Dv": 8}], workers=1)
    assert list(found["c"]) == [1.6, 1.5]
    np.testing.assert_array_equal(found["u"][0], serial["u"].sel(Dv=20, c=1.6, seed=0))


def test_a_failed_run_is_recorded_and_the_others_go_on():
    model = ecopde.Model({"u": "D*laplace(u) + a*u^2"}, parameters={"D": 1, "a": 0})
    model = model.with_tables(initial={"u": 1}, run={"t_end": 3})
    settings = [{"a": 1}, {"a": -1}, {"D": -1}]
    with pytest.warns(EcopdeWarning, match="2 of 3 runs failed"):
        found = model.sweep(settings, grid=pde.UnitGrid([8]), workers=1)
    assert list(found["status"]) == ["failed", "complete", "failed"]
    assert "ill-posed" in found["message"].item(2)
    np.testing.assert_allclose(found["u"][:, 0], [np.nan, 1 / 4, np.nan], rtol=5e-3)
    assert [text.get_text() for text in model.plot_sweep(found).axes[0].texts].count("failed") == 2


def test_a_coarse_grid_is_warned_of_once(small):
    with pytest.warns(EcopdeWarning, match="2 of 2 runs gave a warning.*too coarse") as caught:
        small.with_tables(domain={"cells": 10}).sweep({"Dv": [15, 20]}, workers=1)
    assert len(caught) == 1


def test_a_parameter_that_sets_the_domain():
    patch = ecopde.load("fisher", "small-patch").with_tables(
        parameters={"L": 1}, domain={"x": [0, "L"], "cells": "10*L"}
    )
    found = patch.sweep({"L": [2.5, 4]}, workers=1)
    np.testing.assert_allclose(found["x"].max("cell_x"), [2.45, 3.95])
    assert found["mass_u"][0] < 1e-9 < 1 < found["mass_u"][1]
    assert len(patch.plot_sweep(found).axes[0].lines) == 2


def test_on_a_moving_mesh():
    model = ecopde.load("spreading-front").with_tables(run={"t_end": 5})
    found = model.sweep({"kappa": [1, 2]}, workers=1)
    assert found["h"][0] < found["h"][1] == pytest.approx(4.561850, rel=1e-3)
    assert len(model.plot_sweep(found).axes[0].lines) == 2


def interrupted(model, values, path, monkeypatch, after):
    write = Journal.write

    def write_then_stop(journal, index, record):
        if index == after:
            raise KeyboardInterrupt
        write(journal, index, record)

    with monkeypatch.context() as patch, pytest.warns(EcopdeWarning, match=f"after {after} of"):
        patch.setattr(Journal, "write", write_then_stop)
        return model.sweep(values, seeds=2, workers=1, output=path)


def test_resume_redoes_nothing_but_a_damaged_run(small, values, serial, tmp_path, monkeypatch):
    path = tmp_path / "sweep.nc"
    partial = interrupted(small, values, path, monkeypatch, after=5)
    assert (partial["status"] == "pending").sum() == 7
    next(tmp_path.glob("*/run-2.npz")).write_bytes(b"PK")
    with pytest.raises(ModelError, match="--resume"):
        small.sweep(values, seeds=2, output=path)
    for model, seeds in [(small.with_parameters(a=4.9), 2), (small, 3)]:
        with pytest.raises(ModelError, match="Cannot resume"):
            model.sweep(values, seeds=seeds, output=path, resume=True)
    done, run = [], Task.run
    monkeypatch.setattr(Task, "run", lambda t, job, stop: done.append(job.index) or run(t, job))
    for _ in range(2):
        assert small.sweep(values, seeds=2, workers=1, output=path, resume=True).equals(serial)
    assert done == [2, *range(5, 12)]
    assert list(tmp_path.iterdir()) == [path]
    assert xarray.load_dataset(path).equals(serial)
    with pytest.raises(ModelError, match="exists already"):
        small.sweep(values, seeds=2, output=path)


def test_files_of_format_1_are_still_read(tmp_path):
    shutil.copy(SAMPLES / "run-1.npz", tmp_path)
    ((index, record),) = Journal(tmp_path, "sample").read()
    stored = xarray.load_dataset(SAMPLES / "sweep-1.nc")
    np.testing.assert_array_equal(record["u"][1], stored["u"][index])
    assert "earlier ecopde" in str(record["message"][1])
    assert main(["plot", str(SAMPLES / "sweep-1.nc"), "-o", str(tmp_path / "sheet.png")]) == 0


def test_the_contact_sheet_lies_over_the_map(small):
    found = small.sweep({"Dv": [8, 12], "c": [1.5, 1.5001]}, workers=1)
    background, *pictures = small.plot_sweep(found).axes[0].images
    assert len(pictures) == 4
    row = background.get_array()[0]
    border = (np.flatnonzero(np.diff(row))[0] + 1) / len(row) * 2 - 0.5
    assert 8 + 4 * border == pytest.approx(10.454041, abs=0.05)
    assert np.ptp(pictures[0].get_array()) == 0  # a uniform state's rounding is not shown


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = [
        "sweep",
        "bazykin",
        "--set",
        "domain.cells=64",
        "--set",
        "run.t_end=1",
        "--workers",
        "1",
        "--vary",
    ]
    assert main([*command, "Dv=2:8:3:log", "--vary", "c=1.4,3/2", "--seeds", "4,7"]) == 0
    found = xarray.load_dataset("bazykin-sweep.nc")
    assert [list(found[n]) for n in ("Dv", "c", "seed")] == [[2, 4, 8], [1.4, 1.5], [4, 7]]
    assert Path("bazykin-sweep.png").exists()
    assert ecopde.load("bazykin-sweep.nc").parameters["Dv"] == 15
    for bad in ("Dv", "Dv=1:2", "Dv=1:2:0.1", "Dv=0:2:3:log", "dv=1,2", "Dv=1,,2"):
        assert main([*command, bad, "--overwrite"]) == 2
    assert main([*command, "Dv=1,2"]) == 2  # the output exists
    assert main([*command, "Dv=-1,-2", "--overwrite"]) == 1
    assert "Every run failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        (None, {}, "needs lists"),
        ({"Dv": 15}, {}, "needs lists"),
        ({"dv": [1]}, {}, "Did you mean 'Dv'"),
        ({"Dv": []}, {}, "empty"),
        ({"Dv": [1, 1.0]}, {}, "more than once"),
        ({"Dv": [1, np.nan]}, {}, "finite"),
        ({"Dv": range(10**12)}, {}, "at most"),
        ([10, 20], {}, "expected a table"),
        ("Dv", {}, "cannot sweep"),
        (None, {"seeds": 2, "grid": "square"}, "cannot simulate"),
        (None, {"seeds": [-1]}, "0 or more"),
        (None, {"seeds": 2, "workers": 0}, "1 or more"),
        (None, {"seeds": 2, "workers": 2, "client": "here"}, "not both"),
        (None, {"seeds": 2, "resume": True}, "name the earlier"),
    ],
)
def test_bad_input_is_named(small, parameters, options, message):
    with pytest.raises(ModelError, match=message):
        small.sweep(parameters, **options)
