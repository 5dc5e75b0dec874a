"""Loads modules once, and forks a process for each call.

It is started afresh, not forked from the supervisor, and a job goes straight to the process that
runs it. So it never runs a tool's code and never holds a call's data for a later call to find.

Usage: python -m evolve_runner.call.fork_server LANDLOCK_VERSION [MODULE...]
"""

import gc
import importlib
import os
import socket
import sys
from contextlib import suppress

from evolve_runner import policy
from evolve_runner.call import actions, warming
from evolve_runner.call.confinement import Confinement, offer_to_memory_killer
from evolve_runner.call.requests import FORK, MESSAGE, WARM_UP

# Tools reach these through their packages, so every call must find them alike.
_SUBMODULES = ("html.parser", "urllib.parse")


def main() -> None:
    landlock_version, *modules = sys.argv[1:]
    del sys.argv[1:]
    supervisor = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    offer_to_memory_killer(500)
    confinement = Confinement(int(landlock_version))

    gc.disable()
    for module in (*_SUBMODULES, *modules):
        # The call repeats a failed import, and reports it with the tool's own line.
        with suppress(Exception, SystemExit):
            importlib.import_module(module)
    actions.prepare()
    os.chdir(policy.SCRATCH)
    # A collection would write to every object, and so copy every page into the child.
    gc.freeze()
    gc.enable()
    _serve(supervisor, confinement)


def _serve(supervisor: socket.socket, confinement: Confinement) -> None:
    while True:
        message, descriptors, _, _ = socket.recv_fds(supervisor, MESSAGE.size, 2)
        if not message:
            return
        (request,) = MESSAGE.unpack(message)
        if request == WARM_UP:
            warming.warm_up()
            supervisor.send(message)
        elif request != FORK:
            supervisor.send(MESSAGE.pack(os.waitpid(request, 0)[1]))
        elif os.fork() == 0:
            try:
                supervisor.close()
                actions.rehearse()
                actions.perform(confinement.enter(*descriptors))
            except OSError as error:
                os.write(2, f"cannot confine a process: {error}\n".encode())
            finally:
                os._exit(1)
        for descriptor in descriptors:
            os.close(descriptor)


if __name__ == "__main__":
    main()
