"""The steps by which a new process gives up its rights. They all come before it has a job."""

import os
import resource
import socket
import sys

from evolve_runner import syscall_rules
from evolve_runner.call.requests import MESSAGE
from evolve_runner.kernel import landlock, libc, seccomp

_OPEN_FILES = 4096


def offer_to_memory_killer(score: int) -> None:
    """When memory runs out the highest score dies: a call, then a server, never the supervisor."""
    descriptor = os.open("/proc/self/oom_score_adj", os.O_WRONLY)
    os.write(descriptor, b"%d" % score)
    os.close(descriptor)


class Confinement:
    """The rules, built once in the fork server and entered by each of its children."""

    def __init__(self, landlock_version: int) -> None:
        self._ruleset = landlock.create_ruleset(landlock_version) if landlock_version else None
        self._filter = syscall_rules.build_filter(landlock_version)
        libc.prctl(libc.PR_SET_NO_NEW_PRIVS, 1)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        open_files = min(_OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        resource.setrlimit(resource.RLIMIT_NOFILE, (open_files, open_files))

    def enter(self, job_descriptor: int, prints: int) -> bytes:
        """Confines this process, then waits for its job and returns it."""
        offer_to_memory_killer(1000)
        if numpy_random := sys.modules.get("numpy.random"):
            # Python reseeds its own generator after a fork. NumPy does not, and takes
            # milliseconds to make a seed of its own.
            numpy_random.seed(int.from_bytes(os.urandom(4)))
        if self._ruleset is not None:
            landlock.restrict_self(self._ruleset)
            # Whoever holds the ruleset can add to it, for every later call.
            os.close(self._ruleset)
        listener = seccomp.install(self._filter)
        for standard in (1, 2):
            os.dup2(prints, standard)
        os.close(prints)

        with socket.socket(fileno=job_descriptor) as supervisor:
            socket.send_fds(supervisor, [MESSAGE.pack(os.getpid())], [listener])
            os.close(listener)
            job = b"".join(iter(lambda: supervisor.recv(1 << 16), b""))
        if not job:
            os._exit(0)
        # The supervisor tells a call's processes from the runner's by their session.
        os.setsid()
        return job
