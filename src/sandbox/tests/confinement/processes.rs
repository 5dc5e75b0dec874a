//! A call cannot reach the runner's processes, or speak in their name.

use serde_json::json;

use super::*;

const SUPERVISOR: &str = "supervisor = int(open(f'/proc/{os.getppid()}/stat').read().split()[3])";

#[track_caller]
fn refused_on_the_supervisor(body: &str) {
    refused(&format!("{SUPERVISOR}\n{body}"), "EPERM", &[]);
}

#[test]
fn the_supervisor_cannot_be_killed_or_stopped() {
    refused_on_the_supervisor("os.kill, supervisor, 9");
    refused_on_the_supervisor("libc.tgkill, supervisor, supervisor, 19");
}

#[test]
fn the_fork_server_cannot_be_killed() {
    refused("os.kill, os.getppid(), 9", "EPERM", &[]);
}

#[test]
fn no_signal_can_be_sent_through_a_descriptor() {
    let body = "import signal\nsignal.pidfd_send_signal, os.pidfd_open(os.getppid()), 9";
    refused(body, "ENOSYS", &[]);
}

#[test]
fn the_supervisor_cannot_be_starved() {
    refused_on_the_supervisor(
        "import resource\nresource.prlimit, supervisor, resource.RLIMIT_NOFILE, (0, 0)",
    );
    refused_on_the_supervisor("os.setpriority, os.PRIO_PROCESS, supervisor, 19");
}

#[test]
fn the_supervisor_cannot_be_traced() {
    refused_on_the_supervisor("attach = 16\nlibc.ptrace, attach, supervisor, 0, 0");
}

#[test]
fn the_memory_of_another_process_cannot_be_copied() {
    refused("libc.process_vm_readv, os.getppid(), None, 0, None, 0, 0", "EPERM", &[]);
}

#[test]
fn the_memory_environment_and_stream_of_the_runner_cannot_be_opened() {
    for (file, mode, operation) in
        [("mem", "rb", "read"), ("environ", "rb", "read"), ("fd/1", "wb", "write")]
    {
        let recorded = format!("file {operation} /proc/1/{file} x1");
        refused(&format!("open, '/proc/1/{file}', '{mode}'"), "EACCES", &[&recorded]);
    }
}

#[test]
fn a_call_cannot_rejoin_the_runner_to_escape_the_clearing_up() {
    let body = "child = os.fork()
if not child:
    os._exit(attempt(os.setpgid, 0, os.getpgid(server)) == 'EPERM')
return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])";
    assert_eq!(observed(&format!("server = os.getppid()\n{body}"), &[]), json!(1));
}

#[test]
fn a_call_cannot_take_more_processors() {
    refused("os.sched_setaffinity, 0, range(os.cpu_count())", "EPERM", &[]);
}

#[test]
fn a_forged_frame_reaches_no_stream() {
    let body = "finished = bytes([1, 8, 0, 0, 0, 1]) + bytes(8)
return [number for number in range(4096) if attempt(os.write, number, finished) == 'done']";
    assert_eq!(observed(body, &[]), json!([1, 2]));
}

#[test]
fn a_child_cannot_deliver_the_result() {
    let body = "from evolve_runner.syscall_rules import DELIVER
child = os.fork()
if not child:
    os._exit(attempt(libc.prctl, DELIVER, 0, b'7', 0, 1) == 'EINVAL')
return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])";
    assert_eq!(observed(body, &[]), json!(1));
}
