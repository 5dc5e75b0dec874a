//! Nothing of the host shows, and the call has no privilege on it.

use std::os::unix::net::UnixListener;

use serde_json::json;

use super::*;

/// A folder of the host that is not under /tmp, where the call has a folder of its own.
fn folder_on_the_host() -> tempfile::TempDir {
    tempfile::tempdir_in("/var/tmp").unwrap()
}

#[test]
fn a_file_of_the_host_is_not_there() {
    let folder = folder_on_the_host();
    let path = folder.path().join("gold.json");
    std::fs::write(&path, "42").unwrap();
    let path = path.display();
    refused(&format!("open, '{path}'"), "ENOENT", &[&format!("file read {path} x1")]);
}

#[test]
fn the_folder_that_evolve_runs_in_is_not_there() {
    let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    refused(&format!("os.stat, '{manifest}'"), "ENOENT", &[]);
}

#[test]
fn a_unix_socket_of_the_host_cannot_be_reached() {
    let folder = folder_on_the_host();
    let path = folder.path().join("socket");
    let _server = UnixListener::bind(&path).unwrap();
    let path = path.display();
    let stream = format!("import socket\nsocket.socket(socket.AF_UNIX).connect, '{path}'");
    refused(&stream, "EACCES", &[&format!("network connect {path} x1")]);
    refused(&format!("os.stat, '{path}'"), "ENOENT", &[]);
}

#[test]
fn the_environment_of_the_host_is_not_inherited() {
    // Cargo sets it for every test.
    assert!(std::env::var_os("CARGO_MANIFEST_DIR").is_some());
    let body = "text = open('/proc/self/environ').read() + str(os.environ)
return ['TZ=UTC' in text, 'CARGO' in text]";
    assert_eq!(observed(body, &[]), json!([true, false]));
}

#[test]
fn the_processes_and_the_name_of_the_host_do_not_show() {
    let body = "import glob
names = {open(path).read().strip() for path in glob.glob('/proc/[0-9]*/comm')}
return [sorted(names - {'docker-init'}), os.uname().nodename]";
    assert_eq!(observed(body, &[]), json!([["python"], "sandbox"]));
}

#[test]
fn a_call_is_nobody_with_no_capability_in_a_read_only_root() {
    let body = "status = dict(line.split(':\\t', 1) for line in open('/proc/self/status'))
return {
    'ids': [*os.getresuid(), *os.getresgid()],
    'capabilities': [int(status[kind], 16) for kind in ('CapPrm', 'CapBnd', 'CapAmb')],
    'read_only': all(os.statvfs(path).f_flag & os.ST_RDONLY for path in ('/', '/usr/lib', sys.prefix)),
    'root_group': 0 in os.getgroups(),
}";
    let ids = [65534; 6];
    let expected =
        json!({"ids": ids, "capabilities": [0, 0, 0], "read_only": true, "root_group": false});
    assert_eq!(observed(body, &[]), expected);
}

#[test]
fn a_call_cannot_become_root() {
    refused("os.setuid, 0", "EPERM or EINVAL", &[]);
}

#[test]
fn a_call_cannot_get_capabilities_in_a_namespace_of_its_own() {
    refused("libc.unshare, 0x10000000", "EPERM", &[]);
    let clone = "stack = ctypes.create_string_buffer(1 << 16)
libc.clone, libc._exit, ctypes.byref(stack, 1 << 15), 0x10000000, None";
    refused(clone, "EPERM or ENOSPC", &[]);
}

#[test]
fn the_log_of_the_kernel_is_closed() {
    refused("ask_size = 10\nlibc.klogctl, ask_size, None, 0", "EPERM", &[]);
}
