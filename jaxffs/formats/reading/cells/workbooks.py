"""A workbook's sheets as grids.

It is sized up first, and its error cells, which would read as empty, are marked.
"""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from jaxffs.formats.reading.cells.grid import Grid, grid_of
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError

Errors = dict[str, list[tuple[int, int, str]]]  # by sheet: row, column and text
_REMEDY = "Delete the stray cells far from the table."
LONGEST_CAUSE = 80  # characters of the library's complaint

# An xlsx sheet is searched as text, which is many times faster than parsing it.
_NAMESPACE = re.compile(rb"(</?)\w+:")
_NOT_EMPTY = rb"[^>]*(?<!/)>"  # the rest of a tag that does not close itself
_ROW_NUMBER = re.compile(rb'<row [^>]*?\br="(\d{1,9})"' + _NOT_EMPTY)
_CELL_OPENING = rb"<c (?:[^>]* )?"  # with any attributes before the address
_COLUMN = rb'r="([A-Z]{1,3})'
_COLUMN_LETTERS = re.compile(_CELL_OPENING + _COLUMN + _NOT_EMPTY)
_ADDRESS = _COLUMN + rb'(\d+)"'
_ANY_STYLE = rb'(?: s="\d+")?'
_FORMULA = rb"<f>[^<]*</f>"
_ANY_FORMULA = rb"(?:<f[^>]*>(?:[^<]*</f>)?)?"
_NO_VALUE = rb"(?:<v ?/>|<v></v>)?"
# Each of these finds a cell's column, its row and the error's text.
_FAILED_CELL = re.compile(
    rb'<c (?=[^>]*\bt="e")[^>]*\b'
    + _ADDRESS
    + rb"[^>]*>"
    + _ANY_FORMULA
    + rb"(?:<v>([^<]*))?"
)
_UNWORKED_CELL = re.compile(
    rb"<c " + _ADDRESS + _ANY_STYLE + rb">" + _FORMULA + _NO_VALUE + rb"</c>()"
)


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _plain(element: ElementTree.Element) -> dict[str, str]:
    """Its attributes, without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _inspect_sheet(xml: bytes) -> list[tuple[int, int, str]]:
    xml = _NAMESPACE.sub(rb"\1", xml)
    rows = max(map(int, _ROW_NUMBER.findall(xml)), default=0)
    letters = set(_COLUMN_LETTERS.findall(xml))
    columns = max(map(_column_number, letters), default=0)
    limits.at_most(limits.SHEET_CELLS, rows * columns, "cells", _REMEDY)

    errors = []
    for column, row, text in _FAILED_CELL.findall(xml) + _UNWORKED_CELL.findall(xml):
        complaint = f"{text.decode() or '#ERROR'} in cell {(column + row).decode()}"
        errors.append((int(row) - 1, _column_number(column) - 1, complaint))
    return errors


def _inspect_xlsx(archive: zipfile.ZipFile) -> Errors:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target_of = {link.get("Id"): link.get("Target", "") for link in links}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    errors: Errors = {}
    for sheet in map(_plain, book.iterfind(".//{*}sheet")):
        member = posixpath.join("/xl", target_of[sheet["id"]]).removeprefix("/")
        errors[sheet["name"]] = _inspect_sheet(archive.read(member))
    return errors


class _OdsSheet:
    """Follows the rows and cells of one sheet."""

    def __init__(self) -> None:
        self.errors: list[tuple[int, int, str]] = []
        self._row = 0
        self._column = 0
        self._width = 0
        self._height = 0  # how often the present row repeats

    def begin_row(self, element: ElementTree.Element) -> None:
        self._row += self._height
        self._column = 0
        self._height = int(_plain(element).get("number-rows-repeated", 1))

    def add_cell(self, element: ElementTree.Element) -> int:
        """Returns how many further cells it fills by repeating."""
        facts = _plain(element)
        span = int(facts.get("number-columns-repeated", 1))
        column = self._column
        self._column += span
        if not len(element) and "value-type" not in facts:
            return 0
        self._width = max(self._width, self._column)
        cells = (self._row + self._height) * self._width
        limits.at_most(limits.SHEET_CELLS, cells, "cells", _REMEDY)
        if "error" in element.attrib.values():
            text = "".join(element.itertext()) or "#ERROR"
            self.errors.append((self._row, column, text))
        return span * self._height - 1


def _inspect_ods(archive: zipfile.ZipFile) -> Errors:
    """A few bytes can repeat a cell without end."""
    errors: Errors = {}
    sheet = _OdsSheet()
    repeated = 0
    content = archive.open("content.xml")
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        _, _, tag = element.tag.rpartition("}")
        match event, tag:
            case "start", "table":
                sheet = _OdsSheet()
                errors[_plain(element).get("name", "")] = sheet.errors
            case "start", "table-row":
                sheet.begin_row(element)
            case "end", "table-cell" | "covered-table-cell":
                repeated += sheet.add_cell(element)
                remedy = "Save the sheet as CSV."
                limits.at_most(
                    limits.REPEATED_CELLS, repeated, "repeated cells", remedy
                )
            case "end", "table-row":
                element.clear()
    return errors


def _inspect(data: bytes) -> Errors:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        names = archive.namelist()
        remedy = "Save the one sheet as CSV."
        limits.at_most(limits.UNPACKED_BYTES, size, "unpacked bytes", remedy)
        if "content.xml" in names:
            return _inspect_ods(archive)
        return _inspect_xlsx(archive) if "xl/workbook.xml" in names else {}


def from_workbook(data: bytes, only: str | None = None) -> list[tuple[str, Grid]]:
    """The sheets that hold anything, or `only` that one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    limits.at_most(limits.TABLE_BYTES, len(data), "bytes in a workbook")
    try:
        errors = _inspect(data) if data.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if only in (None, name)]
        shown = {
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
        sheets = [
            (name, book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in names
        ]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the Rust reader can panic, which is no Exception
        cause = str(error)[:LONGEST_CAUSE]
        raise InputError(
            f"The workbook is damaged, cut short or locked ({cause!a}). Save it again."
        ) from None
    for name, rows in sheets:
        for row, column, text in errors.get(name, ()):
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
    grids = [
        (name, grid_of(rows)._replace(hidden=name not in shown))
        for name, rows in sheets
    ]
    return [(name, grid) for name, grid in grids if grid.rows]
