"""Evolves each family of messy data from its first rows, and scores the rest with no model.

The rows from 201 on are scored, and `run` gets them without their answers. A family with no more
than 200 rows is scored on all that are not examples. As in `bench.public`, each run has a workspace
of its own, and one that has finished is not run again.
"""

import argparse
import json
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from .public import SETTINGS, Task, add_run_options, json_output, prepare, read_calls, write_tasks

HELD_BACK = 200
# With gold at hand `apply` marks no right row, so suspects are counted by their confidence.
SURE_ENOUGH = 0.8


@dataclass(frozen=True)
class Result:
    family: str
    examples: int
    passed: int
    total: int
    # The same over the rows whose input the model did not label during `run`.
    passed_unlabelled: int
    total_unlabelled: int
    other_score: str
    suspect: int
    # How well confidence ranks right rows above wrong ones. None unless there are both.
    auroc: float | None
    model_calls: int
    tokens: int


def divide(rows: list[Task], examples: int) -> tuple[list[Task], list[Task]]:
    """The examples, and the rows to score."""
    start = max(examples, HELD_BACK) if len(rows) > HELD_BACK else examples
    return rows[:examples], rows[start:]


def without_answer(task: Task) -> Task:
    return {name: value for name, value in task.items() if name != "gold_output"}


def cells(value: Any) -> list[str]:
    if isinstance(value, list):
        return [cell for item in value for cell in cells(item)]
    return [] if value in (None, "") else [str(value).strip()]


def other_score(gold: list[Any], outputs: list[Any]) -> str:
    """F1 where exact match misleads: over `true` for yes or no, and over the cells of tables."""
    if all(isinstance(answer, bool) for answer in gold):
        wanted = Counter(str(row) for row, answer in enumerate(gold) if answer)
        found = Counter(str(row) for row, output in enumerate(outputs) if output is True)
    elif all(isinstance(answer, list) for answer in gold):
        wanted, found = (
            Counter(f"{row} {cell}" for row, value in enumerate(values) for cell in cells(value))
            for values in (gold, outputs)
        )
    else:
        return ""
    return f"F1 {2 * (wanted & found).total() / max(wanted.total() + found.total(), 1):.3f}"


def auroc(rows: list[Task]) -> float | None:
    """The chance that a right row has more confidence than a wrong one. A tie counts as half."""
    right = [row["confidence"] for row in rows if row["passed"]]
    wrong = sorted(row["confidence"] for row in rows if not row["passed"])
    halves = sum(bisect_left(wrong, value) + bisect_right(wrong, value) for value in right)
    return halves / (2 * len(right) * len(wrong)) if right and wrong else None


def labelled_rows(workspace: Path, family: str, scored: list[Task]) -> set[str]:
    """The ids of the rows that the model labelled, and of their duplicates."""
    path = workspace / "tools" / "labels" / f"{family}.json"
    labels = json.loads(path.read_text(encoding="utf-8"))["labels"] if path.exists() else []
    ids = {label["task_id"].removeprefix("unlabelled:") for label in labels}

    def data(task: Task) -> str:
        return json.dumps([task.get("input"), task.get("files")])

    inputs = {data(task) for task in scored if task["task_id"] in ids}
    return {task["task_id"] for task in scored if data(task) in inputs}


def measure(evolve: list[str], source: Path, count: int, workspace: Path, effort: str) -> Result:
    family = source.parent.name
    rows = [json.loads(line) for line in source.read_text(encoding="utf-8").split("\n") if line]
    examples, scored = divide(rows, count)
    write_tasks(examples, source, workspace / "tasks" / "examples.jsonl")
    write_tasks([without_answer(task) for task in scored], source, workspace / "rest/pool.jsonl")
    (workspace / "evolve.toml").write_text(SETTINGS)
    evolve = [*evolve, "-C", str(workspace)]

    options = ["--family", family, "--effort", effort, "--record", "replies.jsonl"]
    [run] = json_output([*evolve, "run", *options, "--unlabelled", "rest/pool.jsonl"])
    calls = read_calls(workspace / "replies.jsonl")

    write_tasks(scored, source, workspace / "rest" / "scored.jsonl")
    results = []
    if run["families"][0]["status"] != "unsolved":
        results = json_output([*evolve, "apply", "rest/scored.jsonl", "--family", family])
    (workspace / "rows.json").write_text(json.dumps(results))
    right = {row["task_id"] for row in results if row["passed"] is True}
    outputs = {row["task_id"]: row["output"] for row in results}
    labelled = labelled_rows(workspace, family, scored)
    return Result(
        family,
        len(examples),
        len(right),
        len(scored),
        len(right - labelled),
        len(scored) - len(labelled),
        other_score(
            [task["gold_output"] for task in scored],
            [outputs.get(task["task_id"]) for task in scored],
        ),
        sum(row["confidence"] < SURE_ENOUGH for row in results),
        auroc(results),
        len(calls),
        sum(calls.values()),
    )


def table(results: list[Result]) -> str:
    def share(passed: int, total: int) -> str:
        return f"{passed / max(total, 1):.1%} of {total:,}"

    lines = [
        "| Family | Examples | Right | Where the model gave no label | Suspect | AUROC "
        "| Model calls | Tokens |",
        "|---|---:|---:|---:|---:|---:|---:|---:|",
    ]
    for row in results:
        right = ", ".join(filter(None, [share(row.passed, row.total), row.other_score]))
        rest = share(row.passed_unlabelled, row.total_unlabelled)
        lines.append(
            f"| {row.family} | {row.examples} | {right} | {rest} "
            f"| {row.suspect / row.total:.0%} | {'' if row.auroc is None else f'{row.auroc:.2f}'} "
            f"| {row.model_calls} | {row.tokens:,} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_options(parser, data="has a folder for each family, with its all.jsonl")
    parser.add_argument("--examples", type=int, nargs="+", default=[20])
    parser.add_argument("--effort", default="standard")
    parser.add_argument("--out", type=Path, default=Path("target/bench-real"))
    parser.add_argument("--only", nargs="+", metavar="FAMILY")
    options = parser.parse_args()

    families = {path.parent.name: path for path in sorted(options.data.glob("*/all.jsonl"))}
    if not families:
        parser.error(f"no folder in {options.data} has an all.jsonl")
    evolve = prepare(parser, options, families)

    folder = options.out / f"{options.model.replace('/', '_')}-{options.effort}"
    results = []
    for count in options.examples:
        for family in options.only or families:
            kept = folder / f"{family}-{count}" / "result.json"
            if not kept.exists():
                result = measure(evolve, families[family], count, kept.parent, options.effort)
                kept.write_text(json.dumps(asdict(result)))
            results.append(Result(**json.loads(kept.read_text())))
    print(table(results))


if __name__ == "__main__":
    main()
