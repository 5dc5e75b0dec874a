"""Runs in a container, and forks for each call with no confinement, no audit and no host."""

import gc
import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any


def timed_call(tool: Callable[..., object], arguments: dict[str, str]) -> tuple[float, str]:
    started = time.perf_counter()
    reader, writer = os.pipe()
    process = os.fork()
    if process == 0:
        try:
            os.write(writer, json.dumps(tool(**arguments)).encode())
        finally:
            os._exit(0)
    os.close(writer)
    printed = os.read(reader, 1 << 16)
    os.close(reader)
    os.waitpid(process, 0)
    return time.perf_counter() - started, printed.decode()


def main() -> None:
    source, name, arguments, calls = json.loads(sys.argv[1])
    module: dict[str, Any] = {}
    exec(source, module)
    gc.freeze()
    print(json.dumps([timed_call(module[name], arguments) for _ in range(calls)]))


if __name__ == "__main__":
    main()
