import json
import re

import pytest

from generate_tasks.suite import (
    FAMILIES,
    NUMBERS_BY_FOLDER,
    ROOT,
    generate,
    later_files,
    messy_files,
)
from generate_tasks.web.tasks import web_files


def questions(folder, family):
    """Each task's input and attached text."""
    files = generate()
    tasks = map(json.loads, files[f"{folder}/{family}.jsonl"].splitlines())
    return [
        str(task.get("input", ""))
        + "".join(files[f"{folder}/{name}"] for name in task.get("files", []))
        for task in tasks
    ]


def test_the_committed_files_are_what_the_generator_writes():
    committed = {
        path.relative_to(ROOT).as_posix(): path.read_bytes().decode()
        for folder in NUMBERS_BY_FOLDER
        for family in FAMILIES
        for pattern in (f"{family.name}.jsonl", f"{family.name}/[!.]*")
        for path in (ROOT / folder).glob(pattern)
    }
    assert committed == generate()


@pytest.mark.parametrize(
    ("folder", "write"), [("web", web_files), ("later", later_files), ("messy", messy_files)]
)
def test_the_demos_other_files_are_what_the_generator_writes(folder, write):
    paths = (path for path in ROOT.glob(f"demo/{folder}/*/**/[!.]*") if path.is_file())
    committed = {path.relative_to(ROOT).as_posix(): path.read_bytes().decode() for path in paths}
    assert committed == write()


@pytest.mark.parametrize("family", [family.name for family in FAMILIES])
def test_no_question_is_asked_twice(family):
    assert len({*questions("tasks", family), *questions("demo/new-tasks", family)}) == 30


@pytest.mark.parametrize(
    ("family", "sign"),
    [
        ("invoice_fields", r"\d,\d\d (€|EUR)"),
        ("invoice_fields", r"Net \d+"),
        ("notice_dates", r"the [a-z-]+ of [A-Z]"),
        ("notice_dates", r"\d and \d"),
        ("expense_totals", r"\(\$?\d"),
        ("expense_totals", r"Date;"),
        ("shipment_weight", r"lb \d+ oz"),
    ],
)
def test_a_rare_case_is_in_a_quarter_of_the_tasks(family, sign):
    def count(folder):
        return sum(bool(re.search(sign, text)) for text in questions(folder, family))

    assert count("tasks") == 5
    assert count("demo/new-tasks") in (2, 3)
