use std::time::{Duration, UNIX_EPOCH};

use crate::model::failure::{Cause, Failure};

fn first_wait(status: u16, headers: &[(&str, &str)], body: &str) -> Option<u128> {
    let headers =
        headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
    let failure = Failure::of_response(status, &headers.collect(), body, UNIX_EPOCH);
    failure.wait(0, 4, 0.0).map(|wait| wait.as_millis())
}

#[test]
fn only_statuses_that_may_pass_are_retried() {
    let statuses = [301, 400, 401, 402, 403, 404, 408, 409, 413, 422, 429, 500, 501, 503, 529];
    let retried = statuses.into_iter().filter(|status| first_wait(*status, &[], "").is_some());
    assert_eq!(retried.collect::<Vec<_>>(), [408, 409, 429, 500, 503, 529]);
}

#[test]
fn the_server_says_how_long_to_wait_within_reason() {
    for (value, expected) in [
        ("1.5", Some(1500)),
        ("Thu, 01 Jan 1970 00:00:09 GMT", Some(9000)),
        ("121", None),
        ("-1", Some(500)),
        ("NaN", Some(500)),
    ] {
        assert_eq!(first_wait(429, &[("retry-after", value)], ""), expected, "{value}");
    }
    assert_eq!(first_wait(429, &[("retry-after", "9"), ("retry-after-ms", "20")], ""), Some(20));
}

#[test]
fn the_server_says_whether_to_retry_unless_the_quota_is_spent() {
    assert_eq!(first_wait(500, &[("x-should-retry", "false")], ""), None);
    let retry = [("x-should-retry", "true")];
    assert_eq!(first_wait(400, &retry, ""), Some(500));
    for code in ["insufficient_quota", "project_spend_limit_exceeded", "RequestsPerDay"] {
        assert_eq!(first_wait(429, &retry, &format!(r#"{{"error": {{"code": "{code}"}}}}"#)), None);
    }
}

#[test]
fn waits_double_up_to_a_cap_and_jitter_shortens_them() {
    let failure = Failure::new(Cause::Transient, "");
    let waits = [1, 2, 3, 254].map(|retried| failure.wait(retried, 255, 0.0).unwrap().as_secs());
    assert_eq!(waits, [1, 2, 4, 30]);
    assert_eq!(failure.wait(2, 4, 1.0), Some(Duration::from_secs(1)));
}

#[test]
fn each_providers_way_of_saying_what_is_wrong_is_understood() {
    for (status, body, cause) in [
        (400, r#"{"error": {"details": [{"reason": "API_KEY_INVALID"}]}}"#, Cause::Key),
        (400, "Model Not Exist", Cause::NotFound),
        (400, "Your credit balance is too low", Cause::Quota),
        (429, r#"{"error_code": "enforced_spend_limit_reached"}"#, Cause::Quota),
        (400, "The input exceeds the maximum number of tokens allowed", Cause::Overflow),
        (500, "the request exceeds the available context size", Cause::Overflow),
    ] {
        let failure =
            Failure::of_response(status, &reqwest::header::HeaderMap::new(), body, UNIX_EPOCH);
        assert_eq!((failure.cause, failure.wait(0, 4, 0.0)), (cause, None));
    }
    let delayed = |quota| {
        format!(
            r#"{{"error": {{"details": [{{"quotaId": "{quota}"}}, {{"retryDelay": "2.5s"}}]}}}}"#
        )
    };
    assert_eq!(
        ["PerMinute", "PerDay"].map(|quota| first_wait(429, &[], &delayed(quota))),
        [Some(2500), None]
    );
}
