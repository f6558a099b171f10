"""The arguments with which each compiled function is called, so that it can be compiled before it is needed.

An entry is a function's path within `numerics`, followed by a word for each argument. A letter is a number: `f` is
float64, `i` int64, `j` int32, `u` uint32 and `b` a boolean. With a digit, it is a C-ordered array of so many
dimensions. `(i,i)` is a tuple, `B3` a tuple of 3 x 3 floats, and a name one of `TUPLES`.

A call that is not listed still works, and is compiled when it comes. The slowest entries stand first in each group, so
that all cores finish together.
"""

TUPLES = {
    "Barriers": "spatial.barriers f2 f2",
    "Cloud": "rbf.patch_layout Tree f1 f1 Barriers",
    "Data": "rbf.patch_kernels Cloud f1 f1 f2 b1 f1 b f",
    "Kernels": "rbf.levels Wendland f Tree",
    "Mesh": "spatial.delaunay f1 f1 u1 u1 f",
    "MovingFit": "local.moving_fits f1 f1 i2 i Barriers",
    "Neighbourhoods": "spatial.neighbourhoods f1 f1 f2 i2",
    "Solutions": "rbf.patch_kernels f2 i2 f2 f3 f3",
    "System": "rbf.patch_system f2 f1 i1 f2 f2 f2 f2 f2 f2 f2",
    "Targets": "rbf.patch_kernels f1 f1 i1 i2 i1",
    "Tree": "spatial.tree f1 f1 i1 i2 f2 f1",
    "Wendland": "rbf.levels i f f f",
    "_Work": "local.moving_fits f2 f3 f2 i1 f2 i2 i2 f3",
}

EVERY_FIT = (
    "spatial.delaunay._insert_all Mesh i1 i1 u2",
    "local.screening._fill_checks f1 f1 f1 i2 f f2 f2 f2",
    "local.screening._fill_scores f1 f1 f1 i2 f1 f1 f2",
    "spatial.tree.fill_nearest Tree f1 f1 f2 i2 i1",
    "spatial.tree._fill_nodes f1 f1 i1 i2 f2",
    "local.screening.spread_out f1 f1 i2",
    "spatial.distance._flood_fill b2 b2 i1",
    "spatial.distance._fill_envelopes i2 f2 i2 i1 f1",
    "spatial.distance._fill_offsets b2 i2",
    "spatial.holes._assign_folds f1 f1 f1 i1 b1",
    "spatial.holes._cut Tree i1 f1 f2 f1 b1 i1 i1",
    "spatial.holes._search Tree i1 f2 f f1 i1 i1",
    "spatial.thinning._fill_bins f1 f1 f i i i2 f2",
    "spatial.thinning._fill_leaders Tree f f i1 i1 i1",
    "spatial.tree._fill_keys f1 f1 f1 i1",
)
AUTO = (
    "rbf.patch_kernels.solve_patches Data Solutions i1 System f1 b",
    "rbf.patch_kernels.add_patches Data Solutions f2 Targets f2 none (System,f1,f2,i1,f2)",
    "rbf.patch_layout._choose Cloud f2 i2 f1 i1 i1 f2",
    "spatial.sibson._fill_heights Mesh f1 f1 f1 b f1 u2",
    "rbf.kernels._add_kernels f1 f2 f1 f2 f2 i",
    "rbf.patch_layout._lay Tree Tree b f f2 f2 i1 i1",
    "rbf.patch_kernels.list_targets Tree f2 i2 i1 i1",
    "rbf.patch_layout._fill_reach i2 f1 f1",
    "spatial.thinning._fill_radii Tree f1 i2",
    "spline.bspline._add_product i1 f2 f2 i1 f2 f1 f2",
    "spline.bspline._fill_band f1 i B3 i1 f2",
    "spline.bspline._fill_values f2 f f f B3 f1 f1 f1",
)
OTHERS = (
    "drift._conjugate_gradients f1 f1 f1 i1 f1 f1 f2",
    "local.local_polynomials._fill_windows f2 i1 i i2 (f2,f3,f2) f2 i2",
    "local.moving_fits._fill Tree MovingFit Neighbourhoods _Work f1",
    "local.moving_fits.fill_coincident Tree f1 f1 i1",
    "local.moving_fits.fill_shepard f2 i2 f1 f1 f f1",
    "local.screening.hide_blocked f1 f1 i2 Barriers f2",
    "rbf.patch_kernels.add_patches Data Solutions f2 Targets f2 f1 (System,f1,f2,i1,f2)",
    "rbf.patch_layout._find_views Barriers f2 f2 i2 f2",
    "rbf.levels._add_kernels Kernels f1 Tree i1 f1 i1 f2 i1",
    "rbf.levels._fill_rows Kernels i1 j1 j1 f1 i1 i1",
    "spatial.constraining._force_all Mesh i2 i1 b1 i2",
    "spatial.discs._add_at f2 Tree f1 i1 i1",
    "spatial.discs._add_on f2 i2 f1 f1 f2",
    "spatial.distance._lower_squares f1 f1 f f2",
    "spatial.holes._list_near Tree f f f i1 i1",
    "spatial.neighbourhoods._replace_hidden Tree Barriers Neighbourhoods f2 i1 f2 i1",
    "spatial.neighbourhoods._search_blocks Tree Neighbourhoods i f2 f2 i2 f2 i1",
    "spatial.paths._fill_crossings f1 f1 Tree i1 f1 i1 i i i f2 i1 i1",
    "spatial.paths._mark_starts f1 f1 f b1",
    "spatial.sibson.note_worst_nodes i3 f2 f2 f1 i2",
    "spatial.sibson.note_worst_points Mesh f1 f2 f1 i1",
    "spline.tension.multiply f2 f2 f2 b",
    "spline.tension.sweep f2 f2 f2 i i b",
    "spline.spline_levels._add_moments f1 f1 f1 f1 f2 f2",
    "spline.spline_levels._fill_bins i2 f1 f1 f1 f1 i i f j2 f2",
    "spline.spline_levels._fill_heights f2 f2 f2",
    "spline.spline_levels._fill_runs i2 f2 (f,f,f,f) i2 i1",
    "spline.tension._add_points f1 f1 f1 f1 (i,i) f2 f2",
    "spline.tension._advance f f2 f2 f2 f2",
    "spline.tension._fill_energy f3 f3 f f f2",
    "spline.tension._transfer f2 f2 (i,i) b",
    *(f"spline.bspline._fill_band f1 i B{order} i1 f2" for order in (2, 4, 5)),
    *(f"spline.bspline._fill_values f2 f f f B{order} f1 f1 f1" for order in (2, 4, 5)),
)
