"""What all commands share: their common options, the listing of a command's options, and the values of one call."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import field, fields
from functools import partial
from typing import Any, TypeVar

from rbfgrid.errors import UsageError
from rbfgrid.options.checks import check_together, input_files, is_given
from rbfgrid.options.config import make_settings, read_config
from rbfgrid.options.declaration import Option, Options, argument, declared, option, option_group, output, switch
from rbfgrid.options.products import DEM, GRID_SUFFIXES, PRODUCTS, OutputPaths
from rbfgrid.options.settings import SETTINGS, Settings
from rbfgrid.options.values import convert, files_in

T = TypeVar("T")
_HEADINGS = (
    "Surface",
    "Input",
    "Soundings",
    "Coordinates",
    "Grid",
    "Method",
    "Shape",
    "Output",
    "Report",
    "Run",
)

# These make options that commands declare with their own suffixes, or in their own requests.
main_output = partial(output, required=True, spellings=("-o",))
reports = partial(
    output,
    "A {suffixes} report, or - for JSON on standard output.",
    name="report",
    default=(),
    streams=True,
    heading="Report",
)
surface = partial(argument, "SURFACE...", "A raster, a TIN, or files of points.", "surface")


@option_group("Run", abstract=True)
class _Common:
    """The options that several commands have, and that are no settings. A `Call` holds their values."""

    points: tuple[str, ...] = argument("POINTS...", "Files of x, y and z.", "points", required=False)  # see --contours
    output: str = main_output(DEM.help, ".tif", *GRID_SUFFIXES, heading="Output")
    overwrite: bool = switch("Replace existing files.", variable=True, heading="Output")
    report: tuple[str, ...] = reports(".json", ".html")
    no_report: bool = switch("Write no report.", excludes=("report",), only="cli", heading="Report")
    json: bool = switch("Print JSON.", only="cli", heading="Report")
    config: str | None = option(
        "FILE",
        "TOML file of options. Flags beat RBFGRID_* variables, which beat the file.",
        role="table",
        variable=True,
        only="cli",
    )
    dry_run: bool = switch("Say what would be done, and write nothing.", only="cli")
    quiet: bool = switch("Print only warnings and errors.", spellings=("-q",), variable=True, only="cli")
    verbose: bool = switch("Also print each stage and its time.", spellings=("-v",), variable=True, only="cli")


_SHARED = SETTINGS | declared(_Common) | PRODUCTS


def reworded(name: str, **changes: Any) -> Option:
    """A shared option as one command has it."""
    return _SHARED[name]._replace(**changes)


def taking(*items: str | type | Option, without: Collection[str] = ()) -> Options:
    """A command's options: shared ones by name, all those of a class, and single ones. Of two namesakes the later wins.

    They come in the order of the help, where the command's own headings stand first.
    """
    found: Options = {}
    for item in items:
        one = _SHARED[item] if isinstance(item, str) else item
        found |= {one.name: one} if isinstance(one, Option) else declared(one)
    headings = [*dict.fromkeys(one.heading for one in found.values() if one.heading not in _HEADINGS), *_HEADINGS]
    listed = sorted(found.values(), key=lambda one: headings.index(one.heading))
    return {one.name: one for one in listed if one.name not in without}


class Call:
    """The checked values of `options`: those `given`, over `earlier` layers of settings, over the file of `config`.

    `given` then names the settings that were asked for in this very call, and so must have an effect. Those of a file
    or a variable may be meant for other commands. `command` is the command line, for a report's provenance.
    """

    def __init__(
        self, options: Options, given: Mapping[str, Any], *earlier: Mapping[str, Any], command: Sequence[str] = ()
    ) -> None:
        self.options, self.command = options, command
        self.values = {name: one.default for name, one in options.items() if not one.setting}
        settings = {}
        for name, value in given.items():
            if value is not None and options[name].setting:
                settings[name] = convert(options[name], value)
            elif value is not None and value is not False and is_given(typed := convert(options[name], value)):
                self.values[name] = typed
        if "report" in self.values:  # one that is named twice is written once
            self.values["report"] = tuple(dict.fromkeys(self["report"]))
        config = self.values.get("config")
        self.settings = make_settings(read_config(config) if config else {}, *earlier, settings)
        self.given = [name for name, value in settings.items() if is_given(value)]
        for one in options.values():
            if one.positional and one.required and not files_in(one, self[one.name]):
                raise UsageError(f"name the {one.flag}: {one.help[0].lower()}{one.help[1:-1]}")
        if self.inputs.count("-") > 1:
            raise UsageError("standard input (-) can be read only once")
        check_together(options, self.settings, self.values)

    def __getitem__(self, name: str) -> Any:
        """The value of an option that is no setting."""
        return self.values[name]

    @property
    def inputs(self) -> list[str]:
        return [*_files(self.options, self.values, outputs=False), *input_files(self.settings)]

    def paths(self, default_report: str | None = None) -> OutputPaths:
        """The outputs of a fit. `default_report` stands in unless reports are named or refused."""
        reports = self["report"] or ((default_report,) if default_report and not self["no_report"] else ())
        products = {name: self[name] for name in PRODUCTS if self.values.get(name)}
        return OutputPaths(dem=self["output"], reports=reports, products=products, overwrite=self["overwrite"])

    def filled(self, kind: type[T]) -> T:
        """A dataclass, such as a request, with the values that it has fields for."""
        known = {self.options[name].attribute: value for name, value in self.values.items()}
        known |= {"settings": self.settings, "given": self.given, "command": self.command}
        return kind(**{one.name: known[one.name] for one in fields(kind) if one.name in known})  # type: ignore[arg-type]


@option_group("Run", abstract=True)
class Request:
    """What a workflow is asked for. A subclass declares the command's own options; the rest is as in `Call`."""

    settings: Settings = field(default_factory=Settings)
    given: Collection[str] = ()
    overwrite: bool = False
    config: str | None = None
    command: Sequence[str] = ()

    @property
    def inputs(self) -> list[str]:
        return [*self._files(outputs=False), *input_files(self.settings), *filter(None, [self.config])]

    @property
    def outputs(self) -> list[str]:
        return self._files(outputs=True)

    def _files(self, outputs: bool) -> list[str]:
        options = declared(self.__class__)
        return _files(options, {name: getattr(self, one.attribute) for name, one in options.items()}, outputs)

    def check(self) -> None:
        """Raise `UsageError` for whatever is wrong that the declarations cannot express."""


def _files(options: Options, values: Mapping[str, Any], outputs: bool) -> list[str]:
    named = [one for one in map(options.__getitem__, values) if one.role not in (None, "folder")]
    return [path for one in named if (one.role == "output") == outputs for path in files_in(one, values[one.name])]
