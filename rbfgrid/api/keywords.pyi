# Written by `make man` from the declarations in rbfgrid/options. Do not edit it.
# ruff: noqa: E501
# fmt: off
from collections.abc import Sequence
from os import PathLike
from typing import Literal, Required, TypedDict

from rbfgrid.options.settings import Crs

class ToXarray(TypedDict, total=False):
    res: float | None
    bounds: Sequence[float] | None
    like: str | PathLike[str] | None
    mask: Literal['auto', 'hull', 'none'] | None
    max_distance: float | None
    clip: str | PathLike[str] | None

class ReadPoints(TypedDict, total=False):
    columns: str | None
    sigma_column: str | int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    z_scale: float | None
    z_unit: str | None
    depths: bool | None
    heights: bool | None
    water_level: float | None
    missing: float | str | Sequence[float | str] | None
    classes: str | int | None
    layer: str | None
    where: str | Sequence[str] | None
    strict: bool | None
    time_column: str | int | None
    date_order: Literal['dmy', 'mdy', 'ymd'] | None
    time_zone: str | None
    track_column: str | int | None
    gauge: str | PathLike[str] | None
    gauge_column: str | int | None
    gauge_unit: str | None
    draft: float | None
    src_crs: str | int | Crs | None
    dst_crs: str | int | Crs | None

class Compare(ReadPoints, total=False):
    keep_far_points: bool | None
    merge_distance: float | None
    point_sigma: float | None
    tracks: Literal['auto', 'level', 'raw'] | None
    res: float | None
    bounds: Sequence[float] | None
    like: str | PathLike[str] | None
    mask: Literal['auto', 'hull', 'none'] | None
    max_distance: float | None
    outliers: Literal['flag', 'drop'] | None
    z_min: float | None
    z_max: float | None
    break_codes: str | int | list[str] | None
    code_column: str | int | None
    clip: str | PathLike[str] | None
    boundary: str | PathLike[str] | None
    boundary_z: float | None
    breaklines: str | PathLike[str] | None
    faults: str | PathLike[str] | None
    contours: str | PathLike[str] | None
    contour_field: str | None
    centreline: str | PathLike[str] | None
    shape_layer: str | Sequence[str] | None
    overwrite: bool | None
    validation: Literal['gap-matched', 'leave-one-out', 'k-fold', 'blocks', 'none'] | None
    report: str | PathLike[str] | Sequence[str | PathLike[str]] | None
    title: str | None
    threads: int | None
    max_memory: int | str | None
    scratch_dir: str | PathLike[str] | None

class Mesh(ReadPoints, total=False):
    tolerance: float | None
    band: str | int | None
    clip: str | PathLike[str] | None
    keep_far_points: bool | None
    merge_distance: float | None
    point_sigma: float | None
    tracks: Literal['auto', 'level', 'raw'] | None
    res: float | None
    bounds: Sequence[float] | None
    like: str | PathLike[str] | None
    mask: Literal['auto', 'hull', 'none'] | None
    max_distance: float | None
    method: Literal['auto', 'qi', 'rbf', 'idw', 'multilevel', 'mls', 'kriging', 'tin', 'natural'] | None
    outliers: Literal['flag', 'drop'] | None
    degree: int | None
    knot_spacing: float | Literal['auto', 'bisection', 'strict'] | None
    kernel: Literal['thin-plate', 'thin-plate-2', 'linear', 'cubic', 'quintic', 'power', 'gaussian', 'multiquadric', 'generalized-multiquadric', 'inverse-multiquadric', 'inverse-quadratic', 'wendland-c0', 'wendland-c2', 'wendland-c4', 'wendland-c6'] | None
    exponent: float | None
    epsilon: float | None
    shape_rule: Literal['loo', 'power'] | None
    smoothing: float | None
    neighbors: int | None
    power: float | None
    weight: Literal['gaussian', 'wendland', 'inverse-distance'] | None
    z_min: float | None
    z_max: float | None
    break_codes: str | int | list[str] | None
    code_column: str | int | None
    boundary: str | PathLike[str] | None
    boundary_z: float | None
    breaklines: str | PathLike[str] | None
    faults: str | PathLike[str] | None
    contours: str | PathLike[str] | None
    contour_field: str | None
    centreline: str | PathLike[str] | None
    shape_layer: str | Sequence[str] | None
    overwrite: bool | None
    threads: int | None
    max_memory: int | str | None
    scratch_dir: str | PathLike[str] | None
    scheduler: str | None

