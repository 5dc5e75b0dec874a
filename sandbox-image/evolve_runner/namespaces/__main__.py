"""Usage: python -m evolve_runner.namespaces PLAN, where PLAN is the JSON of a `Plan`."""

import json
import os
import resource
import select
import signal
import socket
import sys
from typing import NoReturn

from evolve_runner.kernel import libc
from evolve_runner.namespaces import identity, root
from evolve_runner.namespaces.plan import VENV, Plan, step

# From here on the kernel counts a user's processes apart for each user namespace.
_OLDEST_KERNEL = (5, 14)
_PR_SET_PDEATHSIG = 1
_HIGHEST_DESCRIPTOR = 1 << 20


def main() -> None:
    plan = Plan(**json.loads(sys.argv[1]))
    release = os.uname().release
    if tuple(map(int, release.replace("-", ".").split(".")[:2])) < _OLDEST_KERNEL:
        sys.exit(f"process isolation needs Linux 5.14 or later, and this is {release}")
    # The host may itself have inherited some.
    os.closerange(3, _HIGHEST_DESCRIPTOR)
    os.umask(0o022)
    with step("create namespaces"):
        identity.enter_namespaces()
    if supervisor := os.fork():
        _guard(supervisor)
    _become_supervisor(plan)


def _guard(supervisor: int) -> NoReturn:
    """Ends the supervisor with the host, even if it is busy or stopped."""
    poller = select.poll()
    poller.register(0, select.POLLHUP)
    poller.register(os.pidfd_open(supervisor), select.POLLIN)
    poller.poll()
    os.kill(supervisor, signal.SIGKILL)
    os.waitpid(supervisor, 0)
    os._exit(0)


def _become_supervisor(plan: Plan) -> NoReturn:
    # A new session has no terminal.
    os.setsid()
    with step("set up the network namespace"):
        socket.sethostname("sandbox")
        identity.raise_loopback()
    with step("make a private root"):
        root.enter(plan)
    with step("set the limits"):
        _limit(plan)
    with step("give up privileges"):
        identity.become_nobody()
    # A change of user resets this, so it comes after.
    libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    python = f"{VENV}/bin/python"
    with step("start Python in the private root"):
        os.execve(python, [python, "-I", "-m", "evolve_runner"], {"LANG": "C.UTF-8"})


def _limit(plan: Plan) -> None:
    for kind, wanted in (
        (resource.RLIMIT_NPROC, plan.processes),
        (resource.RLIMIT_DATA, plan.memory_bytes),
    ):
        _, ceiling = resource.getrlimit(kind)
        value = wanted if ceiling == resource.RLIM_INFINITY else min(wanted, ceiling)
        resource.setrlimit(kind, (value, value))
    # Runners take the processors in turn, so that they do not all crowd onto the first.
    available = sorted(os.sched_getaffinity(0))
    turns = range(plan.ordinal * plan.processors, (plan.ordinal + 1) * plan.processors)
    os.sched_setaffinity(0, {available[turn % len(available)] for turn in turns})


main()
