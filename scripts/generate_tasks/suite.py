"""Lays the families out as task files and the files that they name."""

import json
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from random import Random

from . import expenses, invoices, logs, notices, payments, products, shipments, tallies
from .family import Family

ROOT = Path(__file__).resolve().parents[2]
FAMILIES = [module.FAMILY for module in (expenses, invoices, logs, notices, products, shipments)]
NUMBERS_BY_FOLDER = {"tasks": range(1, 21), "demo/new-tasks": range(21, 31)}


def generate() -> dict[str, str]:
    """The contents of every generated file, by its path from the repository's root."""
    return {
        f"{folder}/{name}": content
        for folder, numbers in NUMBERS_BY_FOLDER.items()
        for family in FAMILIES
        for name, content in family_files(family, numbers)
    }


def later_files() -> dict[str, str]:
    """The families that the demo meets once it has a library."""
    return {
        f"demo/later/tasks/{name}": content
        for family in tallies.FAMILIES
        for name, content in family_files(family, range(1, 21))
    }


def messy_files() -> dict[str, str]:
    """The family that no first tool gets right, and a batch of it."""
    return {
        f"demo/messy/{folder}/{name}": content
        for folder, numbers in {"tasks": range(1, 21), "new-tasks": range(21, 621)}.items()
        for name, content in family_files(payments.FAMILY, numbers)
    }


def family_files(family: Family, numbers: range) -> Iterator[tuple[str, str]]:
    random = Random(f"{family.name} {numbers.start}")
    cases = list(islice(cycle(family.cases), len(numbers)))
    random.shuffle(cases)
    lines = []
    for number, case in zip(numbers, cases, strict=True):
        example = family.draw(random, case)
        task: dict[str, object] = {
            "task_id": f"{family.name}-{number:02}",
            "family": family.name,
            "instruction": family.instruction,
        }
        if example.input is not None:
            task["input"] = example.input
        if example.attachment is not None:
            name = f"{family.name}/{number:02}.{family.extension}"
            task["files"] = [name]
            yield name, example.attachment
        task |= {"gold_output": example.gold, **family.scoring}
        lines.append(json.dumps(task, ensure_ascii=False) + "\n")
    yield f"{family.name}.jsonl", "".join(lines)
