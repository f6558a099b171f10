"""How an option is declared: as a field, made by `option`, of a class that `option_group` makes a frozen dataclass."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, TypeVar, dataclass_transform, get_args, get_origin

T = TypeVar("T")
# What a file is for. A surface is a raster, a TIN or points; a table is any other input, such as a gauge's log.
Role = Literal["points", "shapes", "raster", "surface", "table", "output", "folder"]


class Range(NamedTuple):
    """The finite numbers from `low` to `high`, but for `excluded`. `wording` completes the words "must be"."""

    wording: str
    low: float = -math.inf
    high: float = math.inf
    excluded: float | None = None
    allows_nan: bool = False


POSITIVE = Range("above 0", 0, excluded=0)
NOT_NEGATIVE = Range("0 or more", 0)
COUNT = Range("1 or more", 1)


def between(low: float, high: float) -> Range:
    return Range(f"from {low} to {high}", low, high)


class Option(NamedTuple):
    """All that is known of an option or an argument. Its field gives `name`, `attribute` and `type`."""

    name: str  # the keyword in Python; with hyphens, the flag and the key in a settings file
    attribute: str  # the field that holds it
    type: Any  # a bool is a switch, and a tuple of open length can be repeated
    heading: str
    metavar: str | None
    text: str  # the help, in which {choices} and {suffixes} stand for those lists
    default: Any = None
    required: bool = False
    positional: bool = False
    spellings: tuple[str, ...] = ()  # further flags
    only: Literal["cli", "python"] | None = None  # the one interface that has it

    setting: bool = False  # whether it is a field of `Settings`, which a settings file can give
    variable: bool = False  # whether RBFGRID_NAME can give it
    parse: Callable[[Any], Any] | None = None  # reads further forms of the value; a `TypeError` names what is wanted
    accepts: Any = None  # the type in a Python signature, where `type` does not imply it

    choices: tuple[str, ...] = ()
    aliases: Mapping[str, str] = {}  # further words for the choices
    range: Range | None = None
    check: Callable[[Any], None] | None = None  # raises `UsageError` for whatever else is wrong with a value
    needs: str | None = None
    excludes: tuple[str, ...] = ()
    because: str | None = None  # why it excludes them, in words that follow its flag
    displaces: bool = False  # whether, between it and those, a later layer of settings simply wins
    methods: Mapping[str, Any] = {}  # of a method option: its `Option` with each method that uses it

    role: Role | None = None
    suffixes: tuple[str, ...] = ()  # of an output; where ".tif" is one, an unknown suffix means a GeoTIFF too
    streams: bool = False  # whether - stands for standard input or output

    @property
    def help(self) -> str:
        text = self.text.replace("{choices}", either(self.choices)).replace("{suffixes}", either(self.suffixes))
        return f"{text} Repeatable." if self.words is None and not self.positional else text

    @property
    def flag(self) -> str:
        """How a message names it."""
        return str(self.metavar).rstrip(".") if self.positional else "-o" if self.name == "output" else flag(self.name)

    @property
    def kinds(self) -> list[Any]:
        """The types that a value may have, besides None."""
        parts = get_args(self.type) if isinstance(self.type, UnionType) else [self.type]
        return [kind for kind in parts if kind is not NoneType]

    @property
    def word_type(self) -> Any:
        """The type of one word on the command line: bool, int, float or str."""
        kind = get_args(self.kinds[0])[0] if get_origin(self.kinds[0]) is tuple else self.kinds[0]
        return kind if kind in (bool, int, float) and len(self.kinds) == 1 and not self.parse else str

    @property
    def words(self) -> int | None:
        """How many words make its value; None if there can be any number."""
        items = get_args(self.kinds[-1]) if get_origin(self.kinds[-1]) is tuple else [self.type]
        return None if ... in items else len(items)


Options = dict[str, Option]  # by name


def option(metavar: str | None, help: str, *, default: Any = None, **details: Any) -> Any:
    """A field that is an option. The `details` are those of `Option`."""
    return field(default=default, metadata={"metavar": metavar, "text": help, "default": default, **details})


def switch(help: str, **details: Any) -> Any:
    return option(None, help, default=False, **details)


def choice(metavar: str, help: str, choices: tuple[str, ...], **details: Any) -> Any:
    """One of a few words, by default the first."""
    return option(metavar, f"{help} Default: {choices[0]}.", default=choices[0], choices=choices, **details)


def output(help: str, *suffixes: str, **details: Any) -> Any:
    return option("FILE", help, role="output", suffixes=suffixes, **details)


def argument(metavar: str, help: str, role: Role, required: bool = True, streams: bool = True, **details: Any) -> Any:
    """The files that a command takes by their place."""
    return option(metavar, help, default=(), positional=True, role=role, required=required, streams=streams, **details)


@dataclass_transform(kw_only_default=True, frozen_default=True)
def option_group(heading: str, settings: bool = False, abstract: bool = False) -> Callable[[type[T]], type[T]]:
    """Make a frozen dataclass whose options stand under `heading` unless they name another, and may be `settings`.

    An `abstract` one has no instances of its own. It gets no `__init__`, which spares start-up a little.
    """

    def decorate(group: Any) -> Any:
        usual = {"heading": heading, "setting": settings, "variable": settings}
        group.__doc__ = group.__doc__ or heading  # else dataclass makes one from the signature, slowly
        group._options = [
            Option(**{"name": name, "attribute": name, "type": hint, **usual, **details})
            for name, hint in group.__annotations__.items()
            if (details := getattr(vars(group).get(name), "metadata", None))
        ]
        # dataclass would compile these three for each group at every start, which adds up to 10 ms.
        group.__eq__ = lambda self, other: type(self) is type(other) and vars(self) == vars(other)
        group.__hash__ = lambda self: hash(tuple(vars(self).values()))
        group.__repr__ = lambda self: f"{type(self).__name__}(**{vars(self)})"
        return dataclass(frozen=True, kw_only=True, init=not abstract, repr=False, eq=False)(group)

    return decorate


def declared(group: type) -> Options:
    """The options of a class and of its bases."""
    return {one.name: one for base in reversed(group.__mro__) for one in vars(base).get("_options", ())}


def flag(name: str) -> str:
    """The command-line spelling of an option."""
    return "--" + name.replace("_", "-")


def either(choices: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(choices[:-1]), *choices[-1:]]))
