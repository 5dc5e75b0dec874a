"""Runs every contender in turn, round after round, so that a change in load touches all alike."""

import argparse
import os
import sys
import time
from contextlib import ExitStack
from importlib.metadata import version
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import docker

from bench import cases, peers
from bench.cases import Case
from bench.evolve import Evolve
from bench.report import Timings

EVOLVE = "evolve"
DOCKER_RUN = "a container per call"

# Calls in each round. The slow ways get fewer, so that all are watched for about as long.
FAST_CALLS = 100
SLOW_CALLS = 3
# Enough for evolve's container to start, and for its fork server to load and warm up.
UNTIMED_CALLS = 5


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("binary", type=Path, help="the evolve program")
    parser.add_argument("--rounds", type=int, default=4)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not os.access(options.binary, os.X_OK) or not options.binary.is_file():
        parser.error(f"{options.binary} is not a program")

    load = os.getloadavg()[0]
    with TemporaryDirectory(prefix="evolve-bench-") as folder:
        evolve = Evolve(options.binary.resolve(), Path(folder) / "workspace", cases.ALL)
        tables = measure(evolve, Path(folder), options.rounds)
    engine = docker.from_env().info()
    print(*tables, sep="\n\n", end="\n\n")
    print(
        f"Rounds: {options.rounds}. Cores: {engine['NCPU']} ({engine['Architecture']}). "
        f"Load before the run: {load:.1f}. Linux {engine['KernelVersion']}, "
        f"Docker {engine['ServerVersion']} on {engine['Driver']}."
    )


def measure(evolve: Evolve, folder: Path, rounds: int) -> list[str]:
    warm = Timings("Warm call, median ms", cases.WARM)
    cold = Timings("First call from cold, median ms", cases.ALL)
    page = Timings("Page after page, median ms", [cases.PAGE])
    docker_run = peers.docker_run(evolve.image)
    with ExitStack() as stack:
        openers = {
            f"AutoGen {version('autogen-ext')}": peers.autogen(evolve.image, folder / "autogen"),
            f"llm-sandbox {version('llm-sandbox')}": peers.llm_sandbox(evolve.image),
            "`docker exec`": peers.docker_exec(evolve.image),
        }
        warm_peers = {name: stack.enter_context(opener) for name, opener in openers.items()}
        bare_fork = stack.enter_context(peers.bare_fork(evolve.image))
        for call, case in product(warm_peers.values(), cases.WARM):
            timed(call, case, 1)

        for number in range(1, rounds + 1):
            print(f"Round {number} of {rounds}", file=sys.stderr)
            for case in cases.WARM:
                for name, call in warm_peers.items():
                    warm.add(name, case, timed(call, case, SLOW_CALLS))
                warm.add("bare fork, unconfined", case, bare_fork(case, FAST_CALLS // 4))
                warm.add(EVOLVE, case, evolve.time_calls(case, FAST_CALLS, untimed=UNTIMED_CALLS))
            for case in cases.ALL:
                in_new_container = timed(docker_run, case, 1)
                cold.add(DOCKER_RUN, case, in_new_container)
                cold.add(EVOLVE, case, timed(evolve.call_from_cold, case, 1))
                if case is cases.PAGE:
                    page.add(DOCKER_RUN, case, in_new_container)
                    page.add(EVOLVE, case, evolve.time_calls(case, SLOW_CALLS, untimed=1))
    return [
        warm.table(EVOLVE, warm_peers, with_mean=True),
        cold.table(EVOLVE, [DOCKER_RUN]),
        page.table(EVOLVE, [DOCKER_RUN]),
    ]


def timed(call: peers.Call, case: Case, calls: int) -> list[float]:
    seconds = []
    for _ in range(calls):
        started = time.perf_counter()
        printed = call(case)
        seconds.append(time.perf_counter() - started)
        case.check(printed)
    return seconds


if __name__ == "__main__":
    main()
