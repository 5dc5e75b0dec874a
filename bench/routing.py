"""Measures tool routing on MetaTool: `python3 -m bench.routing EVOLVE DATA/metatool`.

Each tool becomes a function in a scratch workspace, and its past requests a family that it serves.
"""

import hashlib
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import cycle
from pathlib import Path
from typing import Any

LARGE_LIBRARY = 10_000

Row = dict[str, Any]


def function_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "_", name)


def write_library(workspace: Path, tools: list[Row]) -> None:
    """Writes the files directly, because `tools add` would take an hour for the large library."""
    for folder in ("flows", "families"):
        (workspace / "tools" / folder).mkdir(parents=True)
    registry = {}
    for number, tool in enumerate(tools):
        name = function_name(tool["name"])
        source = f"def {name}():\n    {tool['description']!r}\n"
        (workspace / f"tools/{name}.py").write_text(source)
        registry[name] = {
            "type": "function",
            "path": f"tools/{name}.py",
            "entry": name,
            "signature": f"{name}()",
            "description": tool["description"],
            "schema": {"type": "object"},
            "version": 1,
            "hash": hashlib.sha256(source.encode()).hexdigest(),
            "status": "unverified",
            "origin": "user",
        }
        flow = {"steps": [{"id": "only", "tool": name}], "output": "{{ steps.only }}"}
        (workspace / f"tools/flows/{number}.json").write_text(json.dumps(flow))
        (workspace / f"tools/families/{number}.json").write_text(json.dumps(family(tool)))
    (workspace / "tools/registry.json").write_text(json.dumps({"version": 1, "tools": registry}))


def family(tool: Row) -> Row:
    nothing = {"passed": 0, "total": 0}
    return {
        "version": 1,
        "status": "provisional",
        "seen": nothing,
        "unseen": nothing,
        "instructions": tool["examples"],
        "profile": [],
        "sources": [],
        "tasks_digest": "",
        "solution_digest": "",
        "examples": {"shown": [], "gate": [], "final": []},
    }


def search(evolve: str, tools: list[Row], queries: list[Row]) -> tuple[list[Row], float]:
    """The answer to each query, and the seconds that the command took besides answering."""
    lines = "".join(" ".join(query["query"].split()) + "\n" for query in queries)
    with tempfile.TemporaryDirectory() as workspace:
        write_library(Path(workspace), tools)
        started = time.perf_counter()
        command = [evolve, "-C", workspace, "tools", "search", "--stdin"]
        ran = subprocess.run(command, input=lines, stdout=subprocess.PIPE, text=True, check=True)
        elapsed = time.perf_counter() - started
    answers = [json.loads(line) for line in ran.stdout.split("\n")[:-1]]
    return answers, elapsed - sum(answer["duration_ms"] for answer in answers) / 1000


def main(evolve: str, data: Path) -> None:
    tools, queries = (
        [json.loads(line) for line in (data / name).read_bytes().splitlines()]
        for name in ("tools.jsonl", "queries.jsonl")
    )
    answers, _ = search(evolve, tools, queries)
    found = [
        function_name(query["tool"]) in [hit["name"] for hit in answer["tools"]]
        for query, answer in zip(queries, answers, strict=True)
    ]
    for label, rows in (("all", found), ("even", found[::2]), ("odd", found[1::2])):
        print(f"In the top 7, {label} rows: {sum(rows)} of {len(rows)}")

    copies = zip(range(LARGE_LIBRARY), cycle(tools))
    large = [tool | {"name": f"{tool['name']}_{number}"} for number, tool in copies]
    answers, loading = search(evolve, large, queries)
    times = [answer["duration_ms"] for answer in answers]
    print(f"A query at {LARGE_LIBRARY} tools: median {statistics.median(times):.2f} ms, ", end="")
    print(f"slowest {max(times):.2f} ms; reading and indexing them first: {loading:.1f} s")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
