import signal
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import ecopde
from ecopde.cli.common import definition_from
from ecopde.io.catalogue import catalogue
from ecopde.simulation.progress import ProgressBar

RASTER = (
    "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1000\nNODATA_value -9\n1 2 3\n4 -9 6\n"
)
ON_A_MAP = """\
[equations]
u = "r"
[parameters]
r = { raster = 'maps\\rate.asc', crs = "km" }
[domain]
raster = "maps/rate.asc"
crs = "km"
[initial]
u = 0
[run]
t_end = 1
frames = 3
"""


def with_settings(*settings):
    return definition_from(Namespace(model="stripes.toml", scenario="calm", set=settings))


@pytest.mark.parametrize("arguments", [["--help"], ["list"], ["run", "--help"]])
def test_help_and_list_import_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ecopde", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "sympy", "pde", "xarray", "matplotlib"}


def test_list_shows_the_catalogue_and_a_model_s_scenarios(command, model_file):
    assert set(catalogue()) <= set(command("list")[1].split())
    assert "calm  No pattern." in command("list", model_file)[1]


def test_run_analyses_simulates_draws_and_reports(command, stripes):
    status, out, err = command("run", "stripes.toml")
    assert status == 0
    assert out.index("turing") < out.index("Wrote stripes.nc") < out.lower().rindex("measured")
    assert "100%" in err and "warning" not in err
    xr.testing.assert_equal(xr.load_dataset("stripes.nc"), stripes.simulate().dataset)
    with Image.open("stripes.png") as picture:
        assert len(picture.getcolors(10**6)) > 100

    status, _, err = command("run", "stripes.toml")
    assert status == 2 and "--overwrite" in err
    assert command("run", "stripes.nc", "-q", "--no-plot") == (0, "", "")
    xr.testing.assert_identical(xr.load_dataset("stripes-rerun.nc"), xr.load_dataset("stripes.nc"))


def test_a_failed_run_exits_with_1_and_keeps_its_frames(command, growth):
    growth.simulate().save("growth.nc")
    arguments = ["run", "growth.nc", "-qo", "out.nc", "--set", "s=1", "--set", "run.t_end=2"]
    status, _, err = command(*arguments)
    assert status == 1 and "frames so far are in out.nc" in err
    assert xr.load_dataset("out.nc")["time"].values.tolist() == [0, 0.5]
    assert command(*arguments, "--resume")[0] == 2


def test_an_ill_posed_model_needs_its_flag(command, model_file):
    arguments = [
        "run",
        model_file,
        "-q",
        "--no-plot",
        "--set",
        "d=-1e-3",
        "--set",
        "run.t_end=0.01",
    ]
    assert command(*arguments)[0] == 2
    assert command(*arguments, "--allow-ill-posed")[0] == 0


def test_set_reaches_every_entry_after_the_scenario(model_file):
    definition = with_settings(
        "A=28/7",
        " d = 1e1 ",
        "run.t_end=2*A",
        "run.solver=euler",
        "domain.cells=[4, 8]",
        "domain.y=[−1, 1]",
        "domain.periodic=True",
        "initial.u=1 + k*x",
        "parameters.k=.5",
    )
    assert definition.constants == {"A": 4, "B": 1, "d": 10, "k": 0.5}
    assert (definition.settings.t_end, definition.settings.solver) == (8, "euler")
    box = definition.domain
    assert (box.bounds, box.cells, box.periodic) == (((0, 40), (-1, 1)), (4, 8), (True, True))
    assert with_settings("B=2").constants["B"] == 2
    assert [wall.side for wall in with_settings("boundary.u.x-.value=1").boundary_conditions] == [
        "x-"
    ]


