//! A request is on record even if its tool does not wait for the answer.

use insta::assert_snapshot;

use super::Web;

const SEND: &str = r"import os, socket
def send(*urls):
    proxy = socket.create_connection(('127.0.0.1', 3128))
    proxy.sendall(''.join(f'GET {url} HTTP/1.1\r\n\r\n' for url in urls).encode())
    return proxy";

#[test]
fn requests_are_recorded_however_soon_the_tool_ends() {
    for ending in ["return", "os._exit(1)"] {
        let web = Web::new("");
        web.visit(&format!(
            "{SEND}
held = [send('http://held.example/') for _ in range(100)]
for _ in range(600):
    send('http://closed.example/', 'http://queued.example/').close()
for proxy in held:
    proxy.sendall(b'GET http://last.example/ HTTP/1.1\\r\\n\\r\\n')
{ending}"
        ));
        let expected = [
            "closed.example/ x600",
            "held.example/ x100",
            "last.example/ x100",
            "queued.example/ x600",
        ]
        .map(|host| format!("denied GET http://{host}: the host is not in [network] allow\n"));
        assert_eq!(web.audit(), expected.concat(), "{ending}");
    }
}

#[test]
fn request_behind_a_stalled_one_is_recorded_and_the_stall_is_not_awaited() {
    let web = Web::new("allow = ['ONE']");
    let transcript = web.visit(&format!(
        "{SEND}
send('http://ONE/stall', 'http://behind.example/')
send().sendall(b'GET http://unfinished.exa')"
    ));
    assert_snapshot!(transcript, @"
    ok
    --- audit
    allowed GET http://ONE/stall: ONE is in [network] allow
    denied GET http://behind.example/: the host is not in [network] allow
    denied REQUEST (unreadable): only HTTP and HTTPS pass through the proxy
    ");
}
