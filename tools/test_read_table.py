import pytest
from openpyxl import Workbook

from tools.read_table import read_table

ROWS = [{"id": "007", "name": "Café, large"}, {"id": "8", "name": ""}]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plain.csv", 'id,name\n007,"Café, large"\n8\n'.encode()),
        ("excel.csv", "Stock\r\n\r\nid;name\r\n007;Café, large\r\n8;\r\n".encode("utf-8-sig")),
        ("unicode.txt", "id\tname\n007\tCafé, large\n8\t\n".encode("utf-16")),
        ("page.html", b"<table><tr><th>id<th>name<tr><td>007<td>Caf&eacute;, large<tr><td>8"),
    ],
)
def test_every_text_format_gives_the_same_rows(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read_table(str(tmp_path / name)) == ROWS


def test_a_workbook_gives_the_same_rows(tmp_path):
    workbook = Workbook()
    for row in (["Stock"], ["id", "name"], ["007", "Café, large"], [8]):
        workbook.active.append(row)
    workbook.save(tmp_path / "book.xlsx")
    assert read_table(str(tmp_path / "book.xlsx")) == ROWS


def test_no_cell_is_lost_to_a_repeated_or_missing_name(tmp_path):
    (tmp_path / "a.csv").write_text("a,a\n1,2,3\n")
    assert read_table(str(tmp_path / "a.csv")) == [{"a": "1", "a 2": "2", "column 3": "3"}]


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a.csv").write_bytes("name\nCafé\n".encode("cp1252"))
    with pytest.raises(ValueError, match=r"a\.csv:2 is not utf-8"):
        read_table(str(tmp_path / "a.csv"))
    assert read_table(str(tmp_path / "a.csv"), encoding="cp1252") == [{"name": "Café"}]
