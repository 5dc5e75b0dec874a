"""What a call may do, as data and pure functions. All paths are absolute and resolved."""

import os
import re
import socket
import sys
from collections.abc import Iterable

CODE = "/code"
TASK = "/task"
SCRATCH = "/tmp"

# A container serves one call at a time, and these are emptied after each.
WRITABLE_FOLDERS = (SCRATCH, "/dev/shm")
JOB_FOLDERS = (CODE, TASK)

# The supervisor relays connections to this address to the proxy in the host.
PROXY_HOST, PROXY_PORT = "127.0.0.1", 3128
_PROXY = f"{PROXY_HOST}:{PROXY_PORT}"

# The one thing in a job's folders that outlasts the job: the certificate that the proxy signs with.
PROXY_FOLDER = f"{CODE}/.proxy"
AUTHORITY = f"{PROXY_FOLDER}/authority.pem"

WRITABLE = (*WRITABLE_FOLDERS, "/dev/null", "/dev/zero", "/dev/full")

BROWSERS = os.environ.get("PLAYWRIGHT_BROWSERS_PATH", "/opt/evolve/browsers")

EXECUTABLE = (
    sys.prefix,
    sys.base_prefix,
    os.path.dirname(__file__),
    BROWSERS,
    "/usr",
    "/bin",
    "/lib",
    "/lib64",
)

READABLE = (
    *JOB_FOLDERS,
    # Chromium reads the entries of processes that do not exist when the rules are made. The kernel
    # still keeps the memory, environment and descriptors of the runner's processes from a call.
    "/proc",
    "/dev/random",
    "/dev/urandom",
    # Libraries size their pools by the processors and the memory that they find here.
    "/sys/devices/system/cpu",
    "/sys/fs/cgroup",
    "/sys/kernel/mm/transparent_hugepage",
    # The configuration of the loader, the C library, OpenSSL, fontconfig and Python.
    "/etc/ld.so.cache",
    "/etc/gai.conf",
    "/etc/host.conf",
    "/etc/hosts",
    "/etc/locale.alias",
    "/etc/localtime",
    "/etc/nsswitch.conf",
    "/etc/protocols",
    "/etc/services",
    "/etc/timezone",
    "/etc/ssl/certs",
    "/etc/ssl/openssl.cnf",
    "/etc/fonts",
    "/var/cache/fontconfig",
    "/etc/debian_version",
    "/etc/mime.types",
    f"/etc/python{sys.version_info.major}.{sys.version_info.minor}",
)

# All that a call inherits. It is the same on every machine, so that results are too.
ENVIRONMENT = {
    "PATH": f"{sys.prefix}/bin:/usr/local/bin:/usr/bin:/bin",
    "HOME": SCRATCH,
    "TMPDIR": SCRATCH,
    "USER": "tool",
    "LANG": "C.UTF-8",
    "LC_ALL": "C.UTF-8",
    "TZ": "UTC",
    "PYTHONHASHSEED": "0",
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    "PLAYWRIGHT_BROWSERS_PATH": BROWSERS,
    **dict.fromkeys(("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"), f"http://{_PROXY}"),
    **dict.fromkeys(("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"), AUTHORITY),
    "NODE_OPTIONS": f'--require "{os.path.dirname(__file__)}/call/browser.cjs"',
    # A pool of threads does not survive a fork.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}

# Refused like any other, but not recorded: system libraries try these unasked, and do without.
_ROUTINE = (
    "/dev/tty",
    "/etc/inputrc",
    "/etc/resolv.conf",
    "/run/nscd",
    "socket:netlink",
)

# The same, for the browser and its driver alone.
_ROUTINE_FOR_BROWSER = (
    "/dev/dri",
    "/etc/passwd",
    "/proc",
    "/sys",
    "/run/dbus",
    "/var/tmp",
    "socket:udp",
)
_BROWSER_PROGRAMS = re.compile(r"/usr/lib/chromium/.*|.*/site-packages/playwright/driver/node")

# Programs search these for optional files. A search that finds nothing is not an access.
_SEARCHED = ("/etc", "/opt", "/sbin", "/selinux", "/sys", "/var/cache", "/var/lib")

_PRIVATE_TO_A_PROCESS = re.compile(
    r"/proc/(\d{1,9})(?:/task/\d+)?/"
    r"(?:auxv|cwd|environ|exe|fd|fdinfo|map_files|maps|mem|ns|pagemap|root|smaps|stack)(?:/|$)"
)


def _prefixes(roots: Iterable[str]) -> tuple[str, ...]:
    return tuple(root.rstrip("/") + "/" for root in roots)


_MAY_WRITE = _prefixes(WRITABLE)
_MAY_EXECUTE = _prefixes(EXECUTABLE)
_MAY_READ = _prefixes(READABLE) + _MAY_EXECUTE + _MAY_WRITE


def file_denial(operation: str, path: str) -> str | None:
    """Why `operation` on `path` is denied, or None if it is allowed."""
    if operation == "read":
        allowed, reason = _MAY_READ, "a call reads only its code, its task's files and the system"
    elif operation == "execute":
        allowed, reason = _MAY_EXECUTE, "a call runs only the programs that are installed"
    else:
        allowed, reason = _MAY_WRITE, f"a call writes only in its scratch folder, {SCRATCH}"
    return None if (path + "/").startswith(allowed) else reason


def owner_of_private_path(path: str) -> int | None:
    """The process whose memory, environment or descriptors `path` exposes, if there is one."""
    match = _PRIVATE_TO_A_PROCESS.match(path)
    return int(match[1]) if match else None


def socket_denial(family: int, kind: int, protocol: int) -> tuple[str, str] | None:
    """The name of a socket that may not be made, and why. A stream is judged when it connects."""
    if family == socket.AF_UNIX:
        return None
    if family in (socket.AF_INET, socket.AF_INET6):
        if kind == socket.SOCK_STREAM and protocol in (0, socket.IPPROTO_TCP):
            return None
        if kind == socket.SOCK_DGRAM:
            return "socket:udp", "the sandbox has no network, so no names are looked up"
    name = "netlink" if family == socket.AF_NETLINK else f"family {family}, type {kind}"
    return f"socket:{name}", "the sandbox has no network"


def connection_denial(family: int, address: str) -> str | None:
    """Why a connection is denied, or None if it can only reach the proxy or the call itself."""
    if family != socket.AF_UNIX:
        return None if address == _PROXY else "the only way out is the proxy in $https_proxy"
    if address.startswith(("@", *_MAY_WRITE)):
        return None
    return "a call connects only to its own sockets"


def is_routine(operation: str, target: str, program: str, *, exists: bool) -> bool:
    """Whether a denial says nothing about the tool, and so stays out of the audit."""
    below = target + "/"
    if below.startswith(_prefixes(_ROUTINE)):
        return True
    if operation in ("read", "execute") and not exists and below.startswith(_prefixes(_SEARCHED)):
        return True
    is_browser = _BROWSER_PROGRAMS.fullmatch(program) is not None
    return is_browser and below.startswith(_prefixes(_ROUTINE_FOR_BROWSER))
