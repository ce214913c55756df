"""What is asked of GDAL. Call these through `ask_gdal` alone. None leaves a file open."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from .truncation import check_whole

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

#: Only to explain a refusal: it is `offline.py` that stops a fetch.
_REMOTE = re.compile(r"/vsi(curl|s3|gs|az|adls|oss|swift|(web)?hdfs)|\b(https?|ftps?|dap4|dods)://")


@dataclass(frozen=True)
class Band:
    name: str | None
    scale: float
    offset: float
    units: str | None
    holds_classes: bool


@dataclass(frozen=True)
class Header:
    """`transform` is GDAL's affine map (a, b, c, d, e, f), if the cells have a place.

    `other_crs` is the reading of a GeoTIFF's projection with its angles taken as degrees.
    `parts` are the names of the rasters inside a file that holds several.
    """

    columns: int
    rows: int
    transform: tuple[float, ...] | None
    crs: str | None
    other_crs: str | None
    bands: tuple[Band, ...]
    parts: tuple[str, ...]


def read_header(name: str) -> Header:
    import rasterio

    with rasterio.open(name) as file:
        for source in file.files[1:]:
            if _REMOTE.search(source):
                raise OSError(f"it refers to {source}, and nothing is fetched from the network")
        check_whole(file)
        other_crs = None
        if file.driver == "GTiff" and file.crs:
            in_degrees = rasterio.Env(GTIFF_READ_ANGULAR_PARAMS_IN_DEGREE="YES")
            with in_degrees, rasterio.open(name) as again:
                other_crs = again.crs.to_wkt()
        return Header(
            file.width,
            file.height,
            None if file.transform.is_identity and not file.crs else tuple(file.transform)[:6],
            file.crs.to_wkt() if file.crs else None,
            other_crs,
            _bands(file),
            tuple(v for k, v in file.tags(ns="SUBDATASETS").items() if k.endswith("_NAME")),
        )


def read_window(name: str, band: int, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray]:
    """The stored numbers, and which of them are missing."""
    import rasterio

    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    with rasterio.open(name) as file:
        stored = file.read(band, window=window, masked=True)
    if stored.dtype.kind == "c":
        raise ValueError("its numbers are complex")
    return stored.data, np.ma.getmask(stored)


def arcinfo_crs(text: str) -> str | None:
    """The WKT of a projection in ArcInfo's keywords, which GDAL reads only from beside a grid."""
    import rasterio

    with TemporaryDirectory() as folder:
        grid = Path(folder, "grid.asc")
        grid.write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n", "ascii")
        grid.with_suffix(".prj").write_text(text, "utf-8")
        with rasterio.open(grid) as file:
            return file.crs.to_wkt() if file.crs else None


def _bands(file: "DatasetReader") -> tuple[Band, ...]:
    shared_units = file.tags().get("units")
    described = zip(file.descriptions, file.scales, file.offsets, file.units, strict=True)
    return tuple(
        Band(
            name,
            scale,
            offset,
            units or file.tags(band).get("units") or shared_units,
            _holds_classes(file, band),
        )
        for band, (name, scale, offset, units) in enumerate(described, 1)
    )


def _holds_classes(file: "DatasetReader", band: int) -> bool:
    with suppress(ValueError):
        # A table of greys only says how to draw a quantity.
        if any(len({*colour[:3]}) > 1 for colour in file.colormap(band).values()):
            return True
    return file.tags(band).get("LAYER_TYPE") == "thematic" or "flag_meanings" in file.tags(band)
