"""The options of `solve`."""

from rbfgrid.options.call import reworded, taking
from rbfgrid.options.declaration import Range, choice, option, option_group
from rbfgrid.options.methods import number_or_word

SCHEMES = ("rbf-fd", "kansa", "symmetric", "weighted", "weighted-symmetric")
LAYOUTS = ("grid", "halton", "greedy")
SMOOTH_KERNELS = ("gaussian", "multiquadric", "inverse-multiquadric", "inverse-quadratic")
STENCIL_KERNELS = ("cubic", "quintic")


@option_group("Problem")
class ProblemOptions:
    """What is given of the problem besides its boundary."""

    source: float | str = option(
        "F",
        "A number or a raster; above 0 raises the surface. Default: 0.",
        default=0.0,
        role="raster",
        parse=number_or_word,
    )
    points: str | None = option(
        "FILE", "Points with fixed heights; - reads standard input.", role="points", streams=True
    )
    no_flow: str | None = option("FILE", "Lines along the boundary where the surface meets it level.", role="shapes")


@option_group("Scheme", abstract=True)
class SchemeOptions:
    """How the problem is discretised."""

    scheme: str = choice("NAME", "{choices}.", SCHEMES)
    nodes: str = choice("LAYOUT", "{choices}.", LAYOUTS)
    node_count: int | None = option("N", "About how many nodes. Default: 20000 for rbf-fd, else 600.")
    kernel: str | None = option(
        "NAME",
        "{choices}. The first two are for rbf-fd only. Default: quintic for rbf-fd, else multiquadric.",
        choices=STENCIL_KERNELS + SMOOTH_KERNELS,
        variable=True,
    )
    epsilon: float | None = option(
        "E",
        "Shape parameter, per unit of distance. Chosen by default.",
        range=Range("above 0 and at most 1e12", 0, 1e12, excluded=0),
        variable=True,
    )


SOLVE = taking(
    reworded("boundary", text="The polygons to solve on.", required=True, heading="Problem"),
    reworded("boundary_z", heading="Problem"),
    *(ProblemOptions, SchemeOptions),
    *("columns", "delimiter", "decimal", "encoding", "z_scale", "z_unit", "band", "where", "shape_layer"),
    reworded("output", text="The surface, as a GeoTIFF.", suffixes=(".tif",)),
    reworded("report", suffixes=(".json",)),
    *("src_crs", "dst_crs", "res", "bounds", "like", "overwrite", "nodata", "co"),
    *("no_report", "threads", "quiet", "verbose"),
)
