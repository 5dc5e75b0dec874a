"""Evolves each public family from 20 examples and an empty library, then applies it to the rest.

Every family has a workspace of its own under the output folder. One that has finished is not run
again, so a stopped benchmark resumes, and several can share a folder with `--only`.
"""

import argparse
import json
import random
import shutil
import statistics
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

SEED = 2026
EXAMPLES = 20
SETS = ("bbh", "bbeh", "exercism", "swde")
SOLVED_PERCENT = 98
SETTINGS = "[model]\ntimeout_seconds = 1800\n"

Task = dict[str, Any]


@dataclass(frozen=True)
class Result:
    family: str
    status: str
    passed: int
    total: int
    model_calls: int
    tokens: int


def find_families(data: Path) -> dict[str, Path]:
    files = (path for name in SETS for path in sorted((data / name).glob("*.json*")))
    return {f"{path.parent.name}/{path.stem}": path for path in files}


def draw(path: Path, seed: int) -> tuple[list[Task], list[Task]]:
    """The examples to evolve from, and the rest. Some files are in order of kind."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".jsonl":
        tasks = [json.loads(line) for line in text.splitlines()]
    else:
        tasks = json.loads(text)["examples"]
    tasks = [{"task_id": f"row-{number}"} | task for number, task in enumerate(tasks, 1)]
    random.Random(seed).shuffle(tasks)
    return tasks[:EXAMPLES], tasks[EXAMPLES:]


def write_tasks(tasks: list[Task], source: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(task) + "\n" for task in tasks))
    for name in {name for task in tasks for name in task.get("files", [])}:
        (path.parent / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source.parent / name, path.parent / name)


def json_output(command: list[str]) -> list[dict[str, Any]]:
    """Status 1 is a result: a family fell short. Anything higher is a fault."""
    ran = subprocess.run([*command, "--json"], stdout=subprocess.PIPE, text=True, check=False)
    if ran.returncode not in (0, 1):
        raise SystemExit(f"`{' '.join(command)}` ended with status {ran.returncode}")
    return [json.loads(line) for line in ran.stdout.splitlines()]


def measure(
    evolve: list[str], family: str, source: Path, workspace: Path, seed: int, effort: str
) -> Result:
    examples, rest = draw(source, seed)
    write_tasks(examples, source, workspace / "tasks" / "examples.jsonl")
    (workspace / "evolve.toml").write_text(SETTINGS)
    evolve = [*evolve, "-C", str(workspace)]
    named = ["--family", source.stem]

    # The recording has every reply, even those that a stopped run paid for.
    [run] = json_output([*evolve, "run", *named, "--effort", effort, "--record", "replies.jsonl"])
    calls = read_calls(workspace / "replies.jsonl")
    status = run["families"][0]["status"]

    write_tasks(rest, source, workspace / "rest" / "rest.jsonl")
    rows = [] if status == "unsolved" else json_output([*evolve, "apply", "rest", *named])
    passed = sum(row["passed"] is True for row in rows)
    return Result(family, status, passed, len(rest), len(calls), sum(calls.values()))


def read_calls(recording: Path) -> dict[str, int]:
    """The tokens of each distinct call."""
    calls = {}
    for line in recording.read_text(encoding="utf-8").split("\n")[:-1]:
        entry = json.loads(line)
        usage = entry["reply"]["usage"]
        calls[json.dumps(entry["key"])] = usage["input_tokens"] + usage["output_tokens"]
    return calls


def table(results: list[Result]) -> str:
    lines = ["| Family | Status | Right on the rest | Model calls | Tokens |"]
    lines.append("|---|---|---:|---:|---:|")
    lines += [
        f"| {row.family} | {row.status} | {row.passed} of {row.total} "
        f"| {row.model_calls} | {row.tokens:,} |"
        for row in results
    ]
    solved = sum(row.passed * 100 >= row.total * SOLVED_PERCENT for row in results)
    median = statistics.median(row.model_calls for row in results)
    summary = f"{solved} of {len(results)} families reach {SOLVED_PERCENT}%."
    return "\n".join([*lines, "", f"{summary} The median is {median:g} model calls."])


def add_run_options(parser: argparse.ArgumentParser, data: str) -> None:
    parser.add_argument("binary", type=Path)
    parser.add_argument("data", type=Path, help=data)
    parser.add_argument("--model", required=True, metavar="PROVIDER:NAME")
    parser.add_argument("--base-url")
    parser.add_argument("--isolation", default="docker")


def prepare(
    parser: argparse.ArgumentParser, options: argparse.Namespace, families: dict[str, Path]
) -> list[str]:
    """Checks `--only` and builds the sandbox. Gives the start of every command."""
    if unknown := set(options.only or []) - set(families):
        parser.error(f"no family {min(unknown)}; choose from {', '.join(families)}")
    evolve = [str(options.binary.resolve()), "--isolation", options.isolation]
    subprocess.run([*evolve, "sandbox", "build", "--no-browser"], check=True, stdout=sys.stderr)
    evolve += ["--model", options.model]
    if options.base_url:
        evolve += ["--base-url", options.base_url]
    return evolve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_options(parser, data=f"holds the folders {', '.join(SETS)}")
    parser.add_argument("--effort", default="standard")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--out", type=Path, default=Path("target/bench-public"))
    parser.add_argument("--only", nargs="+", metavar="SET/FAMILY")
    options = parser.parse_args()

    families = find_families(options.data)
    if not families:
        parser.error(f"{options.data} has no task files under {', '.join(SETS)}")
    evolve = prepare(parser, options, families)

    # Another model, effort or draw must not find this one's results.
    folder = options.out / f"{options.model.replace('/', '_')}-{options.effort}-{options.seed}"
    results = []
    for family in options.only or families:
        kept = folder / family / "result.json"
        if not kept.exists():
            result = measure(
                evolve, family, families[family], kept.parent, options.seed, options.effort
            )
            kept.write_text(json.dumps(asdict(result)))
        results.append(Result(**json.loads(kept.read_text())))
    print(table(results))


if __name__ == "__main__":
    main()
