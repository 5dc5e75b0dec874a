//! Code that knows nothing of the proxy works through it.

use insta::assert_snapshot;

use super::Web;

#[test]
fn requests_httpx_and_urllib_reach_an_allowed_server_over_http_and_https() {
    let web = Web::new("allow = ['ONE']\nhosts.'ONE'.methods = ['POST']");
    let transcript = web.visit(
        "import httpx, os, urllib.request
for url in ('http://ONE/hello', 'https://ONE/hello'):
    show(requests.get(url))
    show(httpx.get(url))
    print(urllib.request.urlopen(url).read())
show(requests.get('http://ONE/redirect?https://ONE/moved'))
print(requests.head('https://ONE/hello').status_code)
large = os.urandom(3_000_000)
print(requests.post('https://ONE/echo', data=large).content == large)
print(open(os.environ['SSL_CERT_FILE']).read().count('PRIVATE KEY'))",
    );
    assert_snapshot!(transcript, @"
    ok
    200 hello
    200 hello
    b'hello'
    200 hello
    200 hello
    b'hello'
    200 hello
    200
    True
    0
    --- audit
    allowed GET http://ONE/hello x3: ONE is in [network] allow
    allowed GET http://ONE/redirect?https://ONE/moved: ONE is in [network] allow
    allowed GET https://ONE/hello x3: ONE is in [network] allow
    allowed GET https://ONE/moved: ONE is in [network] allow
    allowed HEAD https://ONE/hello: ONE is in [network] allow
    allowed POST https://ONE/echo: ONE is in [network] allow
    ");
}

#[test]
fn chromium_renders_a_page_and_only_its_tracker_is_denied() {
    let web = Web::new("allow = ['ONE']");
    let mut command = web.tool(
        "from playwright.sync_api import sync_playwright
with sync_playwright() as p:
    page = p.chromium.launch().new_page()
    for url in ('http://ONE/page', 'https://ONE/page'):
        page.goto(url)
        print(page.inner_text('li'))
    print(page.goto('https://other.example/').status, page.inner_text('body').strip())",
    );
    assert_snapshot!(web.transcript(command.args(["--timeout", "120"])), @"
    ok
    hello
    hello
    403 Denied by evolve: the host is not in [network] allow
    --- audit
    allowed GET http://ONE/hello: ONE is in [network] allow
    allowed GET http://ONE/page: ONE is in [network] allow
    allowed GET https://ONE/hello: ONE is in [network] allow
    allowed GET https://ONE/page: ONE is in [network] allow
    denied GET https://other.example/: the host is not in [network] allow
    denied GET https://tracker.example/t.js x2: the host is not in [network] allow
    ");
}

#[test]
fn hosts_own_proxy_is_used_except_for_this_machine() {
    let web = Web::new("allow = ['shop.example', 'TWO']");
    let mut command = web.tool(
        "for url in ('http://shop.example/a', 'https://shop.example/b', 'http://TWO/c', 'http://other.example/'):
    show(requests.get(url))",
    );
    let proxy = web.filled("http://user:word@ONE");
    command.env("HTTP_PROXY", &proxy).env("HTTPS_PROXY", &proxy);
    assert_snapshot!(web.transcript(&mut command), @"
    ok
    200 hello
    200 hello
    200 hello
    403 Denied by evolve: the host is not in [network] allow
    --- audit
    allowed GET http://TWO/c: TWO is in [network] allow
    allowed GET http://shop.example/a: shop.example is in [network] allow
    allowed GET https://shop.example/b: shop.example is in [network] allow
    denied GET http://other.example/: the host is not in [network] allow
    ");
    assert_snapshot!(web.one.seen().join("\n"), @"
    GET http://shop.example/a Basic dXNlcjp3b3Jk
    CONNECT shop.example:443 Basic dXNlcjp3b3Jk
    GET /b
    ");
    assert_eq!(web.two.seen(), ["GET /c"]);
}
