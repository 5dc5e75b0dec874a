"""Runs `apply --escalate` on the scored rows, in copies of the workspaces of `bench.real`."""

import argparse
import json
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

from .public import add_run_options, json_output, prepare, read_calls
from .real import other_score


@dataclass(frozen=True)
class Result:
    family: str
    # For each third of the batch: its rows, those that went to the model, and those that are right.
    thirds: list[tuple[int, int, int]]
    other_score: str
    tokens: int
    growing_tokens: int


def measure(evolve: list[str], family: str, grown: Path, copy: Path, flags: list[str]) -> Result:
    if not copy.exists():
        shutil.copytree(grown, copy, ignore=shutil.ignore_patterns("result.json"))
    command = ["apply", "rest/scored.jsonl", "--family", family, "--out", "escalated.jsonl"]
    json_output([*evolve, "-C", str(copy), *command, "--resume", "--record", "more.jsonl", *flags])
    rows, tasks = (
        [json.loads(line) for line in (copy / name).read_text(encoding="utf-8").split("\n")[:-1]]
        for name in ("escalated.jsonl", "rest/scored.jsonl")
    )
    thirds = [rows[part * len(rows) // 3 : (part + 1) * len(rows) // 3] for part in range(3)]
    return Result(
        family,
        [
            (len(part), sum("escalated" in row for row in part), sum(row["passed"] for row in part))
            for part in thirds
        ],
        other_score([task["gold_output"] for task in tasks], [row["output"] for row in rows]),
        sum(read_calls(copy / "more.jsonl").values()),
        sum(read_calls(grown / "replies.jsonl").values()),
    )


def table(results: list[Result]) -> str:
    lines = [
        "| Family | Right | To the model | By thirds: to the model | By thirds: right "
        "| Tokens | With growing |",
        "|---|---:|---:|---:|---:|---:|---:|",
    ]
    for row in results:
        total, sent, passed = map(sum, zip(*row.thirds, strict=True))
        right = ", ".join(filter(None, [f"{passed / total:.1%} of {total:,}", row.other_score]))
        sent_by_third = ", ".join(str(count) for _, count, _ in row.thirds)
        right_by_third = ", ".join(f"{count / max(rows, 1):.1%}" for rows, _, count in row.thirds)
        lines.append(
            f"| {row.family} | {right} | {sent / total:.0%} | {sent_by_third} | {right_by_third} "
            f"| {row.tokens:,} | {row.tokens + row.growing_tokens:,} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_options(parser, data="has the workspaces of one run of bench.real")
    parser.add_argument("--share", default="0.25")
    parser.add_argument("--learn", action="store_true")
    parser.add_argument("--only", nargs="+", metavar="FAMILY-EXAMPLES")
    options = parser.parse_args()

    grown = {path.parent.name: path.parent for path in sorted(options.data.glob("*/result.json"))}
    if not grown:
        parser.error(f"no folder in {options.data} has a result.json")
    evolve = prepare(parser, options, grown)

    flags = ["--escalate", options.share, *(["--learn"] if options.learn else [])]
    results = []
    for name in options.only or grown:
        kept = options.data / "".join(flags).lstrip("-") / name / "result.json"
        if not kept.exists():
            result = measure(evolve, name.rpartition("-")[0], grown[name], kept.parent, flags)
            kept.write_text(json.dumps(asdict(result)))
        results.append(Result(**json.loads(kept.read_text())))
    print(table(results))


if __name__ == "__main__":
    main()
