"""Tables in text files, however an editor or a spreadsheet saved them."""

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from gwviz_core.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Spreadsheet errors such as #N/A are bad cells, not comments.
_COMMENT = re.compile(r"(?:^| )#(?!N/A|NAME\?|[A-Z/0]+!)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    cells: tuple[str, ...]
    is_comment: bool

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}, row {self.line}: {cause}")

    def number(self, column: int, label: str) -> float:
        cell = self.cells[column] if column < len(self.cells) else ""
        if not cell:
            raise self.error(f"{label} is missing.")
        if (value := parse_number(cell)) is None:
            raise self.error(f"{label} is {cell[:40]!r}, which is not a number.")
        return value


def parse_number(cell: str) -> float | None:
    """A lone comma is a decimal comma, since cells were split at some other sign."""
    plain = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".", 1)
    return float(plain) if _NUMBER.fullmatch(plain) else None


def read_rows(content: bytes, file: str) -> Iterator[Row]:
    """The rows that hold anything, with their line numbers in the file."""
    for line, text in enumerate(re.split(r"\r\n|\r|\n", _decoded(content, file)), start=1):
        text = text.replace("\ufeff", "").replace("\x1a", "").strip(" ")
        is_comment = bool(_COMMENT.match(text.lstrip('"')))
        cells = _cells(text.replace("#", "", 1) if is_comment else _COMMENT.split(text)[0])
        if any(cells):
            yield Row(file, line, cells, is_comment)


def _decoded(content: bytes, file: str) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # Only numbers and ASCII headers matter, so a legacy code page can do no harm.
    text = content.decode(encoding or "utf-8", errors="replace")
    if "\0" in text:
        raise InputError(f"{file} is not a text file.")
    return text


def _cells(text: str) -> tuple[str, ...]:
    delimiter = next((sign for sign in "\t;|," if sign in text), None)
    if delimiter is None:
        return tuple(cell.strip('"') for cell in text.split())
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = [text]
    return tuple(cell.strip() for cell in cells)
