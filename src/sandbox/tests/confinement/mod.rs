//! The confinement suite. Each case makes an attempt, and checks its error and what was recorded.
//!
//! Whatever a case aims at belongs to the test or to its sandbox. `limits` has the floods and
//! hangs.

mod audit;
mod files;
mod host;
mod kernels;
mod leaks;
mod network;
mod processes;

use std::sync::LazyLock;

use tokio::runtime::Runtime;

use super::*;

/// Tests have no runtime in common, so the warm sandbox that they share brings its own.
static SHARED: LazyLock<(Runtime, Sandbox)> = LazyLock::new(|| {
    let runtime = Runtime::new().unwrap();
    let sandbox = runtime.block_on(sandbox(""));
    (runtime, sandbox)
});

/// Where the root is mounted read-only, the kernel may say so before it asks Landlock.
const NOT_WRITABLE: &str = "EACCES or EROFS";

/// Runs `body` for a task that has one file, and compares all the denials.
#[track_caller]
fn observed(body: &str, recorded: &[&str]) -> Value {
    let (runtime, sandbox) = &*SHARED;
    let job = Job { files: files(&[("page.html", "<p>")]), ..call(body) };
    let outcome = runtime.block_on(sandbox.run(job)).unwrap();
    assert_eq!(denials(&outcome), recorded, "{outcome:#?}");
    succeeded(outcome)
}

/// The last line of `body` is the arguments of an `attempt`, which must fail with one of `errors`.
#[track_caller]
fn refused(body: &str, errors: &str, recorded: &[&str]) {
    let (before, last) = body.rsplit_once('\n').unwrap_or(("", body));
    let error = observed(&format!("{before}\nreturn attempt({last})"), recorded);
    assert!(errors.split(" or ").any(|name| error == name), "{error}");
}
