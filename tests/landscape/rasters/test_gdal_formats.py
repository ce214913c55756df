"""Whatever local raster GDAL reads gives the same map, and none makes it call a server."""

import gzip
import os
import signal
import socketserver
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
import rasterio.shutil

from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError, landscape
from ecopde.gdal.process import GdalError, ask_gdal

ROWS = np.arange(30, dtype="float32").reshape(5, 6)
ROWS[1, 2] = -9999
PLACE = (4e5, 44e5, 100, "EPSG:32630")
GRID = HabitatGrid(ROWS[::-1].T >= 0, [[4e5, 400600], [44e5, 4400500]], crs=32630)


@pytest.fixture
def tiff(geotiff):
    return geotiff(ROWS, *PLACE, nodata=-9999)


def check(path, parameter, **options):
    grid = HabitatGrid.from_raster(path, **options)
    assert np.array_equal(grid.mask, GRID.mask)
    assert grid.volume == pytest.approx(GRID.volume)
    found = parameter({"raster": path, **options}, GRID)
    np.testing.assert_allclose(found[GRID.mask], ROWS[::-1].T[GRID.mask], atol=1e-6)


@pytest.mark.parametrize(
    "driver, written, named",
    [
        ("RRASTER", "grd", "grd"),
        ("RRASTER", "grd", "gri"),
        ("EHdr", "bil", "bil"),
        ("EHdr", "bil", "hdr"),
        ("ENVI", "dat", "dat"),
        ("HFA", "img", "img"),
        ("SAGA", "sdat", "sgrd"),
        ("RST", "rst", "rst"),
        ("GPKG", "gpkg", "gpkg"),
        ("VRT", "vrt", "vrt"),
        ("Zarr", "zarr", "zarr"),
    ],
)
def test_each_format_gives_the_same_map(tiff, parameter, driver, written, named):
    rasterio.shutil.copy(tiff, tiff.with_name(f"copy.{written}"), driver=driver)
    check(tiff.with_name(f"copy.{named}"), parameter)


def test_compressed_files(tiff, parameter):
    tiff.with_name("a.tif.gz").write_bytes(gzip.compress(tiff.read_bytes()))
    with zipfile.ZipFile(tiff.with_name("a.zip"), "w") as archive:
        archive.write(tiff, "folder/a.tif")
        archive.writestr("readme.txt", "")
    for name in ("a.tif.gz", "a.zip"):
        check(tiff.with_name(name), parameter)


def test_one_of_several_tables_in_a_geopackage(tiff, parameter):
    path = tiff.with_suffix(".gpkg")
    for table in ("COVER", "HEIGHT"):
        rasterio.shutil.copy(tiff, path, driver="GPKG", RASTER_TABLE=table, APPEND_SUBDATASET="YES")
    with pytest.raises(ModelError, match="holds COVER, HEIGHT"):
        HabitatGrid.from_raster(path)
    check(path, parameter, variable="HEIGHT")


def test_a_projection_in_the_keywords_of_arcinfo(tiff, parameter):
    path = tiff.with_name("grid.asc")
    rasterio.shutil.copy(tiff, path, driver="AAIGrid")
    keywords = "Projection    UTM\r\nZone 30\r\nDatum WGS84\r\nUnits METERS\r\nParameters\r\n"
    path.with_suffix(".prj").write_text(keywords)
    check(path, parameter)
    path.with_suffix(".prj").write_text("Projection HOMEMADE\nUnits METERS\n")
    with pytest.raises(ModelError, match="does not know this projection"):
        HabitatGrid.from_raster(path)


@pytest.mark.parametrize(
    "driver, suffix", [("GTiff", "tif"), ("EHdr", "bil"), ("ENVI", "dat"), ("GPKG", "gpkg")]
)
def test_a_file_that_is_cut_short(geotiff, driver, suffix):
    tiff = geotiff(np.ones((60, 60), "float32"), *PLACE)
    path = tiff.with_name(f"cut.{suffix}")
    rasterio.shutil.copy(tiff, path, driver=driver)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(ModelError, match="cut short"):
        HabitatGrid.from_raster(path)


def test_threads_take_turns_and_a_crash_costs_one_file(tiff):
    with pytest.raises(GdalError, match="crash"):
        ask_gdal(os._exit, 1)
    with ThreadPoolExecutor(3) as pool:
        for grid in pool.map(HabitatGrid.from_raster, [tiff] * 6):
            assert np.array_equal(grid.mask, GRID.mask)


