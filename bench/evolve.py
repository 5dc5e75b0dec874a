"""Times the `evolve` binary from outside, in a workspace with the default settings."""

import json
import subprocess
import time
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from bench.cases import Case


class Evolve:
    def __init__(self, binary: Path, workspace: Path, cases: Iterable[Case]) -> None:
        self._command = [str(binary), "-C", str(workspace), "--jobs", "1", "--json"]
        self._workspace = workspace
        flows = workspace / "tools" / "flows"
        flows.mkdir(parents=True)
        for case in cases:
            (flows.parent / f"{case.tool}.py").write_text(case.source)
            arguments = {name: "{{ input." + name + " }}" for name in case.arguments}
            step = {"id": "call", "tool": case.tool, "args": arguments}
            flow = {"steps": [step], "output": "{{ steps.call }}"}
            (flows / f"{case.tool}.json").write_text(json.dumps(flow))
        self.image: str = json.loads(self._run("sandbox", "build"))["id"]
        # This registers the tools, which would otherwise fall to the first timed command.
        self._run("tools", "list")

    def call_from_cold(self, case: Case) -> str:
        """One whole command, which starts a container and removes it."""
        printed = self._run("tools", "call", case.tool, "--args", json.dumps(case.arguments))
        return json.dumps(json.loads(printed)["output"])

    def time_calls(self, case: Case, calls: int, *, untimed: int) -> list[float]:
        """The seconds from each row of `apply` to the next, so that no work goes uncounted."""
        tasks = self._workspace / f"{case.tool}.jsonl"
        task_ids = range(untimed + calls)
        lines = (json.dumps({"task_id": str(n), "input": case.arguments}) for n in task_ids)
        tasks.write_text("\n".join(lines))
        command = [*self._command, "apply", tasks.name]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            rows = [(time.perf_counter(), row) for row in process.stdout or ()]
            complaint = process.communicate()[1].decode()
        if process.returncode or len(rows) != len(task_ids):
            last_row = rows[-1][1].decode() if rows else ""
            raise SystemExit(f"`evolve apply` failed on {case.tool}:\n{last_row}{complaint}")
        for _, row in rows:
            case.check(json.dumps(json.loads(row)["output"]))
        times = [arrival for arrival, _ in rows[untimed - 1 :]]
        return [later - earlier for earlier, later in pairwise(times)]

    def _run(self, *arguments: str) -> str:
        ran = subprocess.run([*self._command, *arguments], stdout=subprocess.PIPE, text=True)
        if ran.returncode:
            raise SystemExit(f"`evolve {' '.join(arguments[:2])}` failed\n{ran.stdout}")
        return ran.stdout
