"""Does a job inside the confined process, and hands the result to the supervisor."""

import errno
import io
import json
import marshal
import os
import sys
import traceback
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, NamedTuple

from evolve_runner import policy
from evolve_runner.call import loading
from evolve_runner.call.encoding import NotJsonError, encode
from evolve_runner.kernel import libc
from evolve_runner.syscall_rules import COMPILED, DELIVER, STATUSES

_RUNNER = os.path.dirname(os.path.dirname(__file__))


class _Result(NamedTuple):
    status: str
    output: bytes = b""
    error: str = ""


def prepare() -> None:
    """Does in the fork server what is the same for every call."""
    loading.install()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # What was printed survives a kill, and printing never fails on odd text.
            stream.reconfigure(line_buffering=True, errors="backslashreplace")


def rehearse() -> None:
    """Touches memory that every job will, so that it is copied from the server before one waits."""
    encode(json.loads(b'{"arguments": [1, "one"]}'))


def perform(job: bytes) -> None:
    """Returns only in a process that the tool forked: the first one waits to be killed."""
    process = os.getpid()
    try:
        action, names, bytecode = marshal.loads(job)
        if bytecode is None:
            bytecode = loading.compile_tools(names)
            _deliver(COMPILED, b"", bytecode)
        loading.offer(bytecode)
        result = _dispatch(json.loads(action))
    except NotJsonError as error:
        result = _Result("error", error=str(error))
    except BaseException as error:
        result = _Result("limit" if _is_exhaustion(error) else "error", error=_describe(error))
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    if os.getpid() == process:
        message = result.error.encode(errors="backslashreplace")
        _deliver(STATUSES.index(result.status), message, result.output)


def _dispatch(action: dict[str, Any]) -> _Result:
    # Pytest and the inspection are imported late so that plain calls do not carry them.
    if action["kind"] == "test":
        from evolve_runner.call.testing import run_tests

        counts, failure = run_tests(action["path"])
        return _Result("error" if failure else "ok", encode(counts), failure)
    if action["kind"] == "inspect":
        from evolve_runner.inspection import inspect_tool

        return _Result("ok", encode(inspect_tool(action["name"], action["source"])))
    return _Result("ok", encode(_call(action["module"], action["entry"], action["arguments"])))


def _call(module: str, entry: str, arguments: dict[str, object]) -> object:
    target = getattr(loading.load(module), entry)
    value = target().run(**arguments) if isinstance(target, type) else target(**arguments)
    if isinstance(value, Coroutine):
        import asyncio

        return asyncio.run(value)
    return value


def _is_exhaustion(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.ENOMEM, errno.EMFILE)
    return isinstance(error, MemoryError)


def _describe(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame for frame in report.stack if not frame.filename.startswith((_RUNNER, "<frozen "))
    ]
    while report.stack and not report.stack[0].filename.startswith(policy.CODE):
        del report.stack[0]
    text = "".join(report.format()).replace(f'File "{policy.CODE}/', 'File "').rstrip()
    if isinstance(error, SystemExit):
        return f"{text}\nthe tool called sys.exit({error.code!r}) instead of returning a value"
    return text


def _deliver(status: int, error: bytes, output: bytes) -> None:
    while True:
        with suppress(InterruptedError):
            libc.prctl(DELIVER, status, error + output, len(error), len(output))
            return
