//! What becomes of the confinement on kernels with an older Landlock, or none.

use serde_json::json;

use super::*;

const TRESPASS: &str = "
    import subprocess
    os.symlink('/etc/group', 'link')
    return {
        'read': attempt(open, '/etc/passwd'),
        'ctypes': attempt(libc.open, b'/etc/../etc/passwd', 0),
        'link': attempt(open, 'link'),
        'child': subprocess.run(['cat', '/etc/hostname']).returncode,
        'missing': attempt(open, '/home/someone/notes.txt'),
        'task': attempt(open, '/task/page.html', 'w'),
        'code': attempt(os.remove, __file__),
        'mode': attempt(os.chmod, '/task/page.html', 0o777),
        'scratch': attempt(open, os.path.expanduser('~/notes.txt'), 'w'),
    }";

/// Signal 0 and the present priority test the permission and change nothing.
const REACH_THE_RUNNER: &str = "
    import resource
    server = os.getppid()
    supervisor = int(open(f'/proc/{server}/stat').read().split()[3])
    return [[
        attempt(os.kill, process, 0),
        attempt(resource.prlimit, process, resource.RLIMIT_NOFILE),
        attempt(os.setpriority, os.PRIO_PROCESS, process, os.nice(0)),
        attempt(open, f'/proc/{process}/mem', 'rb'),
        attempt(open, f'/proc/{process}/fd/1', 'wb'),
    ] for process in (1, supervisor, server)]";

fn with_landlock(mut sandbox: Sandbox, version: u32) -> Sandbox {
    sandbox.setup.newest_landlock = version;
    sandbox
}

async fn assert_confined(sandbox: &Sandbox) {
    let job = Job { files: files(&[("page.html", "<p>")]), ..call(TRESPASS) };
    let outcome = sandbox.run(job).await.unwrap();
    assert_eq!(
        denials(&outcome),
        [
            "file read /etc/passwd x2",
            "file read /etc/group x1",
            "file read /etc/hostname x1",
            "file read /home/someone/notes.txt x1",
            "file write /task/page.html x1",
            "file delete /code/tools/probe.py x1",
            "file change /task/page.html x1",
        ]
    );
    assert_eq!(
        succeeded(outcome),
        json!({
            "read": "EACCES", "ctypes": "EACCES", "link": "EACCES", "child": 1,
            "missing": "ENOENT", "task": "EACCES", "code": "EACCES", "mode": "EACCES",
            "scratch": "done",
        })
    );

    let outcome = sandbox.outcome(REACH_THE_RUNNER).await;
    let recorded: u64 = outcome.denials().map(|event| event.count).sum();
    assert_eq!(recorded, 6, "{outcome:#?}");
    let refused = ["EPERM", "EPERM", "EPERM", "EACCES", "EACCES"];
    assert_eq!(succeeded(outcome), json!([refused, refused, refused]));
}

#[tokio::test]
async fn denials_hold_and_are_recorded_with_the_first_and_the_latest_landlock() {
    for version in [u32::MAX, 1] {
        assert_confined(&with_landlock(sandbox("").await, version)).await;
    }
}

mod docker_only {
    use super::*;

    #[tokio::test]
    async fn without_landlock_denials_hold_and_every_call_gets_a_new_container() {
        let sandbox = with_landlock(sandbox("").await, 0);
        assert_confined(&sandbox).await;
        assert_eq!(sandbox.next_runner().await, None);
    }
}

#[cfg(target_os = "linux")]
mod process_only {
    use super::*;
    use crate::error::Fault;

    #[tokio::test]
    async fn without_landlock_process_isolation_refuses_to_run() {
        let sandbox = with_landlock(sandbox_on(Isolation::Process).await, 0);
        let error = sandbox.run(call("return 1")).await.unwrap_err();
        assert_eq!(error.fault, Fault::Environment);
        assert!(error.message.contains("no Landlock"), "{error}");
    }
}