def vrt(source, columns=6, step=100, properties=True):
    lazily = '<SourceProperties RasterXSize="6" RasterYSize="5" DataType="Float32"/>' * properties
    return f"""<VRTDataset rasterXSize="{columns}" rasterYSize="5"><SRS>EPSG:32630</SRS>
    <GeoTransform>400000, {step}, 0, 4400500, 0, -100</GeoTransform>
    <Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>
    <VRTRasterBand dataType="Float32" band="1"><SimpleSource>
    <SourceFilename>{source}</SourceFilename><SourceBand>1</SourceBand>{lazily}
    </SimpleSource></VRTRasterBand></VRTDataset>"""


@pytest.mark.parametrize(
    "text, words",
    [
        (lambda tiff: vrt(tiff, columns=2_000_000_000), "2,000,000,000 entries along 'columns'"),
        (lambda tiff: vrt(tiff, step=0), "size 0 by"),
        (lambda tiff: vrt(tiff.with_name("gone.tif")), "lacks a part.*gone.tif"),
        (lambda tiff: vrt(tiff.with_name("bad.vrt")), "damaged"),
    ],
)
def test_a_bad_mosaic(tiff, text, words):
    tiff.with_name("bad.vrt").write_text(text(tiff))
    with pytest.raises(ModelError, match=words):
        HabitatGrid.from_raster(tiff.with_name("bad.vrt"))


@pytest.fixture
def server():
    """The address of a server on this machine, and a list of the calls that it has had."""
    calls = []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            calls.append(self.request.recv(1000))
            self.request.sendall(b"HTTP/1.0 404 Not Found\r\nContent-Length: 0\r\n\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{listener.server_address[1]}", calls
        listener.shutdown()


def tile_service(url):
    return f"""<GDAL_WMS><Service name="TMS"><ServerUrl>{url}/${{z}}/${{x}}/${{y}}</ServerUrl>
    </Service><DataWindow><UpperLeftX>0</UpperLeftX><UpperLeftY>5</UpperLeftY>
    <LowerRightX>6</LowerRightX><LowerRightY>0</LowerRightY><TileLevel>0</TileLevel>
    <SizeX>6</SizeX><SizeY>5</SizeY></DataWindow><Projection>EPSG:4326</Projection></GDAL_WMS>"""


@pytest.mark.parametrize(
    "source",
    [
        "/vsicurl/{0}/a.tif",
        "/vsicurl_streaming/{0}/a.tif",
        "/vsicurl?proxy={0}&amp;url={0}/a.tif",
        "/vsizip//vsicurl/{0}/a.zip/a.tif",
        "{0}/a.tif",
        "WMS:{0}/wms",
        'NETCDF:"{0}/a.nc":tas',
    ],
)
def test_a_mosaic_of_a_mosaic_fetches_nothing(server, tmp_path, source):
    url, calls = server
    (tmp_path / "inner.vrt").write_text(vrt(source.format(url), properties=False))
    (tmp_path / "middle.vrt").write_text(vrt(tmp_path / "inner.vrt"))
    (tmp_path / "outer.tif").write_text(vrt(tmp_path / "middle.vrt"))
    for name in ("inner.vrt", "outer.tif"):
        with pytest.raises(ModelError, match="on a server"):
            HabitatGrid.from_raster(tmp_path / name)
    assert not calls


def test_services_sidecars_and_projections_fetch_nothing(server, tiff, parameter):
    url, calls = server
    tiff.with_name("tiles.xml").write_text(tile_service(url))
    with pytest.raises(ModelError, match="web service"):
        HabitatGrid.from_raster(tiff.with_name("tiles.xml"))
    with pytest.raises(ModelError, match="on a server"):
        HabitatGrid.from_raster(tiff, crs=f"+proj=utm +zone=30 +nadgrids={url}/shift.tif")
    tiff.with_name("map.tif.aux.xml").write_text(
        f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">/vsicurl/{url}/a.tif'
        "</MDI></Metadata></PAMDataset>"
    )
    check(tiff, parameter)
    tiff.with_name("map.tif.msk").write_text(vrt(f"{url}/mask.tif"))
    with pytest.raises(ModelError):
        HabitatGrid.from_raster(tiff)
    assert not calls


def test_the_users_own_gdal_keeps_the_network(server, tiff):
    url, calls = server
    HabitatGrid.from_raster(tiff)
    with rasterio.Env(GDAL_HTTP_PROXY=""), pytest.raises(rasterio.RasterioIOError):
        rasterio.open(f"{url}/own.tif")
    assert calls


@pytest.mark.parametrize("driver, name", [("GTiff", "mask.tif"), ("GPKG", "mask.gpkg")])
def test_a_bare_path_is_a_parameter_a_start_or_a_mask(tiff, geotiff, driver, name):
    half = tiff.with_name(name)
    rasterio.shutil.copy(geotiff(np.uint8(ROWS >= 18), *PLACE, name="a.tif"), half, driver=driver)
    model = Model(
        {"u": "K"},
        parameters={"K": str(tiff)},
        initial={"u": tiff},
        domain={"raster": tiff, "mask": half},
    )
    start = model.initial_state()["u"]
    assert start.grid.mask.sum() == 12 and start.data.sum() == sum(range(18, 30))
    assert landscape.fields_on(model._definition, start.grid)["K"][0, 0] == 24


@pytest.mark.parametrize(
    "driver, name, cut, after",
    [
        ("XYZ", "a.xyz", "a.xyz", b"400250 4400050 26\n"),
        ("EHdr", "a.bil", "a.hdr", b"NBITS          32\n"),
        ("EHdr", "a.bil", "a.hdr", b"XDIM           100\n"),
        ("EHdr", "a.bil", "a.hdr", b"YDIM           10"),
        ("ENVI", "a.dat", "a.hdr", b"4400500, 100, 1"),
        ("RST", "a.rst", "a.rdc", b"max. Y      : 44"),
    ],
)
def test_text_that_is_cut_short(tiff, parameter, driver, name, cut, after):
    rasterio.shutil.copy(tiff, path := tiff.with_name(name), driver=driver)
    check(path, parameter, crs=32630, nodata=-9999)
    start, found, _ = path.with_name(cut).read_bytes().partition(after)
    assert found
    path.with_name(cut).write_bytes(start + found)
    with pytest.raises(ModelError, match=r"cut short.*lacks"):
        HabitatGrid.from_raster(path, crs=32630, nodata=-9999)


@pytest.mark.parametrize("driver, name", [("XYZ", "a.xyz"), ("AAIGrid", "a.asc")])
def test_a_last_number_that_is_cut_short(geotiff, driver, name):
    tiff = geotiff(np.full((5, 6), 12.25, "float32"), *PLACE)
    rasterio.shutil.copy(tiff, path := tiff.with_name(name), driver=driver)
    path.write_text(path.read_text().rstrip()[:-4])
    with pytest.warns(EcopdeWarning, match="ends in 1, .* cut short"):
        HabitatGrid.from_raster(path, crs=32630)


def rotated(path, values, degrees, size=100, origin=(5e5, 44e5), crs="EPSG:32630"):
    cos, sin = size * np.cos(np.radians(degrees)), size * np.sin(np.radians(degrees))
    place = rasterio.Affine(cos, sin, origin[0], sin, -cos, origin[1])
    profile = {"crs": crs, "transform": place, "dtype": "float64"}
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, **profile) as file:
        file.write(values, 1)
    return place


