"""The options of each gridding method. The method's class inherits them; a default of None means "to be tuned".

They lie here, and not beside the method, because `--help` may not load NumPy.
"""

from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

from rbfgrid.errors import UsageError
from rbfgrid.options.declaration import COUNT, NOT_NEGATIVE, POSITIVE, Option, between, declared, option, option_group
from rbfgrid.options.values import check_fields

_WENDLAND = ("wendland-c0", "wendland-c2", "wendland-c4", "wendland-c6")
KERNELS = (
    *("thin-plate", "thin-plate-2", "linear", "cubic", "quintic", "power", "gaussian"),
    *("multiquadric", "generalized-multiquadric", "inverse-multiquadric", "inverse-quadratic", *_WENDLAND),
)
_KERNEL_ALIASES = {"thin-plate-spline": "thin-plate", "tps": "thin-plate", "wendland": "wendland-c2"}


def number_or_word(value: Any) -> Any:
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


# Options that several methods have. Each gives its own default, and may narrow the choices or the range.
_kernel = partial(option, "NAME", f"one of {', '.join(KERNELS)}.", choices=KERNELS, aliases=_KERNEL_ALIASES)
_degree = partial(option, "N", "degree of the spline (qi), or of the polynomial.")
_neighbors = partial(option, "N", "points in each local fit.", range=COUNT)
_smoothing = partial(
    option, "S", "a diagonal term as in SciPy (rbf), or a length; 0 interpolates. Tuned by default.", range=NOT_NEGATIVE
)


class MethodOptions:
    """A method that has options checks them when it is made."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        try:
            check_fields(self)
        except UsageError as error:
            raise UsageError(f"with --method {self.name}, {error}") from error


@option_group("Method", abstract=True)
class QiOptions(MethodOptions):
    degree: int = _degree(default=2, range=between(1, 4))
    knot_spacing: float | str | None = option(
        "H",
        "a distance, or the rule auto (default), bisection or strict.",
        choices=("auto", "bisection", "strict"),
        range=POSITIVE,
        parse=number_or_word,
    )


@option_group("Method", abstract=True)
class RbfOptions(MethodOptions):
    kernel: str = _kernel(default="thin-plate")
    exponent: float | None = option("B", "exponent of the power and generalized-multiquadric kernels.")
    epsilon: float | None = option("E", "shape parameter, per unit of distance. Tuned by default.", range=POSITIVE)
    shape_rule: str | None = option(
        "RULE", "tune the shape by loo (leave-one-out; default) or power (function).", choices=("loo", "power")
    )
    smoothing: float | None = _smoothing()
    degree: int | None = _degree()
    neighbors: int | None = _neighbors()
    tolerance: float | None = option("E", "add centres until every residual is within E.", range=POSITIVE)


@option_group("Method", abstract=True)
class IdwOptions(MethodOptions):
    power: float = option("P", "power of the inverse distance.", default=2.0, range=POSITIVE)
    neighbors: int = _neighbors(default=12)


@option_group("Method", abstract=True)
class MultilevelOptions(MethodOptions):
    kernel: str = _kernel(default="wendland-c2", choices=_WENDLAND)
    smoothing: float | None = _smoothing()


@option_group("Method", abstract=True)
class MlsOptions(MethodOptions):
    degree: int = _degree(default=2, range=between(0, 4))
    weight: str = option("NAME", "{choices}.", default="wendland", choices=("gaussian", "wendland", "inverse-distance"))
    neighbors: int | None = _neighbors()


@option_group("Method", abstract=True)
class KrigingOptions(MethodOptions):
    neighbors: int | None = _neighbors()


OPTIONS_BY_METHOD: dict[str, type] = {
    "auto": MethodOptions,
    "qi": QiOptions,
    "rbf": RbfOptions,
    "idw": IdwOptions,
    "multilevel": MultilevelOptions,
    "mls": MlsOptions,
    "kriging": KrigingOptions,
    "tin": MethodOptions,
    "natural": MethodOptions,
}


def _as_setting(name: str) -> Option:
    """An option before the method is known. It takes what any method takes, and None stands for their defaults."""
    uses = {method: declared(group)[name] for method, group in OPTIONS_BY_METHOD.items() if name in declared(group)}
    first, *others = uses.values()
    return first._replace(
        type=first.type | None,
        default=None,
        text=f"{', '.join(uses)}: {first.text}",
        choices=tuple(dict.fromkeys(word for use in uses.values() for word in use.choices)),
        range=first.range if all(use.range == first.range for use in others) else None,
        methods=uses,
        setting=True,
        variable=True,
    )


METHOD_OPTIONS = {name: _as_setting(name) for group in OPTIONS_BY_METHOD.values() for name in declared(group)}
