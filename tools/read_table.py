import codecs
import csv
import io
from datetime import datetime, time
from pathlib import Path

from bs4 import BeautifulSoup
from openpyxl import load_workbook


def read_table(path: str, index: int = 0, encoding: str | None = None) -> list[dict[str, str]]:
    """Read a table from a CSV, TSV, Excel or HTML file, as an object for each row.

    Cells stay text, so `007` keeps its zeros. Empty rows and a title above the header are skipped.

    Args:
        path: The file. Its extension tells its format.
        index: Which sheet of a workbook, or which table of a page, counting from 0.
        encoding: For a text file that is neither UTF-8 nor UTF-16, such as `cp1252`.
    """
    file = Path(path)
    if file.suffix.lower() in (".xlsx", ".xlsm"):
        rows = _sheet_rows(file, index)
    elif file.suffix.lower() in (".html", ".htm"):
        rows = _html_rows(_text(file, encoding), index)
    else:
        rows = _delimited_rows(_text(file, encoding))
    rows = [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
    if not rows:
        return []
    # A title fills one cell, and a header more.
    start = next((number for number, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    body = rows[start + 1 :]
    names = _names(rows[start], max(map(len, rows[start:])))
    return [dict(zip(names, row + [""] * len(names), strict=False)) for row in body]


def _names(header: list[str], width: int) -> list[str]:
    """A distinct name for each column, so that no cell is lost."""
    names: list[str] = []
    for number, name in enumerate(header + [""] * (width - len(header)), start=1):
        names.append(name if name and name not in names else f"{name or 'column'} {number}")
    return names


def _text(file: Path, encoding: str | None) -> str:
    content = file.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode(encoding or ("utf-16" if is_utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{file.name}:{line} is not {error.encoding}; give `encoding`") from None


def _delimited_rows(text: str) -> list[list[str]]:
    def split(delimiter: str) -> list[list[str]]:
        lines = io.StringIO(text.removeprefix(f"sep={delimiter}"), newline=None)
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))

    def regularity(rows: list[list[str]]) -> int:
        widths = [len(row) for row in rows if len(row) > 1]
        return widths.count(widths[0]) if widths else 0

    return max(map(split, "\t;,|"), key=regularity)


def _sheet_rows(file: Path, index: int) -> list[list[str]]:
    def cell_text(value: object) -> str:
        if isinstance(value, datetime) and value.time() == time():
            return value.date().isoformat()
        return "" if value is None else str(value)

    sheet = load_workbook(file, read_only=True, data_only=True).worksheets[index]
    return [list(map(cell_text, row)) for row in sheet.iter_rows(values_only=True)]


def _html_rows(html: str, index: int) -> list[list[str]]:
    tables = BeautifulSoup(html, "lxml").select("table")
    if index >= len(tables):
        raise ValueError(f"there is no table {index}: the page has {len(tables)}")
    rows = (row for row in tables[index].select("tr") if row.find_parent("table") is tables[index])
    cells = (row.find_all(["th", "td"], recursive=False) for row in rows)
    return [[" ".join(cell.get_text().split()) for cell in row] for row in cells]
