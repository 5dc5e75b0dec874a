//! The rules, as pure functions. Nothing here looks a name up or connects.

use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use bytes::Bytes;
use hyper::header::HeaderMap;
use hyper::{Method, StatusCode};

use super::address::is_public;
use super::audit::Audit;
use super::message::{Refusal, Request, Response};
use super::policy::{HOST_NOT_ALLOWED, judge, may_connect};
use super::rate::Pace;
use super::recording::{NOT_RECORDED, Recording};
use super::secret::Secret;
use super::target::Target;
use crate::sandbox::Decision;
use crate::workspace::settings::{HostRule, NetworkSettings, SecretHeader};

fn settings(text: &str) -> NetworkSettings {
    toml::from_str(text).unwrap()
}

fn target(url: &str) -> Target {
    Target::parse(url).unwrap()
}

#[test]
fn every_spelling_of_a_host_is_judged_as_that_host() {
    let settings = settings(
        r#"allow = ["Shop.Example.", "*.cdn.example", "bücher.example", "127.0.0.1:8123", "[::1]"]"#,
    );
    let allowed = |url: &&str| {
        Target::parse(url).is_some_and(|it| judge(&settings, None, &Method::GET, &it).is_ok())
    };
    let same = "http://shop.example https://SHOP.example.:443/ http://user:word@shop.example \
        http://%73hop.example https://a.b.cdn.example http://xn--bcher-kva.example \
        http://0x7f.1:8123 http://2130706433:8123 http://0177.0.0.1:8123 \
        http://[::ffff:127.0.0.1]:8123 http://[0:0::1]";
    let others = "http://www.shop.example http://shop.example:8080 http://shop.example.evil.example \
        http://shop.example@evil.example http://evil.example\\@shop.example http://shop.example.. \
        http://evil.example#shop.example http://cdn.example http://evilcdn.example \
        http://.cdn.example http://*.cdn.example http://127.0.0.1 http://127.0.0.2:8123 \
        http://localhost:8123 ftp://shop.example:80 ws://shop.example file:///etc/passwd";
    assert_eq!(same.split(' ').find(|url| !allowed(url)), None);
    assert_eq!(others.split(' ').find(allowed), None);
    let plain = target("HTTP://user:word@Shop.Example.:80/a/../b?c#d");
    assert_eq!(plain.to_string(), "http://shop.example/b?c");
}

#[test]
fn rule_that_is_not_a_host_is_refused() {
    let rules = "|*|*.|a.*.example|*.10.0.0.1|https://shop.example|shop.example/path|shop.example:0|\
        shop.example:70000|user@shop.example|::1|a b|shop.example\"";
    assert_eq!(rules.split('|').find(|it| it.parse::<HostRule>().is_ok()), None);
}

#[test]
fn only_addresses_of_the_open_internet_are_public() {
    let special = "0.0.0.0 10.255.255.255 100.64.0.0 127.0.0.2 169.254.169.254 172.16.0.0 \
        172.31.255.255 192.168.0.1 198.19.0.1 224.0.0.1 255.255.255.255 :: ::1 ::ffff:10.0.0.1 \
        ::10.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2001::1 2001:db8::1 2002:a00:1:: fd00::1 fe80::1 ff02::1";
    let public = "9.255.255.255 11.0.0.0 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255 \
        ::ffff:11.0.0.1 64:ff9b::b00:1 2001:200::1 2a00::1";
    let is_public = |text: &&str| is_public(text.parse().unwrap());
    assert_eq!(special.split(' ').find(is_public), None);
    assert_eq!(public.split(' ').find(|text| !is_public(text)), None);
}

