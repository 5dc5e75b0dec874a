"""Builds a read-only root with the image's paths. It has only what is named here of the host."""

import os
import sys
import sysconfig
from pathlib import Path

from evolve_runner import policy
from evolve_runner.kernel import mounts
from evolve_runner.namespaces.identity import NOBODY
from evolve_runner.namespaces.plan import VENV, Plan

# Any folder will do: the mount on it is seen only in this namespace.
_STAGE = "/tmp"

# Not /usr/local or /usr/src, where people keep their own things.
_PROGRAMS = ("bin", "sbin", "lib", "lib64", "libexec")
_SYSTEM = (
    *(f"/usr/{name}" for name in (*_PROGRAMS, "share")),
    *(f"/{name}" for name in _PROGRAMS),
    *(f"/dev/{name}" for name in ("null", "zero", "full", "random", "urandom")),
    *(f"/etc/{name}" for name in ("ld.so.cache", "alternatives", "fonts", "mime.types")),
    *(f"/etc/{name}" for name in ("protocols", "services", "ssl/certs/ca-certificates.crt")),
    "/var/cache/fontconfig",
    "/sys/devices/system/cpu",
)

_FILES = {
    "/etc/passwd": f"nobody:x:{NOBODY}:{NOBODY}::/nonexistent:/usr/sbin/nologin\n",
    "/etc/group": f"nogroup:x:{NOBODY}:\n",
    "/etc/hostname": "sandbox\n",
    "/etc/hosts": "127.0.0.1 localhost\n::1 localhost\n",
    "/etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files dns\n",
}

_LINKS = {
    "/var/run": "/run",
    "/dev/fd": "/proc/self/fd",
    "/dev/stdin": "/proc/self/fd/0",
    "/dev/stdout": "/proc/self/fd/1",
    "/dev/stderr": "/proc/self/fd/2",
}

# These describe the host, whatever the namespace.
_MASKED_IN_PROC = ("acpi", "cmdline", "kallsyms", "keys", "sched_debug", "scsi", "timer_list")


def enter(plan: Plan) -> None:
    # In a user namespace of its own, a call would have capabilities again.
    Path("/proc/sys/user/max_user_namespaces").write_text("0")
    mounts.stop_propagation()
    # The sources are opened first, since the stage may cover some of them.
    shared = _shared_with_host()
    layers = {
        VENV: plan.venv,
        f"{VENV}/lib/python3.11/site-packages/evolve_runner": plan.runner,
    }
    if plan.browsers is not None:
        layers[policy.BROWSERS] = plan.browsers
    sources = {path: path for path in shared} | layers
    opened = {path: os.open(source, os.O_PATH) for path, source in sources.items()}

    mounts.in_memory(_STAGE, "mode=755")
    for path, descriptor in opened.items():
        _bind(f"/proc/self/fd/{descriptor}", path)
        os.close(descriptor)
    for path, text in _FILES.items():
        _place(path).write_text(text)
    for path, target in _LINKS.items():
        _place(path).symlink_to(target)
    for path in (*plan.folders, "/proc", "/var/tmp", policy.BROWSERS):
        _place(path).mkdir(exist_ok=True)
    for path in map(os.path.realpath, (*plan.private, sysconfig.get_path("purelib"))):
        if any(Path(path).is_relative_to(folder) for folder in shared):
            _mask(path)
    mounts.make_read_only(_STAGE)

    mounts.processes(f"{_STAGE}/proc")
    for name in _MASKED_IN_PROC:
        _mask(f"/proc/{name}")
    for path, options in plan.folders.items():
        mounts.in_memory(_STAGE + path, options)
    mounts.replace_root(_STAGE)


def _shared_with_host() -> list[str]:
    """The system's paths, and of a Python outside them only its program and its libraries."""
    shared = list(filter(os.path.exists, _SYSTEM))
    libraries = (f"{sys.base_prefix}/{name}" for name in ("lib", sys.platlibdir))
    for path in (os.path.realpath(sys.executable), *filter(os.path.exists, libraries)):
        if not any(Path(path).is_relative_to(folder) for folder in shared):
            shared.append(path)
    return shared


def _place(path: str) -> Path:
    place = Path(_STAGE + path)
    place.parent.mkdir(parents=True, exist_ok=True)
    return place


def _bind(source: str, path: str) -> None:
    place = _place(path)
    # Where /lib is a link into /usr, it stays one, so that programs have their usual paths.
    if path.count("/") == 1 and os.path.islink(path):
        place.symlink_to(os.readlink(path))
        return
    if os.path.isdir(source):
        place.mkdir(exist_ok=True)
    else:
        place.touch()
    mounts.bind(source, str(place))


def _mask(path: str) -> None:
    place = _STAGE + path
    if os.path.isdir(place):
        mounts.in_memory(place, "ro,mode=555")
    elif os.path.exists(place):
        mounts.bind(f"{_STAGE}/dev/null", place)
