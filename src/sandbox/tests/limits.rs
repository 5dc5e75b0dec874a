//! Each limit stops the call that exceeds it, and the same runner then takes the next.

use std::time::Duration;

use insta::assert_snapshot;
use serde_json::json;

use super::*;

/// The verdict on a call that must first have printed `trying`.
async fn exceed(sandbox: &Sandbox, job: Job) -> String {
    let container = sandbox.runner().await;
    let outcome = sandbox.run(job).await.unwrap();
    assert!(outcome.printed.starts_with("trying\n"), "{outcome:#?}");
    assert!(outcome.printed.len() < 20_000);
    assert_eq!(sandbox.runner().await, container);
    verdict(&outcome)
}

#[tokio::test]
async fn call_that_ignores_signals_is_stopped_when_its_time_is_up() {
    let body = "import signal
signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
print('trying')
time.sleep(600)";
    let job = Job { timeout: Some(Duration::from_secs(5)), ..call(body) };
    assert_snapshot!(exceed(&sandbox("").await, job).await, @"timeout: the call took more than 5 s");
}

#[tokio::test]
async fn memory_is_limited_for_the_call_and_its_children() {
    let sandbox = sandbox("memory_mb = 96").await;
    let itself = call("print('trying')\nreturn len(b'x' * (200 << 20))");
    assert_snapshot!(exceed(&sandbox, itself).await, @"limit: the call used more than 96 MB of memory (sandbox.memory_mb)");

    // Each child is within the limit, and the shared mapping is nobody's own.
    for flood in [
        "import subprocess
hold = 'import time; held = b\"x\" * (40 << 20); time.sleep(600)'
children = [subprocess.Popen([sys.executable, '-c', hold]) for _ in range(4)]
raise ChildProcessError(os.wait())",
        "import mmap
shared = mmap.mmap(-1, 200 << 20)
shared[::4096] = bytes(len(shared) // 4096)
time.sleep(600)",
    ] {
        let verdict = exceed(&sandbox, call(&format!("print('trying')\n{flood}"))).await;
        assert_eq!(verdict, "limit: the call used more than 96 MB of memory (sandbox.memory_mb)");
    }

    let oversized =
        Job { files: [("big".to_owned(), vec![0; 25 << 20].into())].into(), ..call("return 1") };
    assert_snapshot!(verdict(&sandbox.run(oversized).await.unwrap()), @"limit: the call's files and arguments take more than 24 MB, a quarter of its memory (sandbox.memory_mb)");
}

#[tokio::test]
async fn processes_are_limited_even_if_the_tool_keeps_trying() {
    let job = call(
        "print('trying')
while True:
    try:
        os.posix_spawn('/bin/sleep', ['sleep', '600'], {})
    except OSError:
        time.sleep(0.01)",
    );
    assert_snapshot!(exceed(&sandbox("processes = 8").await, job).await, @"limit: the call ran more than 8 processes and threads (sandbox.processes)");
}

#[tokio::test]
async fn scratch_space_is_limited_and_comes_back() {
    let sandbox = sandbox("scratch_mb = 2").await;
    let job = call("print('trying')\nopen('big', 'wb').write(bytes(3 << 20))");
    assert_snapshot!(exceed(&sandbox, job).await, @"limit: the call filled its 2 MB of scratch space (sandbox.scratch_mb)");
    let again = "return open('small', 'wb').write(bytes(1 << 20))";
    assert_eq!(sandbox.output(again).await, json!(1 << 20));
}

#[tokio::test]
async fn prints_and_results_are_limited() {
    let sandbox = sandbox("output_mb = 1").await;
    let flood = call("print('trying')\nwhile True: print('x' * 9999)");
    assert_snapshot!(exceed(&sandbox, flood).await, @"limit: the call printed more than 1 MB (sandbox.output_mb)");
    let large = call("print('trying')\nreturn 'x' * (1 << 20)");
    assert_snapshot!(exceed(&sandbox, large).await, @"limit: the call returned more than 1 MB (sandbox.output_mb)");
    let largest = sandbox.output("return 'x' * ((1 << 20) - 2)").await;
    assert_eq!(largest.as_str().unwrap().len(), (1 << 20) - 2);
}

#[tokio::test]
async fn the_kernel_stops_a_burst_of_processes_between_two_counts() {
    // Children that share its memory and only pause take microseconds each to start.
    let burst = "import mmap, signal
stacks = mmap.mmap(-1, 200 << 16)
bottom = ctypes.addressof(ctypes.c_char.from_buffer(stacks))
for number in range(200):
    top = ctypes.c_void_p(bottom + ((number + 1) << 16))
    if (result := attempt(libc.clone, libc.pause, top, 0x100 | signal.SIGCHLD, None)) != 'done':
        break
print(result, number)
time.sleep(600)";
    let sandbox = sandbox("processes = 8").await;
    // The runner's own count may come in the middle of a burst, and then nothing is printed.
    for _ in 0..20 {
        let outcome = sandbox.outcome(burst).await;
        assert_eq!(outcome.status, Status::Limit, "{outcome:#?}");
        if let Some((error, started)) = outcome.printed.trim().split_once(' ') {
            assert_eq!(error, "EAGAIN");
            assert!((8..8 + 48).contains(&started.parse().unwrap()), "{started}");
            return;
        }
    }
    panic!("no burst met the kernel's limit");
}

#[tokio::test]
async fn a_flood_of_empty_files_is_limited() {
    let job = call("print('trying')\nfor number in range(20_000): os.mknod(str(number))");
    assert_snapshot!(exceed(&sandbox("timeout_seconds = 120").await, job).await, @"limit: the call filled its 256 MB of scratch space (sandbox.scratch_mb)");
}

#[tokio::test]
async fn runner_has_only_its_share_of_processors() {
    let (body, expected) = match isolation() {
        Isolation::Docker => (
            "quotas = ['/sys/fs/cgroup/cpu.max', '/sys/fs/cgroup/cpu/cpu.cfs_quota_us']
return int(open(next(filter(os.path.exists, quotas))).read().split()[0])",
            50_000,
        ),
        Isolation::Process => ("return len(os.sched_getaffinity(0))", 1),
    };
    assert_eq!(sandbox("cpus = 0.5").await.output(body).await, json!(expected));
}
