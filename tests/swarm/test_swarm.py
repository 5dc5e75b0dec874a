"""The Swarm recipe, on a real one-node Swarm. `make test-swarm` runs this under `unshare --net`.

The Swarm is a second engine of the test's own. The sandbox's containers run on the machine's.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

import pytest

EVOLVE = Path(os.environ["EVOLVE"]).resolve()
RECIPE = Path(__file__).parents[2] / "contrib/swarm"
TASKS, SHARDS = 90, 3
SLOW_DOUBLE = """import time

def double(number: int) -> int:
    time.sleep(0.3)
    return number * 2
"""


def run(*command, **options):
    ran = subprocess.run(command, text=True, capture_output=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.1)
    return found


@pytest.fixture
def swarm():
    """The environment in which `docker` talks to the test's own Swarm."""
    interfaces = [name for _, name in socket.if_nameindex()]
    assert not any(name.startswith(("eth", "en", "docker")) for name in interfaces), "run by make"
    run("ip", "link", "set", "lo", "up")
    with tempfile.TemporaryDirectory(prefix="swarm", ignore_cleanup_errors=True) as folder:
        environment = os.environ | {"DOCKER_HOST": f"unix://{folder}/socket"}
        Path(folder, "daemon.json").write_text("{}")
        options = {
            "config-file": f"{folder}/daemon.json",
            "host": environment["DOCKER_HOST"],
            "data-root": f"{folder}/data",
            "exec-root": f"{folder}/run",
            "pidfile": f"{folder}/pid",
            "containerd-namespace": Path(folder).name,
            "containerd-plugins-namespace": Path(folder).name + "plugins",
            "storage-driver": "vfs",
            "bridge": "none",
            "iptables": "false",
        }
        arguments = [f"--{name}={value}" for name, value in options.items()]
        engine = subprocess.Popen(["dockerd", "--log-level=error", *arguments])
        try:
            info = {"args": ["docker", "info"], "env": environment, "capture_output": True}
            until(lambda: subprocess.run(**info).returncode == 0, seconds=60)
            addresses = ["--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1"]
            run("docker", "swarm", "init", *addresses, env=environment)
            yield environment
        finally:
            engine.terminate()
            engine.wait()


def build_worker(folder, swarm):
    """The recipe's image, on a base made of this machine's shell so that nothing is pulled."""
    programs = ["/bin/sh", "/bin/ln", "/bin/mkdir"]
    libraries = set(re.findall(r"(/\S+) \(0x", run("ldd", *programs, EVOLVE)))
    with tarfile.open(folder / "base.tar", "w", dereference=True) as base:
        for path in [*programs, *libraries, "/etc/ssl/certs/ca-certificates.crt"]:
            base.add(path)
        base.add("/tmp", recursive=False)
    run("docker", "import", "--change", "ENV PATH=/bin", folder / "base.tar", "base", env=swarm)
    context = shutil.copytree(RECIPE, folder / "context")
    shutil.copy(EVOLVE, context / "evolve")
    options = ["--network=host", "--build-arg=BASE=base", "--tag=evolve-worker"]
    run("docker", "build", *options, context, env=swarm | {"DOCKER_BUILDKIT": "0"})


def write_job(job):
    (job / "tools/flows").mkdir(parents=True)
    (job / "tools/double.py").write_text(SLOW_DOUBLE)
    step = {"id": "only", "tool": "double", "args": {"number": "{{ input }}"}}
    flow = {"steps": [step], "output": "{{ steps.only }}"}
    (job / "tools/flows/doubles.json").write_text(json.dumps(flow))
    tasks = ({"id": f"t{number}", "family": "doubles", "input": number} for number in range(TASKS))
    (job / "tasks.jsonl").write_text("".join(json.dumps(task) + "\n" for task in tasks))
    run(EVOLVE, "tools", "list", cwd=job)


def test_a_job_with_one_shard_killed_gives_every_task_once(tmp_path, swarm):
    job = tmp_path / "job"
    write_job(job)
    build_worker(tmp_path, swarm)
    submit = [RECIPE / "submit.sh", job, str(SHARDS), "--jobs", "1"]
    submitted = subprocess.Popen(submit, env=swarm, stdout=subprocess.DEVNULL)

    second = job / "shards/2/results.jsonl"
    until(lambda: second.exists() and second.read_text().count("\n") >= 3)
    victim = run("docker", "ps", "--quiet", "--filter", r"name=evolve-batch\.1\.", env=swarm)
    run("docker", "kill", victim.strip(), env=swarm)
    assert second.read_text().count("\n") < TASKS // SHARDS
    assert submitted.wait(timeout=300) == 0

    assert run("docker", "service", "ps", "evolve-batch", env=swarm).count("Failed") == 1
    results = sorted(job.glob("shards/*/results.jsonl"))
    run(EVOLVE, "merge", "tasks.jsonl", "--results", *results, "--out", "all.jsonl", cwd=job)
    rows = map(json.loads, (job / "all.jsonl").read_text().splitlines())
    expected = [(f"t{number}", number * 2) for number in range(TASKS)]
    assert [(row["task_id"], row["output"]) for row in rows] == expected
