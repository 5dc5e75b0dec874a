"""The system calls that a call may not make, and those that the supervisor looks at first."""

import errno
import socket
from typing import NamedTuple

from evolve_runner.kernel import landlock, libc, seccomp
from evolve_runner.kernel.seccomp import ALLOW, OBSERVE, Rule, by_argument, fail, with_flag

# A call hands over its result as `prctl(DELIVER, status, address, error size, output size)`, and
# the supervisor copies it from the call's memory. No descriptor is involved, so no write spoils it.
DELIVER = 0x45564F4C
STATUSES = ("ok", "error", "limit")
# In place of a status: the output is the tools' bytecode, and the call goes on.
COMPILED = len(STATUSES)


class PathUse(NamedTuple):
    """What a system call does to a path, and which of its arguments name it."""

    operation: str
    folder: int | None
    path: int | None
    follows_link: bool = False
    flags: int | None = None


PATH_USES: dict[str, tuple[PathUse, ...]] = {
    "open": (PathUse("read", None, 0, follows_link=True, flags=1),),
    "openat": (PathUse("read", 0, 1, follows_link=True, flags=2),),
    "creat": (PathUse("write", None, 0, follows_link=True),),
    "truncate": (PathUse("truncate", None, 0, follows_link=True),),
    "execve": (PathUse("execute", None, 0, follows_link=True),),
    "execveat": (PathUse("execute", 0, 1, follows_link=True),),
    **dict.fromkeys(("mkdir", "mknod"), (PathUse("create", None, 0),)),
    **dict.fromkeys(("mkdirat", "mknodat"), (PathUse("create", 0, 1),)),
    "symlink": (PathUse("create", None, 1),),
    "symlinkat": (PathUse("create", 1, 2),),
    **dict.fromkeys(("unlink", "rmdir"), (PathUse("delete", None, 0),)),
    "unlinkat": (PathUse("delete", 0, 1),),
    "link": (PathUse("link", None, 0), PathUse("link", None, 1)),
    "linkat": (PathUse("link", 0, 1), PathUse("link", 2, 3)),
    "rename": (PathUse("rename", None, 0), PathUse("rename", None, 1)),
    **dict.fromkeys(("renameat", "renameat2"), (PathUse("rename", 0, 1), PathUse("rename", 2, 3))),
    # Landlock has no say in modes, owners, times or extended attributes.
    **dict.fromkeys(
        ("chmod", "chown", "utime", "utimes", "setxattr", "removexattr"),
        (PathUse("change", None, 0, follows_link=True),),
    ),
    **dict.fromkeys(("lchown", "lsetxattr", "lremovexattr"), (PathUse("change", None, 0),)),
    **dict.fromkeys(
        ("fchmodat", "fchownat", "futimesat", "utimensat"),
        (PathUse("change", 0, 1, follows_link=True),),
    ),
    **dict.fromkeys(
        ("fchmod", "fchown", "fsetxattr", "fremovexattr"),
        (PathUse("change", 0, None, follows_link=True),),
    ),
}

# The first argument of these names a process, and the runner's have the same user as a call.
_SIGNALS = ("kill", "tkill", "tgkill", "rt_sigqueueinfo", "rt_tgsigqueueinfo")
_TUNING = (
    "prlimit64",
    "sched_setattr",
    "sched_setparam",
    "sched_setscheduler",
)

_FORBIDDEN = (
    # They reach into another process.
    *("ptrace", "process_vm_readv", "process_vm_writev", "pidfd_getfd", "ioprio_set"),
    # What they make outlives the process, and the next call would find it.
    *("shmget", "semget", "msgget", "mq_open", "add_key", "request_key", "keyctl"),
    # They expose much of the kernel, and no tool needs them.
    *("bpf", "perf_event_open", "userfaultfd", "unshare", "setns"),
    # Docker's own filter refuses most of these, but process isolation has only this one.
    *("fanotify_init", "kcmp", "migrate_pages", "move_pages", "personality", "process_madvise"),
    "syslog",
    # Without a cgroup, the processors that a call may use are its limit.
    "sched_setaffinity",
)

# They would act unobserved. Libraries fall back on the older calls when these seem not to exist.
_HIDDEN = ("io_uring_setup", "openat2", "pidfd_send_signal")

# A file that is in no folder escapes the scratch limit and the rule on what may be executed.
_NAMELESS_FILES = ("memfd_create", "memfd_secret")

_F_SETOWN, _F_SETOWN_EX, _FIOSETOWN, _SIOCSPGRP = 8, 15, 0x8901, 0x8902
_PRIO_PROCESS = 0


def build_filter(landlock_version: int) -> bytes:
    refuse = fail(errno.EPERM)
    unless_self = by_argument(0, {0: ALLOW}, OBSERVE)
    rules: dict[str, Rule] = {
        **dict.fromkeys(PATH_USES, OBSERVE),
        **dict.fromkeys(_TUNING, unless_self),
        **dict.fromkeys(_FORBIDDEN, refuse),
        **dict.fromkeys(_HIDDEN + _NAMELESS_FILES, fail(errno.ENOSYS)),
        "setpriority": by_argument(0, {_PRIO_PROCESS: OBSERVE}, refuse),
        "socket": by_argument(0, {socket.AF_UNIX: ALLOW}, OBSERVE),
        "socketpair": by_argument(0, {socket.AF_UNIX: ALLOW}, refuse),
        "connect": OBSERVE,
        # TCP Fast Open connects without `connect`.
        "sendmsg": with_flag(2, socket.MSG_FASTOPEN, refuse),
        **dict.fromkeys(("sendto", "sendmmsg"), with_flag(3, socket.MSG_FASTOPEN, refuse)),
        # The supervisor cannot read the memory of a process that is not dumpable.
        "prctl": by_argument(
            0, {DELIVER: OBSERVE, libc.PR_SET_DUMPABLE: by_argument(1, {0: refuse})}
        ),
    }
    if landlock_version < landlock.WITH_SCOPES:
        rules |= dict.fromkeys(_SIGNALS, unless_self)
        # The owner of a descriptor is sent a signal whenever it is ready.
        rules["fcntl"] = by_argument(1, {_F_SETOWN: refuse, _F_SETOWN_EX: refuse})
        rules["ioctl"] = by_argument(1, {_FIOSETOWN: refuse, _SIOCSPGRP: refuse})
    return seccomp.assemble(rules)