#[test]
fn name_may_lead_to_a_private_address_only_if_a_rule_names_it() {
    let allow = settings(r#"allow = ["wiki.example", "10.0.0.5"]"#).allow;
    let cases = [("10.0.0.5", 443), ("::ffff:10.0.0.5", 80), ("10.0.0.5", 22), ("10.0.0.6", 443)];
    let verdicts = cases.map(|(address, port)| may_connect(&allow, address.parse().unwrap(), port));
    assert_eq!(verdicts, [true, true, false, false]);
}

#[test]
fn closest_table_sets_the_terms_and_a_secret_never_crosses_a_network_in_clear() {
    let settings = settings(
        r#"allow = ["*.shop.example"]
        hosts."*.example" = { size_mb = 2, methods = ["put"] }
        hosts."api.shop.example" = { secret_header = { name = "X-Key", env = "KEY" } }"#,
    );
    let terms = |method, url| {
        let grant = judge(&settings, None, &method, &target(url)).ok()?;
        Some((grant.size_mb, grant.secret.is_some()))
    };
    assert_eq!(terms(Method::GET, "https://api.shop.example"), Some((16, true)));
    assert_eq!(terms(Method::GET, "http://api.shop.example"), Some((16, false)));
    assert_eq!(terms(Method::PUT, "https://api.shop.example"), None);
    assert_eq!(terms(Method::PUT, "https://www.shop.example"), Some((2, false)));
    assert_eq!(terms(Method::GET, "https://other.example"), None);
}

#[test]
fn digest_follows_the_policy_and_not_its_spelling() {
    let digest = |text| settings(text).digest();
    assert_eq!(digest("allow = []"), "");
    let both = digest(r#"allow = ["a.example", "b.example"]"#);
    assert_eq!(both, digest(r#"allow = ["B.example.", "a.example"]"#));
    assert_ne!(both, digest(r#"allow = ["a.example"]"#));
}

#[test]
fn pace_allows_a_burst_then_spaces_requests_then_refuses() {
    let (mut pace, start) = (Pace::default(), Instant::now());
    let mut book = |seconds| {
        let now = start + Duration::from_secs(seconds);
        pace.book(NonZeroU32::new(30).unwrap(), now).map(|wait| wait.as_secs())
    };
    assert_eq!([0; 30].map(&mut book), [Some(0); 30]);
    assert_eq!([0, 0, 0, 6].map(book), [Some(2), Some(4), None, Some(0)]);
}

#[test]
fn secret_is_redacted_in_each_spelling_and_a_compressed_answer_is_refused() {
    let header: SecretHeader = toml::from_str("name = 'X-Key'\nenv = 'KEY'").unwrap();
    let secret = Secret::new(&header, "a/b+c").unwrap();
    let mut response = Response::new(r"a/b+c a\/b+c a%2Fb%2Bc a/b".into());
    secret.redact(&mut response).unwrap();
    assert_eq!(response.body(), "[redacted] [redacted] [redacted] a/b");
    response.headers_mut().insert("content-encoding", "gzip".parse().unwrap());
    assert!(secret.redact(&mut response).is_err());
}

#[test]
fn flood_is_folded_into_counts_and_hides_no_other_server() {
    let audit = Audit::default();
    let deny = |url: String| audit.record(Decision::Denied, "GET", &url, HOST_NOT_ALLOWED);
    (0..700).for_each(|page| deny(format!("https://flood.example/{page}")));
    (0..700).for_each(|host| deny(format!("https://h{host}.example:8443/")));
    let events = audit.take();
    assert_eq!(events.len(), 601);
    assert_eq!(events.iter().map(|event| event.count).sum::<u64>(), 1400);
    let lines = [0, 501, 600].map(|place| events[place].allow_line().unwrap_or_default());
    assert_eq!(lines, [r#"allow = ["flood.example"]"#, r#"allow = ["h0.example:8443"]"#, ""]);
}

#[test]
fn allow_line_holds_nothing_but_a_valid_host_and_no_internal_address() {
    let audit = Audit::default();
    for url in
        [r#"http://a.example","*.example/"#, "http://*.example/", "http://10.0.0.5/", "a.example"]
    {
        audit.record(Decision::Denied, "GET", url, HOST_NOT_ALLOWED);
    }
    audit.record(Decision::Denied, "PUT", "http://a.example/", "its method");
    let lines: Vec<_> =
        audit.take().iter().map(|event| (event.count, event.allow_line())).collect();
    assert_eq!(lines, vec![(1, None); 5]);
}

fn post(path: &str, body: &'static str) -> Request {
    Request {
        method: Method::POST,
        target: target(&format!("https://shop.example/{path}")),
        headers: HeaderMap::new(),
        body: body.into(),
    }
}

#[test]
fn replay_gives_the_answers_in_order_and_tells_bodies_apart() {
    let refusal = Refusal::new(StatusCode::TOO_MANY_REQUESTS, "too fast");
    let bodies = [&b"first\r\n"[..], b"\xff\0", b"\xff\0"].map(Bytes::from_static);
    let mut recording = Recording::default();
    for body in &bodies {
        recording.add(&post("poll", "a"), &Ok(Response::new(body.clone())));
    }
    recording.add(&post("denied", "a"), &Err(refusal.clone()));

    let mut recording = Recording::parse(&recording.render().unwrap().unwrap()).unwrap();
    let mut replay = |path, body| recording.replay(&post(path, body)).map(Response::into_body);
    assert_eq!(["a"; 3].map(|body| replay("poll", body)), bodies.map(Ok));
    assert_eq!(replay("poll", "b"), Err(Refusal::forbidden(NOT_RECORDED)));
    assert_eq!(replay("denied", "a"), Err(refusal));
}

#[test]
fn damaged_recording_says_how_to_replace_it() {
    let bad_status = r#"{"version": 1, "requests":
        [{"url": "http://a.example/", "method": "GET", "answers": [{"status": 7}]}]}"#;
    for file in ["{", r#"{"version": 2}"#, bad_status] {
        let problem = Recording::parse(file.as_bytes()).err().unwrap();
        assert!(problem.ends_with("--record` replaces it"), "{problem}");
    }
}
