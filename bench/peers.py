"""Other ways to run a tool in a container. Each gets the image by its id, so none can pull one."""

import asyncio
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import docker
from autogen_core import CancellationToken
from autogen_core.code_executor import CodeBlock
from autogen_ext.code_executors.docker import DockerCommandLineCodeExecutor
from docker.models.containers import Container
from llm_sandbox import SandboxSession

from bench.cases import Case

# Runs a case once, and returns what it printed.
Call = Callable[[Case], str]

# As in evolve's containers. NumPy loads faster without its pool of threads.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# It ends by itself if the benchmark is killed.
_IDLE = ["sleep", "3600"]


@contextmanager
def autogen(image: str, folder: Path) -> Iterator[Call]:
    folder.mkdir()
    executor = DockerCommandLineCodeExecutor(image=image, work_dir=folder, stop_container=False)
    # It has no option for the environment.
    preamble = f"import os\nos.environ.update({_ENVIRONMENT!r})\n"

    def call(case: Case) -> str:
        blocks = [CodeBlock(code=preamble + case.script, language="python")]
        return str(loop.run(executor.execute_code_blocks(blocks, CancellationToken())).output)

    with asyncio.Runner() as loop:
        loop.run(executor.start())
        try:
            yield call
        finally:
            # Its own `stop` waits ten seconds for a shell that ignores the signal.
            docker.from_env().containers.get(executor.container_name).remove(force=True)


@contextmanager
def llm_sandbox(image: str) -> Iterator[Call]:
    options = {"command": _IDLE, "init": True, "network_mode": "none", "environment": _ENVIRONMENT}
    with SandboxSession(
        image=image, keep_template=True, skip_environment_setup=True, runtime_configs=options
    ) as session:

        def call(case: Case) -> str:
            result = session.run(case.script)
            return str(result.stdout if result.exit_code == 0 else result.stderr)

        yield call


@contextmanager
def docker_exec(image: str) -> Iterator[Call]:
    """Through the engine's API, which spares it the start of the `docker` program."""
    with _idle_container(image) as container:
        yield lambda case: _python(container, case.script)


@contextmanager
def bare_fork(image: str) -> Iterator[Callable[[Case, int], list[float]]]:
    """Yields a function that makes a number of calls, and gives the seconds that each took."""
    program = (Path(__file__).parent / "bare_fork.py").read_text()

    def time_calls(case: Case, calls: int) -> list[float]:
        job = json.dumps([case.source, case.tool, case.arguments, calls])
        timed = json.loads(_python(container, program, job))
        for _, printed in timed:
            case.check(printed)
        return [seconds for seconds, _ in timed]

    with _idle_container(image) as container:
        yield time_calls


def docker_run(image: str) -> Call:
    """A container for each call, from its creation to its removal."""
    containers = docker.from_env().containers

    def call(case: Case) -> str:
        command = ["python", "-c", case.script]
        container = containers.create(image, command, network_mode="none", environment=_ENVIRONMENT)
        try:
            container.start()
            container.wait()
            return str(container.logs().decode())
        finally:
            container.remove(force=True)

    return call


@contextmanager
def _idle_container(image: str) -> Iterator[Container]:
    container = docker.from_env().containers.create(
        image, _IDLE, network_mode="none", environment=_ENVIRONMENT, auto_remove=True
    )
    try:
        container.start()
        yield container
    finally:
        container.remove(force=True)


def _python(container: Container, program: str, *arguments: str) -> str:
    status, output = container.exec_run(["python", "-c", program, *arguments])
    if status:
        raise SystemExit(f"Python failed in a container:\n{output.decode()}")
    return str(output.decode())
