import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import xarray as xr

import ecopde
from ecopde.netcdf import NETCDF_LOCK, open_netcdf


def test_no_other_module_reaches_the_library():
    direct = re.compile(r"netCDF4\.Dataset\(|\.to_netcdf\(|(xr|xarray)\.(open|load)_\w+\(")
    sources = Path(ecopde.__file__).parent.rglob("*.py")
    assert [s.name for s in sources if direct.search(s.read_text("utf-8"))] == ["netcdf.py"]


@pytest.mark.parametrize("open_file", [open_netcdf, xr.open_dataset], ids=["ours", "a user's"])
def test_a_lazy_read_waits_for_the_lock(open_file):
    xr.Dataset({"a": ("x", [1.0, 2.0])}).to_netcdf("a.nc")
    with open_file(Path("a.nc")) as dataset:
        read = []
        reader = threading.Thread(target=lambda: read.extend(dataset["a"].values))
        with NETCDF_LOCK:
            reader.start()
            reader.join(0.2)
            assert not read
        reader.join()
    assert read == [1, 2]


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_result_that_plain_xarray_reads_lazily_can_be_saved(growth, chunks):
    whole = growth.simulate(output="out.nc").dataset
    with xr.open_dataset("out.nc", chunks=chunks) as dataset:
        ecopde.Result(dataset).save("copy.nc")
    xr.testing.assert_identical(xr.load_dataset("copy.nc"), whole)


IN_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, xarray as xr
import ecopde
from ecopde.io import result_file
from ecopde.simulation import run, streaming

run._SECONDS_BETWEEN_UPDATES = streaming._LEAST_SECONDS = streaming._WORK_PER_SAVE = 0
result_file._READ_AT_ONCE = 0
places = {"time": [0.0, 1.0], "lat": [40.0, 41.0], "lon": [0.0, 1.0, 2.0]}
xr.DataArray(np.ones((2, 2, 3)), places, name="rate").to_netcdf("rate.nc")
users = xr.open_dataset("rate.nc", cache=False)["rate"]
model = ecopde.Model(
    {"u": "s*rate"},
    parameters={"rate": {"raster": "rate.nc"}, "s": 1},
    domain={"raster": users[0].drop_vars("time")},
    initial={"u": 0},
    run={"t_end": 1, "frames": 6},
)

def work(s):
    model.with_parameters(s=s).simulate(output=f"{s}.nc").save(f"copy-{s}.nc")
    for _ in range(50):
        assert users.values.sum() == 12
    return float(ecopde.open_result(f"copy-{s}.nc")["u"][-1].mean())

with ThreadPoolExecutor(4) as threads:
    np.testing.assert_allclose(list(threads.map(work, range(8))), range(8))
"""


@pytest.mark.slow
def test_runs_in_several_threads_read_and_write_at_once():
    subprocess.run([sys.executable, "-c", IN_THREADS], check=True, timeout=300)
