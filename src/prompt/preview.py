"""Reads a binary document as text, so that a prompt can show what is in it."""

import re
import zipfile
from pathlib import Path

MOST_CHARACTERS = 500_000


def preview(path: str) -> str:
    """Return the text of a PDF, a workbook or a Word file, or else the file's first bytes."""
    with Path(path).open("rb") as file:
        start = file.read(64)
    if start.startswith(b"%PDF"):
        return _pdf(path)[:MOST_CHARACTERS]
    if zipfile.is_zipfile(path):
        return _archive(path)[:MOST_CHARACTERS]
    return f"first bytes: {start!r}"


def _pdf(path: str) -> str:
    from pypdf import PdfReader

    pages = PdfReader(path).pages[:50]
    return "\n".join(
        f"[page {page.page_number}, by pypdf]\n{page.extract_text()}" for page in pages
    )


def _archive(path: str) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if "word/document.xml" in names:
            document = archive.read("word/document.xml").decode()
            return re.sub(r"<[^>]*>", "", document.replace("</w:p>", "\n"))
    if "xl/workbook.xml" in names:
        return _workbook(path)
    return "a zip archive of:\n" + "\n".join(names)


def _workbook(path: str) -> str:
    from openpyxl import load_workbook

    lines = []
    for sheet in load_workbook(path, read_only=True, data_only=True):
        lines.append(f"[sheet {sheet.title!r}, by openpyxl]")
        rows = zip(range(2000), sheet.iter_rows(values_only=True), strict=False)
        lines.extend(repr(row) for _, row in rows)
    return "\n".join(lines)
