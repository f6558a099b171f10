"""The column of field codes."""

import re
from collections.abc import Sequence

from rbfgrid.errors import UsageError
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.rows import ReadContext

# The names, the most telling first. Where a file has both, the description is the code written out for a drawing.
_NAMES = [
    re.compile(r"(point|pt|p|field|feature|feat|f|survey|punkt)?(codes?|kode|kod|codigo|codice|koodi|код)|rawdesc\w*"),
    re.compile(r"(point|pt|full)?(desc|descr|descrip\w*|beschreibung|descricao|descrizione)|d|feature"),
]


def choose_code_columns(table: Table, taken: Sequence[int], context: ReadContext) -> tuple[int, ...]:
    """The columns whose cells together make a shot's description, if the `context` wants them. It records them."""
    if not context.wants_codes:
        return ()
    columns = given_code_columns(table, context) or _likely(table, taken, context)
    if set(columns) & set(taken):
        raise UsageError("--code-column cannot name the column of x, y, z or sigma")
    if columns:
        labels = list(map(table.label, columns))
        context.info.columns["code"] = labels[0] if len(labels) == 1 else ",".join(map(str, labels))
    return columns


def given_code_columns(table: Table, context: ReadContext) -> tuple[int, ...]:
    given = context.settings.code_column if context.wants_codes else None
    return tuple(table.find(part, "--code-column") for part in given.split(",")) if given else ()


def _likely(table: Table, taken: Sequence[int], context: ReadContext) -> tuple[int, ...]:
    """The D of PNEZD, else a column that is named like codes, else one without a name that follows the numbers."""
    settings, after = context.settings, max(taken) + 1
    if letters := re.fullmatch(r"p?(ne|en)zd", (settings.columns or "").strip().lower()):
        place = len(letters[0]) - 1
        return (place,) if place not in taken and (place < table.width or settings.break_codes) else ()
    free = [column for column in range(table.width) if column not in taken]
    named = [column for name in _NAMES for column in free if name.fullmatch("".join(table.words(column)))]
    if named:
        return (max(named, key=lambda column: any(map(str.strip, table.cells(column)))),)
    is_unnamed = after < table.width and not table.name(after)
    return (after,) if is_unnamed and (settings.break_codes or after not in table.numeric) else ()
