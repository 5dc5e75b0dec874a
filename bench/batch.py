"""Measures how the time and the memory of `evolve apply` grow with the number of tasks."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

TOOL = '''def double(number: int) -> int:
    """Double a number."""
    return 2 * number
'''
STEP = {"id": "call", "tool": "double", "args": {"number": "{{ input }}"}}
FLOW = {"steps": [STEP], "output": "{{ steps.call }}"}
FLOW_WITHOUT_TOOL = {"steps": [], "output": "{{ input + input }}"}
GROWTH = 10
MOST_TIME = 11
MOST_MEMORY = 1.2


@dataclass(frozen=True)
class Measurement:
    tasks: int
    seconds: float
    peak_mb: float


def measure(command: list[str], workspace: Path, tasks: int, out: str) -> Measurement:
    """Every task has gold, so an exit status of 0 means that every answer was right."""
    with (workspace / "doubles.jsonl").open("w") as file:
        for number in range(tasks):
            print(json.dumps({"id": number, "input": number, "gold": 2 * number}), file=file)
    started = time.perf_counter()
    with subprocess.Popen([*command, "apply", "doubles.jsonl", "--out", out]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        raise SystemExit(f"`evolve apply` failed on {tasks} tasks")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Measurement(tasks, seconds, peak_bytes / 2**20)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--tasks", type=int, default=10_000, help="the smaller of the two sizes")
    parser.add_argument("--format", choices=["jsonl", "csv", "xlsx"], default="jsonl")
    parser.add_argument("--no-tool", action="store_true", help="make no sandbox call")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        workspace = Path(folder)
        flows = workspace / "tools" / "flows"
        flows.mkdir(parents=True)
        (flows.parent / "double.py").write_text(TOOL)
        flow = FLOW_WITHOUT_TOOL if options.no_tool else FLOW
        (flows / "doubles.json").write_text(json.dumps(flow))
        command = [str(options.binary.resolve()), "-C", folder]
        # Neither building the image nor registering the tool may fall to a timed run.
        for setup in (["sandbox", "build"], ["tools", "list"]):
            subprocess.run([*command, *setup], check=True, stdout=subprocess.DEVNULL)
        small, large = (
            measure(command, workspace, tasks, f"results.{options.format}")
            for tasks in (options.tasks, GROWTH * options.tasks)
        )

    print("| Tasks | Seconds | Tasks a second | Peak memory |\n|---:|---:|---:|---:|")
    for run in (small, large):
        rate = run.tasks / run.seconds
        print(f"| {run.tasks:,} | {run.seconds:.1f} | {rate:,.0f} | {run.peak_mb:.1f} MB |")
    slower, larger = large.seconds / small.seconds, large.peak_mb / small.peak_mb
    print(f"\n{GROWTH} times the tasks: {slower:.1f} times the time, {larger:.2f} times the memory")
    return 0 if slower <= MOST_TIME and larger <= MOST_MEMORY else 1


if __name__ == "__main__":
    sys.exit(main())
