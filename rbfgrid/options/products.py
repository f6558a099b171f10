"""The files that a fit can write beside its DEM and its reports.

This one table gives each product its option, its checks, its place in a batch, and the way that it is stored.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Literal

from rbfgrid.options.declaration import Option

GRID_SUFFIXES = (".asc", ".xyz", ".grd", ".nc", ".bag")  # a raster with any other suffix is a GeoTIFF
TIFF_STARTS = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")
CONTOUR_SUFFIXES = (".gpkg", ".geojson", ".shp", ".kml", ".dxf")
STRING_SUFFIXES = (".gpkg", ".geojson", ".shp", ".dxf")


@dataclass(frozen=True)
class RasterProduct:
    """A raster on the DEM's grid. `source` is what its cells are made from; the `unit` "z" is that of the heights.

    One made from the derivatives has an entry of its name in `derive.terrain`.
    """

    help: str
    source: Literal["z", "sigma", "derivatives"]
    description: str | None = None  # of the band; by default the product's name
    unit: str | None = None
    dtype: str = "float32"
    options: tuple[str, ...] = ()  # for GDAL's COG driver, before those of --co


DEM = RasterProduct("The DEM: a GeoTIFF or, by its suffix, .asc, .xyz, .grd, .nc or .bag.", "z", "elevation", "z")
RASTERS = {
    "uncertainty": RasterProduct(
        "Also write each cell's estimated error (one standard deviation).",
        "sigma",
        "estimated standard deviation of a new measurement",
        "z",
    ),
    "slope": RasterProduct("Also write the slope, in degrees.", "derivatives", unit="degree"),
    "aspect": RasterProduct(
        "Also write the aspect, in degrees clockwise from north.",
        "derivatives",
        unit="degree",
        options=("RESAMPLING=NEAREST",),  # the mean of 359 and 1 degrees is not 180
    ),
    "curvature": RasterProduct("Also write the curvature.", "derivatives"),
    "hillshade": RasterProduct("Also write a shaded relief.", "derivatives", dtype="uint8"),
}


def _product(name: str, help: str, suffixes: tuple[str, ...] = (), heading: str = "Output") -> Option:
    return Option(name, name, str | None, heading, "FILE", help, role="output", suffixes=suffixes)


_RASTER_SUFFIXES = (".tif", *(suffix for suffix in GRID_SUFFIXES if suffix != ".bag"))
PRODUCTS = {
    product.name: product
    for product in (
        *(_product(name, raster.help, _RASTER_SUFFIXES) for name, raster in RASTERS.items()),
        _product("residuals", "Every point with its residual, as {suffixes}.", (".csv", ".gpkg"), "Report"),
        _product("contour_lines", "Also write contour lines, as {suffixes}.", CONTOUR_SUFFIXES),
        _product("strings", "Write the strings from field codes, to check them, as {suffixes}.", STRING_SUFFIXES),
        _product("save_config", "Record the grid and the tuned settings, for --config."),
    )
}


def suffix_of(path: str | PurePath) -> str:
    return PurePath(path).suffix.lower()


def is_grid_file(path: str) -> bool:
    """Whether a raster of this name is written in another format than GeoTIFF."""
    return suffix_of(path) in GRID_SUFFIXES


@dataclass(frozen=True, kw_only=True)
class OutputPaths:
    """The files that a fit writes. A report named `-` is left to the caller to print."""

    dem: str
    reports: tuple[str, ...] = ()
    products: Mapping[str, str] = field(default_factory=dict)  # by their names in `PRODUCTS`
    overwrite: bool = False

    @property
    def files(self) -> list[str]:
        """Every file, the DEM first."""
        return [self.dem, *self.products.values(), *(path for path in self.reports if path != "-")]

    @property
    def pages(self) -> list[str]:
        """The HTML reports."""
        return [path for path in self.reports if path.lower().endswith(".html")]

    @property
    def rasters(self) -> dict[str, str]:
        """The DEM, under the name "dem", and the rasters that go with it."""
        return {"dem": self.dem} | {name: self.products[name] for name in RASTERS if name in self.products}

    def needs(self, source: str) -> bool:
        """Whether an output is made from `source`. An HTML report, a BAG and contour lines all show sigma."""
        if source == "sigma" and (self.pages or "contour_lines" in self.products or suffix_of(self.dem) == ".bag"):
            return True
        return any(RASTERS[name].source == source for name in self.products if name in RASTERS)

    def renamed(self, rename: Callable[[str], str]) -> "OutputPaths":
        products = {name: rename(path) for name, path in self.products.items()}
        return replace(self, dem=rename(self.dem), reports=tuple(map(rename, self.reports)), products=products)