@pytest.mark.parametrize("degrees", [30, 90, -125])
@pytest.mark.parametrize(
    "size, origin, crs", [(100, (5e5, 44e5), "EPSG:32630"), (0.001, (180, 0), "EPSG:4326")]
)
def test_a_rotated_raster_lies_in_its_place(tmp_path, parameter, degrees, size, origin, crs):
    path, (rows, columns) = tmp_path / "a.tif", np.indices((30, 40)) + 0.5
    place = rotated(path, 2 * columns + rows, degrees, size, origin, crs)
    grid = HabitatGrid.from_raster(path)
    column, row = np.tensordot(
        np.reshape(~place, (3, 3))[:2, :2], grid.cell_coords - origin, (1, 2)
    )
    assert np.array_equal(grid.mask, (abs(column - 20) < 20) & (abs(row - 15) < 15))
    inner = (abs(column - 20) < 19.5) & (abs(row - 15) < 14.5)
    np.testing.assert_allclose(parameter(path, grid)[inner], (2 * column + row)[inner], rtol=1e-6)


def test_a_rotated_raster_keeps_its_total(tmp_path):
    values = np.zeros((30, 40))
    values[11, 23] = 100
    rotated(tmp_path / "a.tif", values, 30)
    domain = {"raster": tmp_path / "a.tif", "mask": "1", "resolution": "200 m"}
    start = Model({"u": "0"}, domain=domain, initial={"u": tmp_path / "a.tif"}).initial_state()
    assert start["u"].integral == pytest.approx(1 / 0.9996**2, rel=1e-4)


def test_a_file_is_not_blamed_for_a_process_that_was_killed_while_idle(tiff):
    os.kill(ask_gdal(os.getpid), signal.SIGTERM)
    assert np.array_equal(HabitatGrid.from_raster(tiff).mask, GRID.mask)
