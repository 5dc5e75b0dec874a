"""Puts a job's files in place, and removes them and all that the call wrote."""

import os
import re
from typing import BinaryIO

from evolve_runner import policy

_FOLDERS = {"code": policy.CODE, "task": policy.TASK}
_TOOL = re.compile(rf"{policy.CODE}/tools/(agents/)?(?!test_|conftest\.|__)\w+\.py")


class JobFiles:
    """Writes files one after another. After a failure it notes why, and drops the rest."""

    def __init__(self) -> None:
        self.problem = ""
        self.tool_sources: dict[str, bytes] = {}
        self._name = ""
        self._is_tool = False
        self._file: BinaryIO | None = None

    def open(self, folder: str, name: str) -> None:
        self.close()
        if self.problem:
            return
        self._name = name
        path = f"{_FOLDERS[folder]}/{name}"
        self._is_tool = _TOOL.fullmatch(path) is not None
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            self._file = open(path, "xb")  # noqa: SIM115 (it stays open across frames)
        except OSError as error:
            self._fail(error)

    def write(self, data: bytes) -> None:
        if self._file and not self.problem:
            if self._is_tool:
                self.tool_sources[self._name] = self.tool_sources.get(self._name, b"") + data
            try:
                self._file.write(data)
            except OSError as error:
                self._fail(error)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            try:
                file.close()
            except OSError as error:
                self._fail(error)

    def _fail(self, error: OSError) -> None:
        self.problem = f"cannot put {self._name} in the sandbox: {error.strerror}"


def reset(folder: str) -> None:
    """Empties a mounted folder. If it has the call's user for an owner, the call could mark it."""
    if os.stat(folder).st_uid != os.getuid():
        empty(folder)
        return
    os.chmod(folder, 0o1777)
    for name in os.listxattr(folder):
        if not name.startswith("security."):
            os.removexattr(folder, name)
    empty(folder)
    os.utime(folder)


def empty(folder: str) -> None:
    """Removes all that is in `folder`. No process of the call may be left to race with this."""
    for entry in list(os.scandir(folder)):
        if entry.path == policy.PROXY_FOLDER:
            continue
        if entry.is_dir(follow_symlinks=False):
            os.chmod(entry.path, 0o700)
            empty(entry.path)
            os.rmdir(entry.path)
        else:
            os.unlink(entry.path)


def is_full(folder: str) -> bool:
    usage = os.statvfs(folder)
    return usage.f_bavail == 0 or usage.f_favail == 0
