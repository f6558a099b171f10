"""The signatures of the Python functions, made from the declared options.

Editors read them from keywords.pyi, which `make man` writes.
"""

import re
from collections.abc import Callable, Sequence
from functools import reduce, wraps
from inspect import Parameter, cleandoc, formatannotation, signature
from operator import or_
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin

from rbfgrid.errors import UsageError
from rbfgrid.options.config import suggestion
from rbfgrid.options.declaration import Option, Options

File = str | PathLike[str]
F = TypeVar("F", bound=Callable[..., Any])


def with_options(options: Options) -> Callable[[F], F]:
    """Let a function's `**options` be these and no others, for its callers, `inspect.signature` and `help()`."""

    def decorate(function: F) -> F:
        *own, rest = signature(function).parameters.values()
        taken = [one for one in options.values() if one.only != "cli" and not one.positional]
        added = [_parameter(one) for one in taken if one.name not in [parameter.name for parameter in own]]
        names = {parameter.name for parameter in (*own, *added) if parameter.kind is not parameter.VAR_POSITIONAL}
        # `**options` stays, as in the released signatures, though all that it may hold is named before it.
        whole = signature(function).replace(parameters=[*own, *added, rest.replace(annotation=Any)])

        @wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            if unknown := sorted(keywords.keys() - names):
                advice = suggestion(unknown[0], names)
                raise UsageError(f"{function.__name__} does not take {', '.join(unknown)}{advice}")
            keywords = {name: value for name, value in keywords.items() if value is not None}
            whole.bind(*args, **keywords)  # for Python's usual `TypeError` if a required one is missing
            return function(*args, **keywords)

        heading = "Options, which mean what they do on the command line (None leaves the choice to rbfgrid):"
        lines = [f"    {one.name}: {spelt(_hint(one))}\n        {one.help}" for one in taken]
        checked.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), "", heading, *lines])
        checked.__annotations__ = {name: hint for name, hint in function.__annotations__.items() if name != "options"}
        checked.__signature__ = whole  # type: ignore[attr-defined]
        return cast(F, checked)

    return decorate


def _parameter(option: Option) -> Parameter:
    default, hint = (Parameter.empty, _hint(option)) if option.required else (option.default, _hint(option) | None)
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=default, annotation=hint)


def _hint(option: Option) -> Any:
    """The type of what a program may give."""
    words = cast(Any, Literal)[option.choices] if option.choices else None
    item = option.accepts or (File if option.role else words or option.word_type)
    many = cast(Any, Sequence)[item]
    hints = [many] if option.words not in (1, None) else [item] if option.words else [item, many]
    numbers = [kind for kind in option.kinds if kind is float and option.word_type is str]
    return reduce(or_, [*numbers, *hints, *filter(None, [option.role and words])])


def spelt(hint: Any) -> str:
    """A type as a person would write it."""
    if get_origin(hint) in (Union, UnionType):
        return " | ".join(map(spelt, get_args(hint)))
    return "None" if hint is NoneType else re.sub(r"\b(\w+\.)+", "", formatannotation(hint))
