//! The results of `tools test` as JUnit XML, with a test case for each tool.

use std::fmt::Write;

use super::test_result::TestResult;
use crate::cli::print::inert;
use crate::sandbox::Status;

pub fn render(results: &[TestResult<'_>]) -> String {
    let has_failed =
        |result: &&TestResult<'_>| result.status.is_some_and(|status| status != Status::Ok);
    let failures = results.iter().filter(has_failed).count();
    let skipped = results.iter().filter(|result| result.status.is_none()).count();
    let counts = format!(
        r#"tests="{}" failures="{failures}" errors="0" skipped="{skipped}""#,
        results.len()
    );
    let cases: String = results.iter().map(case).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  \
         <testsuite name=\"evolve tools\" {counts}>\n{cases}  </testsuite>\n</testsuites>\n"
    )
}

fn case(result: &TestResult<'_>) -> String {
    let TestResult { name, version, hash, passed, failed, .. } = result;
    let seconds = result.duration_ms / 1000.0;
    let mut xml =
        format!("    <testcase classname=\"tools\" name=\"{name}\" time=\"{seconds:.3}\">\n");
    let _ = match result.status {
        None => writeln!(xml, "      <skipped message=\"it has no tests\"/>"),
        Some(Status::Ok) => Ok(()),
        Some(status) => {
            let report = escaped(result.error.as_deref().unwrap_or_default());
            writeln!(
                xml,
                "      <failure type=\"{status}\" message=\"{failed} failed\">{report}</failure>"
            )
        }
    };
    let image = result.image.as_deref().unwrap_or("none");
    let facts = escaped(&format!("{passed} passed; version {version}; hash {hash}; image {image}"));
    xml + &format!("      <system-out>{facts}</system-out>\n    </testcase>\n")
}

/// XML cannot hold control characters or the two non-characters, even as entities.
fn escaped(text: &str) -> String {
    let text = inert(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
