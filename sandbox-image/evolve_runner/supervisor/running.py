"""Watches one call, from the moment it has its job until all its processes are gone."""

import errno
import os
import select
import signal
import time
from contextlib import suppress

from evolve_runner import policy
from evolve_runner.kernel.seccomp import Attempt
from evolve_runner.supervisor import folders, memory, processes
from evolve_runner.supervisor.bytecode import Compilation
from evolve_runner.supervisor.limits import Limits, memory_kills
from evolve_runner.supervisor.observer import Observer
from evolve_runner.supervisor.relay import Entrance, Relay
from evolve_runner.supervisor.report import Audit, Denial, Excerpt, Report
from evolve_runner.supervisor.servers import Process
from evolve_runner.supervisor.stream import Kind, Stream, control
from evolve_runner.syscall_rules import COMPILED, STATUSES

_SECONDS_BETWEEN_COUNTS = 0.1
_PIPE_BYTES = 1 << 20


class RunningCall:
    def __init__(
        self,
        stream: Stream,
        call: int,
        process: Process,
        compilation: Compilation,
        limits: Limits,
        landlock_version: int,
        entrance: Entrance,
    ) -> None:
        self._stream = stream
        self._call = call
        self._process = process
        self._compilation = compilation
        self._limits = limits
        self._audit = Audit(self._announce)
        self._observer = Observer(self._audit, landlock_version)
        self._printed = Excerpt()
        self._handle = os.pidfd_open(process.id)
        self._wait_status: int | None = None
        self._earlier_memory_kills = memory_kills()
        self._poller = select.poll()
        self._entrance = entrance
        self._relay = Relay(entrance, stream, call, self._poller)

    def run(self, action: bytes) -> Report:
        # A process that dies of the size of its job is reported like any other death.
        with self._process.job as job, suppress(ConnectionError):
            job.sendall(self._compilation.job(action))
        self._process.server.fork_ahead()

        report = self._watch()
        self._relay.finish()
        if (
            report.status != "ok"
            and (limit := self._limit_reached(report))
            and limit != report.error
        ):
            report = report._replace(status="limit", error=f"{report.error}\n{limit}".strip())
        if self._stream.wait_for(self._process.prints, 0):
            self._printed.add(os.read(self._process.prints, _PIPE_BYTES))
        return report._replace(printed=str(self._printed), events=self._audit.events())

    def close(self) -> None:
        self._reap()
        processes.kill_all(self._process.listener.descriptor)
        self._entrance.clear()
        self._process.listener.close()
        os.close(self._process.prints)
        os.close(self._handle)

    def _watch(self) -> Report:
        handlers = {
            self._process.prints: self._on_print,
            self._process.listener.descriptor: self._on_attempt,
            self._stream.incoming: self._on_frame,
            self._handle: self._on_death,
        }
        for descriptor in handlers:
            self._poller.register(descriptor, select.POLLIN)
        next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
        while True:
            for descriptor, events in self._poller.poll(_SECONDS_BETWEEN_COUNTS * 1000):
                if descriptor not in handlers:
                    self._relay.on_ready(descriptor)
                elif events & select.POLLIN or descriptor == self._stream.incoming:
                    if report := handlers[descriptor]():
                        return report
                elif events & select.POLLHUP:
                    self._poller.unregister(descriptor)
            if time.monotonic() >= next_count:
                if self._has_too_many_processes():
                    return Report("limit", self._limits.too_many_processes())
                # Where the kernel keeps no count, nothing else adds up the call's processes.
                if self._limits.is_memory_sampled and memory.exceeds(self._limits.memory_bytes):
                    return Report("limit", self._limits.out_of_memory())
                next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS

    def _announce(self, denial: Denial) -> None:
        """The host hears of a denial before the call does, in case either is killed."""
        self._stream.send(control(Kind.DENIED, self._call, denial.event(1)))

    def _on_print(self) -> Report | None:
        self._printed.add(os.read(self._process.prints, 1 << 16))
        if self._printed.size > self._limits.output_bytes:
            return Report("limit", self._limits.too_much_output("printed"))
        return None

    def _on_frame(self) -> Report | None:
        frame = self._stream.receive()
        if frame.call == self._call:
            if frame.kind == Kind.CANCEL:
                return Report("timeout")
            self._relay.on_frame(frame)
        return None

    def _on_attempt(self) -> Report | None:
        listener = self._process.listener
        attempt = listener.receive()
        if attempt is None:
            return None
        if attempt.name != "prctl":
            listener.answer(attempt, self._observer.judge(attempt))
        elif attempt.arguments[1] == COMPILED and self._compilation.is_awaited:
            _, _, address, _, size, _ = attempt.arguments
            self._compilation.keep(attempt.thread, address, size)
            listener.reply(attempt)
        elif report := self._delivered(attempt):
            return report
        else:
            listener.answer(attempt, errno.EINVAL)
        return None

    def _delivered(self, attempt: Attempt) -> Report | None:
        _, status, address, error_size, output_size, _ = attempt.arguments
        if attempt.thread != self._process.id or status >= len(STATUSES):
            return None
        if max(error_size, output_size) > self._limits.output_bytes:
            return Report("limit", self._limits.too_much_output("returned"))
        message = processes.read_memory(attempt.thread, address, error_size + output_size)
        if len(message) != error_size + output_size:
            return None
        return Report(STATUSES[status], str(Excerpt(message[:error_size])), message[error_size:])

    def _on_death(self) -> Report:
        code = os.waitstatus_to_exitcode(self._reap())
        if code >= 0:
            return Report("error", f"the tool exited with status {code} without returning a value")
        if code == -signal.SIGKILL and memory_kills() != self._earlier_memory_kills:
            return Report("limit", self._limits.out_of_memory())
        return Report("error", f"the tool was ended by signal {-code} ({signal.strsignal(-code)})")

    def _limit_reached(self, report: Report) -> str | None:
        """The limit behind a failure, which the tool may have seen only as some other error."""
        was_refused = report.status == "limit" and "MemoryError" in report.error.rpartition("\n")[2]
        if was_refused or memory_kills() != self._earlier_memory_kills:
            return self._limits.out_of_memory()
        if folders.is_full(policy.SCRATCH):
            return self._limits.out_of_scratch()
        return self._limits.too_many_processes() if self._has_too_many_processes() else None

    def _has_too_many_processes(self) -> bool:
        processes.reap_orphans()
        return processes.count_threads() > self._limits.processes

    def _reap(self) -> int:
        if self._wait_status is None:
            with suppress(ProcessLookupError):
                signal.pidfd_send_signal(self._handle, signal.SIGKILL)
            self._wait_status = self._process.server.reap(self._process.id)
        return self._wait_status
