"""A program of its own that turns the .xls workbook on standard input into JSON on standard output.

Calamine lays out every sheet in full as it opens a workbook. One damaged row number can make that billions of cells,
and a failed allocation ends the process that asked for it. So this runs apart, and imports nothing of rbfgrid.
"""

import json
import sys
from contextlib import suppress

MAX_CELLS = 2**24  # 65,536 rows of 256 columns, which is all that the format has
_MEMORY_BYTES = 2**31  # such a sheet takes about half of this


def main() -> None:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit, and macOS refuses it
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    book, sheets, cells = CalamineWorkbook.from_filelike(sys.stdin.buffer), [], 0
    for about in book.sheets_metadata:
        sheet = book.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        if (cells := cells + (last_row + 1) * (last_column + 1)) > MAX_CELLS:
            sys.exit(f"it has more than the limit of {MAX_CELLS:,} cells")
        rows = [row if row.count("") < len(row) else [] for row in sheet.to_python(skip_empty_area=False)]
        sheets.append([about.name, rows, about.visible == SheetVisibleEnum.Visible])
    sys.stdout.write(json.dumps(sheets, default=str))


if __name__ == "__main__":
    main()
