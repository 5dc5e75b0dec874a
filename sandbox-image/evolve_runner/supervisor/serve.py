"""The supervisor's loop: receive a job, run it, report, and leave nothing behind.

A job is read only once no process and no file of the last one remains. If the supervisor cannot
bring that about, it exits, and the host takes the job to another container.
"""

import json
import os
import sys
from contextlib import closing, suppress

from evolve_runner import policy
from evolve_runner.kernel import landlock, libc
from evolve_runner.supervisor import folders
from evolve_runner.supervisor.bytecode import Compilation, Sources
from evolve_runner.supervisor.limits import Limits
from evolve_runner.supervisor.relay import Entrance
from evolve_runner.supervisor.report import Report
from evolve_runner.supervisor.running import RunningCall
from evolve_runner.supervisor.servers import ForkServers
from evolve_runner.supervisor.stream import ACTION, HostGoneError, Kind, Stream, control

# A host that died while this container started may never have connected to its stdin.
_SECONDS_TO_HEAR_FROM_HOST = 30

# From here on a seccomp listener says when the last of a call's processes has gone.
_OLDEST_KERNEL = (5, 9)


def main() -> None:
    release = os.uname().release
    if tuple(map(int, release.replace("-", ".").split(".")[:2])) < _OLDEST_KERNEL:
        sys.exit(f"calls cannot be confined on Linux {release}: 5.9 or later is needed")
    libc.prctl(libc.PR_SET_DUMPABLE, 0)
    # A call's orphans stay descendants, whose memory the kernel lets this process read.
    libc.prctl(libc.PR_SET_CHILD_SUBREAPER, 1)
    stream = Stream(incoming=0, outgoing=1)
    with suppress(HostGoneError):
        if stream.wait_for(stream.incoming, _SECONDS_TO_HEAR_FROM_HOST):
            _Supervisor(stream).serve()


class _Supervisor:
    def __init__(self, stream: Stream) -> None:
        setup = json.loads(stream.receive().payload)
        self._stream = stream
        self._limits = Limits(**setup["limits"])
        self._landlock = min(landlock.version(), setup["newest_landlock"])
        self._entrance = Entrance(setup["authority"])
        self._servers = ForkServers(stream, self._landlock, self._limits.memory_bytes)
        self._bytecode: dict[Sources, bytes] = {}

    def serve(self) -> None:
        self._stream.send(control(Kind.READY, 0, {"landlock": self._landlock}))
        while True:
            self._run_next_job()
            for folder in (*policy.JOB_FOLDERS, *policy.WRITABLE_FOLDERS):
                folders.reset(folder)

    def _run_next_job(self) -> None:
        action = bytearray()
        with closing(folders.JobFiles()) as files:
            # Any other frame crossed the last call's result, and is dropped.
            while (frame := self._stream.receive()).kind != Kind.START:
                if frame.kind == Kind.OPEN:
                    files.open(**json.loads(frame.payload))
                elif frame.kind == Kind.DATA and frame.channel == ACTION:
                    action += frame.payload
                elif frame.kind == Kind.DATA:
                    files.write(frame.payload)
        if files.problem:
            self._stream.send(*Report("invalid_input", files.problem).frames(frame.call))
            return

        process = self._servers.take(json.loads(frame.payload)["imports"])
        compilation = Compilation(self._bytecode, files.tool_sources)
        call = RunningCall(
            self._stream,
            frame.call,
            process,
            compilation,
            self._limits,
            self._landlock,
            self._entrance,
        )
        self._stream.send(control(Kind.STARTED, frame.call))
        report = call.run(bytes(action))
        # The host has its answer while the kernel is still taking the process apart.
        self._stream.send(*report.frames(frame.call))
        call.close()
