"""One sheet of an Excel workbook as CSV text, with a line for each of its rows."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import BinaryIO
from xml.etree import ElementTree

from cpdstream.errors import InputError, printable, quoted, unknown
from cpdstream.io import limits
from cpdstream.io.decoding import WORKBOOK_MARK

# A cell that holds something. Formatting alone, as in `<c r="A9" s="1"/>`, takes no memory.
_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>]*+(?<!/)>""")
_BATCH_ROWS = 4096


def csv_text(file: BinaryIO, wanted: str | None, sheets: list[str]) -> Iterator[bytes]:
    """The rows of the wanted sheet, or of the first. `sheets` gets its name, then the others'."""
    try:
        with zipfile.ZipFile(file) as archive:
            sheets += _choose(archive, wanted)
    except (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        LookupError,
        EOFError,
        OSError,
        RuntimeError,
    ) as error:
        raise _damaged(error) from error
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError as error:
        raise InputError("reading a workbook needs pip install 'cpdstream[excel]'") from error
    file.seek(0)
    try:
        sheet = CalamineWorkbook.from_filelike(file).get_sheet_by_name(sheets[0])
    except (CalamineError, OSError) as error:
        raise _damaged(error) from error
    yield WORKBOOK_MARK
    rows = sheet.iter_rows() if sheet.height else iter(())
    while batch := [list(map(_as_text, row)) for row in islice(rows, _BATCH_ROWS)]:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(row * any(row) for row in batch)
        yield text.getvalue().encode()


def _choose(archive: zipfile.ZipFile, wanted: str | None) -> list[str]:
    """The sheet to read, and the other visible ones that have cells. All is checked for size."""
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("binary input, not text: it is a zip archive; unpack it first")
    if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise _too_large(f"the workbook unpacks to more than {limits.WORKBOOK_BYTES >> 20} MiB")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts, shown = {}, []
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        [target] = [targets[link] for name, link in sheet.items() if name.endswith("}id")] or [""]
        name = sheet.attrib["name"]
        parts[name] = target[1:] if target.startswith("/") else f"xl/{target}"
        if sheet.get("state", "visible") == "visible":
            with archive.open(parts[name]) as part:
                shown += [name] * bool(re.search(rb"[<:](?:v|is)>", part.read(1 << 20)))
    matches = [name for name in parts if name.casefold() == (wanted or "").casefold()]
    if wanted and not matches:
        raise InputError(str(unknown("sheet", wanted, map(quoted, parts))))
    chosen = (matches or shown or list(parts))[0]
    # The library holds every cell of the smallest rectangle around those that are filled.
    letters, last_row = b"", 0
    for cell in _CELL.finditer(archive.read(parts[chosen])):
        if (len(cell[1]), cell[1]) > (len(letters), letters):
            letters = cell[1]
        last_row = max(last_row, int(cell[2]))
    columns = sum((letter - ord("@")) * 26**at for at, letter in enumerate(reversed(letters)))
    if columns * last_row > limits.SHEET_CELLS:
        raise _too_large(f"sheet {quoted(chosen)} spans more than {limits.SHEET_CELLS:,} cells")
    return [chosen, *(name for name in shown if name != chosen)]


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return re.sub(r"[\x00-\x1f]", " ", cell) if isinstance(cell, str) else str(cell).lower()


def _too_large(what: str) -> InputError:
    return InputError(f"{what}, which is the limit; save the sheet as CSV")


def _damaged(error: Exception) -> InputError:
    cause = printable(str(error)[:120])
    return InputError(f"the workbook is damaged or still being written ({cause})")
