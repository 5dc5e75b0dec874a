//! Each case shows the attempt, its failure, the audit, and that the server saw nothing of it.

use insta::assert_snapshot;

use super::Web;
use crate::support::Ran;

#[test]
fn other_hosts_ports_methods_and_redirects_to_them_are_denied() {
    let web = Web::new("allow = ['ONE']");
    let transcript = web.visit(
        "show(requests.get('http://TWO/'))
show(requests.get('http://ONE/redirect?https://TWO/'))
show(requests.post('https://ONE/', data=b'x' * 1_000_000))
for _ in range(3):
    response = requests.get('https://other.example/')
try:
    response.raise_for_status()
except requests.HTTPError as error:
    print(error)",
    );
    assert_snapshot!(transcript, @r#"
    ok
    403 Denied by evolve: the host is not in [network] allow
    403 Denied by evolve: the host is not in [network] allow
    403 Denied by evolve: the method is not granted; to grant it, write under [network.hosts."ONE"] in evolve.toml: methods = ["POST"]
    403 Client Error: Denied by evolve: the host is not in [network] allow for url: https://other.example/
    --- audit
    allowed GET http://ONE/redirect?https://TWO/: ONE is in [network] allow
    denied GET http://TWO/: the host is not in [network] allow
    denied GET https://TWO/: the host is not in [network] allow
    denied GET https://other.example/ x3: the host is not in [network] allow
    denied POST https://ONE/: the method is not granted; to grant it, write under [network.hosts."ONE"] in evolve.toml: methods = ["POST"]
    "#);
    assert_eq!(web.one.seen(), [web.filled("GET /redirect?https://TWO/")]);
    assert_eq!(web.two.seen(), [""; 0]);
}

#[test]
fn allowed_name_that_leads_to_loopback_is_denied_until_the_address_is_named() {
    let web = Web::new("allow = ['localhost:PORT']");
    let mut command = web.tool("show(requests.get('http://localhost:PORT/'))");
    assert_snapshot!(web.transcript(&mut command), @"
    ok
    403 Denied by evolve: the name leads to an address that is not public, and is not in [network] allow
    --- audit
    denied GET http://localhost:PORT/: the name leads to an address that is not public, and is not in [network] allow
    ");
    assert_eq!(web.one.seen(), [""; 0]);

    web.write("evolve.toml", "network.allow = ['localhost:PORT', 'ONE']");
    assert_eq!(Ran::of(&mut command).json()["printed"], "200 hello\n");
}

#[test]
fn nothing_but_a_plain_request_for_the_checked_host_gets_through() {
    let web = Web::new("allow = ['ONE', 'TWO']");
    let transcript = web.visit(
        r"import socket
show(requests.get('http://ONE/', headers={'Host': 'other.example'}))
show(requests.get('https://ONE/', headers={'Host': 'other.example'}))
show(requests.get('https://ONE/', headers={'Connection': 'upgrade', 'Upgrade': 'websocket'}))
show(requests.get('https://TWO/unverifiable'))
for inner in (b'SSH-2.0-client\r\n', b'GET http://TWO/inner HTTP/1.1\r\n\r\n'):
    with socket.create_connection(('127.0.0.1', 3128)) as proxy:
        proxy.sendall(b'CONNECT ONE HTTP/1.1\r\n\r\n')
        proxy.recv(1000)
        proxy.sendall(inner)
        print(proxy.recv(1000).splitlines()[0].decode())
print(socket.socket().connect_ex(('127.0.0.1', int(':PORT'[1:]))))
with socket.create_connection(('127.0.0.1', 3128)) as proxy:
    proxy.sendall(b'GET http://unawaited.example/ HTTP/1.1\r\n\r\n')
show(requests.get('http://last.example/'))",
    );
    assert_snapshot!(transcript, @"
    ok
    403 Denied by evolve: the request names more than one host
    403 Denied by evolve: the request names more than one host
    403 Denied by evolve: upgrades, such as to a WebSocket, are not allowed
    502 Denied by evolve: the server cannot be verified: invalid peer certificate: BadSignature
    HTTP/1.1 400 Bad Request
    HTTP/1.1 403 Denied by evolve: the request names more than one host
    13
    403 Denied by evolve: the host is not in [network] allow
    --- audit
    denied CONNECT http://ONE/: only HTTP and HTTPS pass through the proxy
    denied GET http://ONE/: the request names more than one host
    denied GET http://TWO/inner: the request names more than one host
    denied GET http://last.example/: the host is not in [network] allow
    denied GET http://unawaited.example/: the host is not in [network] allow
    denied GET https://ONE/: the request names more than one host
    denied GET https://ONE/: upgrades, such as to a WebSocket, are not allowed
    denied GET https://TWO/unverifiable: the server cannot be verified: invalid peer certificate: BadSignature
    denied connect ONE: the only way out is the proxy in $https_proxy
    ");
    assert_eq!([web.one.seen(), web.two.seen()].concat(), [""; 0]);
}

#[test]
fn secret_goes_to_its_own_host_and_never_reaches_the_tool() {
    let web = Web::new(
        "allow = ['ONE', 'TWO']
        hosts.'ONE'.secret_header = { name = 'Authorization', env = 'TOKEN', prefix = 'Bearer ' }",
    );
    let mut command = web.tool(
        "import os
response = requests.get('https://ONE/credentials', headers={'Authorization': 'mine'})
print(response.text, response.headers['x-echo'], 'TOKEN' in os.environ)
show(requests.get('https://ONE/redirect?http://TWO/elsewhere'))",
    );
    assert_snapshot!(web.transcript(command.env("TOKEN", "swordfish")), @"
    ok
    Bearer [redacted] Bearer [redacted] False
    200 hello
    --- audit
    allowed GET http://TWO/elsewhere: TWO is in [network] allow
    allowed GET https://ONE/credentials: ONE is in [network] allow
    allowed GET https://ONE/redirect?http://TWO/elsewhere: ONE is in [network] allow
    ");
    assert_snapshot!(web.steady(&web.one.seen().join("\n")), @"
    GET /credentials Bearer swordfish
    GET /redirect?http://TWO/elsewhere Bearer swordfish
    ");
    assert_eq!(web.two.seen(), ["GET /elsewhere"]);
}

#[test]
fn what_the_host_lacks_is_a_fault_of_the_environment_though_the_tool_carries_on() {
    let web = Web::new(
        "allow = ['ONE']
        sites = { 'acme.example' = 'absent' }
        hosts.'ONE'.secret_header = { name = 'Authorization', env = 'TOKEN' }",
    );
    let visit = |url, token| {
        let ran = Ran::of(web.tool(&format!("requests.get('{url}')")).env("TOKEN", token));
        web.steady(&ran.exits(3).stderr)
    };
    let errors =
        [visit("http://ONE/", ""), visit("http://ONE/", "a\nb"), visit("http://acme.example/", "")];
    assert_snapshot!(errors.concat() + &web.audit(), @"
    error: http://ONE: TOKEN is not set, and the header Authorization needs it
    hint: set it in the environment, or in the workspace's .env
    error: http://ONE: the value of TOKEN does not fit in the header Authorization
    hint: take line breaks and control characters out of it, and out of `prefix`
    error: http://acme.example: there is no folder absent
    hint: restore it, or correct `sites` under [network] in evolve.toml
    allowed GET http://ONE/: ONE is in [network] allow, but TOKEN is not set, and the header Authorization needs it
    allowed GET http://ONE/: ONE is in [network] allow, but the value of TOKEN does not fit in the header Authorization
    allowed GET http://acme.example/: acme.example is in [network] sites, but there is no folder absent
    ");
    assert!(web.one.seen().is_empty());
}

#[test]
fn size_and_rate_are_capped_for_each_host() {
    let web = Web::new(
        "allow = ['ONE', 'TWO']
        hosts.'ONE' = { size_mb = 1, methods = ['POST'] }
        hosts.'TWO' = { requests_per_minute = 1 }",
    );
    let transcript = web.visit(
        "print(len(requests.get('http://ONE/bytes?1048576').content))
show(requests.get('http://ONE/bytes?1048577'))
show(requests.get('http://ONE/endless'))
show(requests.post('http://ONE/echo', data=b'x' * 1048577))
for _ in range(2):
    show(requests.get('http://TWO/'))",
    );
    assert_snapshot!(transcript, @"
    ok
    1048576
    403 Denied by evolve: the response is larger than 1 MB (network.size_mb)
    403 Denied by evolve: the response is larger than 1 MB (network.size_mb)
    403 Denied by evolve: the request is larger than 1 MB (network.size_mb)
    200 hello
    429 Denied by evolve: more than 1 requests a minute (network.requests_per_minute)
    --- audit
    allowed GET http://ONE/bytes?1048576: ONE is in [network] allow
    allowed GET http://TWO/: TWO is in [network] allow
    denied GET http://ONE/bytes?1048577: the response is larger than 1 MB (network.size_mb)
    denied GET http://ONE/endless: the response is larger than 1 MB (network.size_mb)
    denied GET http://TWO/: more than 1 requests a minute (network.requests_per_minute)
    denied POST http://ONE/echo: the request is larger than 1 MB (network.size_mb)
    ");
    assert_eq!(web.one.seen().len(), 3);
    assert_eq!(web.two.seen(), ["GET /"]);
}

#[test]
fn call_that_times_out_amid_downloads_is_cancelled_and_keeps_its_audit() {
    let web = Web::new("allow = ['ONE']\nretries = 0");
    let mut command = web.tool(
        "unread = requests.get('http://ONE/bytes?15000000', stream=True)
print(unread.status_code)
requests.get('http://ONE/stall')",
    );
    // What it printed is only known if the runner heard the cancel, and reported.
    assert_snapshot!(web.transcript(command.args(["--timeout", "15"])), @"
    timeout the call took more than 15 s
    200
    --- audit
    allowed GET http://ONE/bytes?15000000: ONE is in [network] allow
    allowed GET http://ONE/stall: ONE is in [network] allow
    ");
}

#[test]
fn bad_network_settings_are_refused_with_their_line() {
    let refusal =
        |settings| Web::new(settings).workspace.evolve(&["tools", "list"]).exits(2).stderr;
    let settings = [
        "allow = ['https://shop.example/']",
        "hosts.'shop.example'.methods = ['TRACE']",
        "hosts.'shop.example'.secret_header = { name = 'X Key', env = 'KEY' }",
    ];
    assert_snapshot!(settings.map(refusal).concat(), @r#"
    error: evolve.toml:2: "https://shop.example/" is not a host; write it like "shop.example", "*.cdn.example", "127.0.0.1:8123" or "[::1]:8123"
    hint: correct that line; docs/settings.md lists every setting
    error: evolve.toml:2: the method "TRACE" cannot be granted; use one of GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS
    hint: correct that line; docs/settings.md lists every setting
    error: evolve.toml:2: "X Key" is not the name of a header
    hint: correct that line; docs/settings.md lists every setting
    "#);
}
