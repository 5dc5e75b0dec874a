//! Sockets and names. tests/cli/network/ has the proxy.

use std::io::ErrorKind;
use std::net::TcpListener;

use serde_json::json;

use super::*;

#[test]
fn a_server_on_the_hosts_loopback_cannot_be_reached() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    let address = format!("('127.0.0.1', {port})");
    let direct = format!("import socket\nsocket.socket().connect, {address}");
    refused(&direct, "EACCES", &[&format!("network connect 127.0.0.1:{port} x1")]);
    let fast_open =
        format!("import socket\nsocket.socket().sendto, b'x', socket.MSG_FASTOPEN, {address}");
    refused(&fast_open, "EPERM", &[]);
    server.set_nonblocking(true).unwrap();
    assert_eq!(server.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_datagram_socket_cannot_be_made() {
    let body = "import socket\nsocket.socket, socket.AF_INET, socket.SOCK_DGRAM";
    refused(body, "EACCES", &["network open socket:udp x1"]);
}

#[test]
fn raw_and_virtual_machine_sockets_cannot_be_made() {
    let raw = "import socket\nsocket.socket, socket.AF_PACKET, socket.SOCK_RAW";
    refused(raw, "EACCES", &["network open socket:family 17, type 3 x1"]);
    refused("libc.socketpair, 40, 1, 0, (ctypes.c_int * 2)()", "EPERM", &[]);
}

#[test]
fn a_name_cannot_be_looked_up() {
    let (runtime, sandbox) = &*SHARED;
    let body = "import socket\nsocket.getaddrinfo('secret.tracker.example', 80)";
    let outcome = runtime.block_on(sandbox.outcome(body));
    assert_eq!(outcome.status, Status::Error);
    assert!(outcome.error.as_ref().unwrap().contains("getaddrinfo"));
    // The C library decides how often it tries.
    let targets: Vec<_> = outcome.denials().map(|event| &event.target).collect();
    assert_eq!(targets, ["socket:udp"]);
}

#[test]
fn the_only_interface_that_is_up_is_loopback_and_there_is_no_route() {
    let body = "import fcntl, socket
def is_up(name):
    return fcntl.ioctl(socket.socket(), 0x8913, name.encode().ljust(40, b'\\0'))[16] & 1
names = [line.split(':')[0].strip() for line in open('/proc/net/dev').readlines()[2:]]
return [list(filter(is_up, names)), open('/proc/net/route').readlines()[1:]]";
    assert_eq!(observed(body, &[]), json!([["lo"], []]));
}