class Stages(ReadPoints, total=False):
    name_field: str | None
    clip: str | PathLike[str] | None
    band: str | int | None
    keep_far_points: bool | None
    merge_distance: float | None
    point_sigma: float | None
    tracks: Literal['auto', 'level', 'raw'] | None
    res: float | None
    bounds: Sequence[float] | None
    like: str | PathLike[str] | None
    mask: Literal['auto', 'hull', 'none'] | None
    max_distance: float | None
    method: Literal['auto', 'qi', 'rbf', 'idw', 'multilevel', 'mls', 'kriging', 'tin', 'natural'] | None
    outliers: Literal['flag', 'drop'] | None
    degree: int | None
    knot_spacing: float | Literal['auto', 'bisection', 'strict'] | None
    kernel: Literal['thin-plate', 'thin-plate-2', 'linear', 'cubic', 'quintic', 'power', 'gaussian', 'multiquadric', 'generalized-multiquadric', 'inverse-multiquadric', 'inverse-quadratic', 'wendland-c0', 'wendland-c2', 'wendland-c4', 'wendland-c6'] | None
    exponent: float | None
    epsilon: float | None
    shape_rule: Literal['loo', 'power'] | None
    smoothing: float | None
    neighbors: int | None
    tolerance: float | None
    power: float | None
    weight: Literal['gaussian', 'wendland', 'inverse-distance'] | None
    z_min: float | None
    z_max: float | None
    break_codes: str | int | list[str] | None
    code_column: str | int | None
    boundary: str | PathLike[str] | None
    boundary_z: float | None
    breaklines: str | PathLike[str] | None
    faults: str | PathLike[str] | None
    contours: str | PathLike[str] | None
    contour_field: str | None
    centreline: str | PathLike[str] | None
    shape_layer: str | Sequence[str] | None
    nodata: float | None
    co: str | Sequence[str] | None
    title: str | None
    threads: int | None
    max_memory: int | str | None
    scratch_dir: str | PathLike[str] | None
    scheduler: str | None

class Contour(Mesh, total=False):
    interval: float | None
    bands: bool | None
    major: int | None
    smooth: int | None
    min_length: float | None
    label_height: float | None
    uncertainty: str | PathLike[str] | Sequence[str | PathLike[str]] | None

class Profile(Mesh, total=False):
    line: Required[str | PathLike[str]]
    sections: float | None
    width: float | None
    step: float | None
    exaggeration: float | None
    name_field: str | None
    uncertainty: str | PathLike[str] | Sequence[str | PathLike[str]] | None

class Fit(ReadPoints, total=False):
    keep_far_points: bool | None
    merge_distance: float | None
    point_sigma: float | None
    tracks: Literal['auto', 'level', 'raw'] | None
    res: float | None
    bounds: Sequence[float] | None
    like: str | PathLike[str] | None
    mask: Literal['auto', 'hull', 'none'] | None
    max_distance: float | None
    method: Literal['auto', 'qi', 'rbf', 'idw', 'multilevel', 'mls', 'kriging', 'tin', 'natural'] | None
    outliers: Literal['flag', 'drop'] | None
    degree: int | None
    knot_spacing: float | Literal['auto', 'bisection', 'strict'] | None
    kernel: Literal['thin-plate', 'thin-plate-2', 'linear', 'cubic', 'quintic', 'power', 'gaussian', 'multiquadric', 'generalized-multiquadric', 'inverse-multiquadric', 'inverse-quadratic', 'wendland-c0', 'wendland-c2', 'wendland-c4', 'wendland-c6'] | None
    exponent: float | None
    epsilon: float | None
    shape_rule: Literal['loo', 'power'] | None
    smoothing: float | None
    neighbors: int | None
    tolerance: float | None
    power: float | None
    weight: Literal['gaussian', 'wendland', 'inverse-distance'] | None
    tuned: dict[str, object] | None
    z_min: float | None
    z_max: float | None
    break_codes: str | int | list[str] | None
    code_column: str | int | None
    clip: str | PathLike[str] | None
    boundary: str | PathLike[str] | None
    boundary_z: float | None
    breaklines: str | PathLike[str] | None
    faults: str | PathLike[str] | None
    contours: str | PathLike[str] | None
    contour_field: str | None
    centreline: str | PathLike[str] | None
    shape_layer: str | Sequence[str] | None
    nodata: float | None
    co: str | Sequence[str] | None
    contour_interval: float | None
    validation: Literal['gap-matched', 'leave-one-out', 'k-fold', 'blocks', 'none'] | None
    checkpoints: str | PathLike[str] | None
    checkpoint_columns: str | None
    checkpoint_crs: str | int | Crs | None
    checkpoint_rmse: float | None
    accuracy_class: float | None
    iho_order: Literal['exclusive', 'special', '1a', '1b', '2'] | None
    max_rmse: float | None
    title: str | None
    threads: int | None
    max_memory: int | str | None
    scratch_dir: str | PathLike[str] | None
    scheduler: str | None

class Volume(Stages, total=False):
    base: float | str | PathLike[str] | Sequence[str | PathLike[str]] | Literal['toe', 'plane', 'lowest'] | None
    base_layer: str | None
    stages: float | None
    stable: str | PathLike[str] | None
    offset_sigma: float | None
    difference: str | PathLike[str] | None
    overwrite: bool | None
    report: str | PathLike[str] | Sequence[str | PathLike[str]] | None

class Write(Fit, total=False):
    overwrite: bool | None
    uncertainty: str | PathLike[str] | None
    slope: str | PathLike[str] | None
    aspect: str | PathLike[str] | None
    curvature: str | PathLike[str] | None
    hillshade: str | PathLike[str] | None
    contour_lines: str | PathLike[str] | None
    strings: str | PathLike[str] | None
    save_config: str | PathLike[str] | None
    residuals: str | PathLike[str] | None
    report: str | PathLike[str] | Sequence[str | PathLike[str]] | None

class MakeDem(Write, total=False):
    output: Required[str | PathLike[str]]
