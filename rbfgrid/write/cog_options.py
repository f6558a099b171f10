"""The options of GDAL's COG driver: ours, and the user's `--co` laid over them."""

from collections.abc import Sequence

from rbfgrid.errors import UsageError
from rbfgrid.numerics.threads import thread_count

BLOCK = 512
_GTIFF_NAMES = {"ZLEVEL": "LEVEL", "ZSTD_LEVEL": "LEVEL", "BLOCKXSIZE": "BLOCKSIZE", "BLOCKYSIZE": "BLOCKSIZE"}
_REGRIDDING = {"TILING_SCHEME", "TARGET_SRS", "RES", "EXTENT", "ALIGNED_LEVELS", "ZOOM_LEVEL", "ZOOM_LEVEL_STRATEGY"}


def given_options(options: Sequence[str]) -> dict[str, str]:
    """`NAME=VALUE` texts by the COG driver's names. The habitual names of the plain GeoTIFF driver work too."""
    given = {}
    for option in options:
        name, _, value = (part.strip().upper() for part in option.partition("="))
        if not name or not value:
            raise UsageError(f"--co takes NAME=VALUE, not {option!r}")
        if name in _REGRIDDING:
            raise UsageError(f"--co {name} would resample the raster; use --dst-crs, --res and --bounds")
        if (name, value) not in (("TILED", "YES"), ("TILED", "TRUE")):  # a COG always is
            given[_GTIFF_NAMES.get(name, name)] = value
    return given


def cog_options(given: dict[str, str]) -> dict[str, str]:
    """Deflate at its quickest level: the noise in a DEM's last bits leaves little for higher levels to gain."""
    compression = given.get("COMPRESS", "DEFLATE")
    chosen = {"COMPRESS": compression, "BIGTIFF": "IF_SAFER", "NUM_THREADS": str(thread_count())}
    if compression in ("DEFLATE", "LZW", "ZSTD"):
        chosen["PREDICTOR"] = "YES"
    if compression == "DEFLATE":
        chosen["LEVEL"] = "1"
    return chosen | {"BLOCKSIZE": str(BLOCK), "RESAMPLING": "AVERAGE"} | given


def overview_factors(width: int, height: int, given: dict[str, str]) -> list[int]:
    """Halvings until one block holds the raster; none if the user's options leave overviews to the driver."""
    if any(name.startswith("OVERVIEW") or name in ("RESAMPLING", "BLOCKSIZE") for name in given):
        return []
    return [2**level for level in range(1, ((max(width, height) - 1) // BLOCK).bit_length() + 1)]