def test_set_swaps_in_a_raster_from_the_working_directory(model_file, tmp_path):
    Path("climate.nc").touch()
    path = str(tmp_path / "climate.nc")
    assert with_settings("A=climate.nc").fields["A"] == {"raster": path}
    entry = with_settings("A=climate.nc:tas", "A.date=1950-06-01").fields["A"]
    assert entry == {"raster": path, "variable": "tas", "date": "1950-06-01"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rnu stripes.toml", "nearest is 'run'"),
        ("run", "required: MODEL"),
        ("run stripes.toml --fast", "--fast. See `ecopde run --help`"),
        ("run stripe", "Did you mean 'stripes.toml'"),
        ("run stripes.toml --scenario clam", "Did you mean 'calm'"),
        ("run stripes.toml --set b=2", "Did you mean 'B'"),
        ("run stripes.toml --set t_end=2", "Write run.t_end="),
        ("run stripes.toml --set run.tend=2", "Did you mean 't_end'"),
        ("run stripes.toml --set B", "name=value"),
        ("run stripes.toml --set B=2,5", "with a point"),
        ("run stripes.toml --set B=nan", "finite"),
        ("run stripes.toml --set B=none.tif", "no file none.tif"),
        ("run stripes.toml --set domain.cells=1e12", "memory"),
        ("run stripes.toml -o out.png", "-o out.nc"),
        ("run stripes.toml --resume --overwrite", "not allowed"),
        ("plot stripes.toml", "not a NetCDF"),
        ("new stripes", "exists already"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, model_file, arguments, message):
    status, _, err = command(*arguments.split())
    assert status == 2
    assert message in err and err.count("error:") == 1
    assert [path.name for path in Path().iterdir()] == ["stripes.toml"]


def test_new_writes_an_example_that_forms_a_pattern(command):
    assert command("new", "voles")[0] == 0
    assert ecopde.load("voles.toml").analyze().coexistence.verdict == "turing"
    assert ecopde.load("voles.toml", "slow-predator").analyze().coexistence.verdict == "stable"


def test_new_copies_text_and_writes_out_changes(command, model_file, growth):
    command("new", "copy", "--from", model_file)
    assert Path("copy.toml").read_text() == model_file.read_text()
    command("new", "calm.toml", "--from", model_file, "--scenario", "calm", "--set", "A=1")
    assert ecopde.load("calm.toml").parameters == {"A": 1, "B": 1, "d": 16}
    result = growth.simulate(initial={"u": np.arange(8) / 7})
    result.save("growth.nc")
    command("new", "again", "--from", "growth.nc")
    xr.testing.assert_equal(ecopde.load("again.toml").simulate().dataset, result.dataset)


@pytest.mark.parametrize("name", catalogue())
def test_every_copy_from_the_catalogue_can_start(command, name):
    assert command("new", "mine", "--from", name)[0] == 0
    copy = ecopde.load("mine.toml")
    assert copy._definition.tables == ecopde.load(name)._definition.tables
    if copy._definition.fields:
        assert np.array_equal(copy.initial_state().data, ecopde.load(name).initial_state().data)


def test_a_map_is_copied_with_its_data_and_its_result_reruns_without_them(command):
    Path("original/maps").mkdir(parents=True)
    Path("original/maps/rate.asc").write_text(RASTER)
    Path("original/map.toml").write_text(ON_A_MAP)
    assert command("new", "mine", "--from", "original/map.toml")[0] == 0
    Path("original/maps/rate.asc").unlink()
    assert command("run", "mine.toml", "-q") == (0, "", "")
    Path("maps/rate.asc").unlink()
    assert command("run", "mine.nc", "-q", "--no-plot") == (0, "", "")
    assert command("new", "third", "--from", "mine.nc")[0] == 0
    assert command("run", "third.toml", "-q", "--no-plot") == (0, "", "")
    first = xr.load_dataset("mine.nc")
    np.testing.assert_allclose(first["u"][-1], [[4, np.nan, 6], [1, 2, 3]])
    for other in ("mine-rerun.nc", "third.nc"):
        xr.testing.assert_equal(xr.load_dataset(other), first)


def test_plot_never_replaces_a_picture_unless_asked(command, growth):
    growth.simulate().save("out.nc")
    Path("out.png").write_text("precious")
    assert command("plot", "out.nc")[:2] == (0, "Wrote out-2.png\n")
    assert command("plot", "out.nc", "-o", "out.png")[0] == 2
    assert command("plot", "out.nc", "-o", "out.doc")[0] == 2
    assert Path("out.png").read_text() == "precious"
    assert command("plot", "out.nc", "--kind", "mass", "-o", "mass.pdf")[0] == 0
    assert Path("mass.pdf").read_bytes().startswith(b"%PDF")


def test_an_interrupted_result_resumes_from_its_own_name(command, monkeypatch):
    Path("maps").mkdir()
    Path("maps/rate.asc").write_text(RASTER)
    Path("map.toml").write_text(ON_A_MAP)
    arguments = ["run", "map.toml", "--set", "run.t_end=2", "-q", "--no-plot"]
    command(*arguments, "-o", "whole.nc")
    with monkeypatch.context() as patch:
        patch.setattr(ProgressBar, "show", lambda *_: signal.raise_signal(signal.SIGINT))
        status, _, err = command(*arguments)
    assert status == 130 and "--resume" in err
    Path("maps/rate.asc").write_text(RASTER.replace("6", "7"))
    assert "data differ" in command(*arguments, "--resume")[2]
    assert command("run", "map.nc", "--resume", "-q", "--no-plot") == (0, "", "")
    xr.testing.assert_equal(xr.load_dataset("map.nc"), xr.load_dataset("whole.nc"))


@pytest.mark.slow
def test_plot_draws_a_sweep(command, stripes):
    stripes.sweep({"B": [1, 3]}, workers=1, output="sweep.nc")
    assert command("plot", "sweep.nc")[:2] == (0, "Wrote sweep.png\n")
    assert command("plot", "sweep.nc", "-o", "sweep.gif")[0] == 2


def test_a_run_says_where_its_fronts_end(command, tmp_path):
    (tmp_path / "edge.toml").write_text(
        'equations.u = "laplace(u)"\nfronts.h = { start = 1, speed = 0.25 }\nranges.u = [0, "h"]\n'
        'domain = { x = [0, 5], cells = 20 }\ninitial.u = "1 - x^2"\nrun.t_end = 2\n'
    )
    status, output, _ = command("run", "edge.toml", "--no-plot")
    assert status == 0 and "Fronts at t = 2\n  h = 1.5, from 1\n" in output
