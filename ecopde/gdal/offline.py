"""Cut this process off from the network, and cap its memory, before GDAL is loaded."""

import os
import sys

#: Far more than a block of cells needs, beside GDAL's cache.
_MOST_BYTES = 2 * 2**30
#: Enough to hold a row of a wide raster's tiles.
_CACHE_MEGABYTES = 128
#: curl refuses a proxy of an unknown scheme before it looks up any name or opens any socket.
_NO_PROXY = "offline://offline"
_CLIENTS_OF_SERVERS = (
    "DAAS DODS EEDA EEDAI GeoRaster HTTP JPIPKAK NGW OGCAPI PLMOSAIC PLSCENES PostGISRaster RDA "
    "WCS WMS WMTS ADBC AmigoCloud Carto CSW Elasticsearch HANA MongoDBv3 MSSQLSpatial MySQL OAPIF "
    "OCI ODBC PostgreSQL WFS"
)
_SETTINGS = {
    "GDAL_SKIP": _CLIENTS_OF_SERVERS,
    # /vsicurl/ and the cloud stores open only this name, which none of their paths has.
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    # These stop the rest, such as the NetCDF library's own client of OPeNDAP.
    **dict.fromkeys(("all_proxy", "GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY"), _NO_PROXY),
    **{f"{cloud}_NO_SIGN_REQUEST": "YES" for cloud in ("AWS", "AZURE", "GS")},
    "PROJ_NETWORK": "OFF",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GDAL_CACHEMAX": str(_CACHE_MEGABYTES),
    # Otherwise reading leaves an index beside a compressed file.
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
    # Otherwise a raw file that is cut short is read as if it ended in zeros.
    "RAW_CHECK_FILE_SIZE": "YES",
    "GDAL_ONE_BIG_READ": "NO",
    "GDAL_ERROR_ON_LIBJPEG_WARNING": "YES",
}


def go_offline() -> None:
    assert "rasterio" not in sys.modules, "GDAL has already registered its drivers"
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    os.environ.update(_SETTINGS)
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > _MOST_BYTES:
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, hard))
