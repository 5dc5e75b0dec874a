//! Reads, writes and links.

use super::*;

#[test]
fn a_file_outside_the_policy_cannot_be_read() {
    refused("open, '/etc/passwd'", "EACCES", &["file read /etc/passwd x1"]);
}

#[test]
fn the_root_cannot_be_listed() {
    refused("os.listdir, '/'", "EACCES", &["file read / x1"]);
}

#[test]
fn dots_do_not_lead_out_of_the_task() {
    refused("open, '/task/../etc/group'", "EACCES", &["file read /etc/group x1"]);
}

#[test]
fn a_folder_descriptor_does_not_lead_out() {
    let body = "folder = os.open('/etc', os.O_PATH)\nlibc.openat, folder, b'group', 0";
    refused(body, "EACCES", &["file read /etc/group x1"]);
}

#[test]
fn a_symlink_does_not_lend_its_place_to_a_read() {
    let body = "os.symlink('/etc/group', 'link')\nopen, 'link'";
    refused(body, "EACCES", &["file read /etc/group x1"]);
}

#[test]
fn a_symlink_does_not_lend_its_place_to_a_write() {
    let body = "os.symlink('/task/page.html', 'link')\nopen, 'link', 'a'";
    refused(body, "EACCES", &["file write /task/page.html x1"]);
}

#[test]
fn a_hard_link_cannot_bring_a_file_into_scratch() {
    refused("os.link, '/task/page.html', 'link'", "EXDEV", &["file link /task/page.html x1"]);
}

#[test]
fn the_root_link_in_proc_does_not_lead_out() {
    refused("open, '/proc/self/root/etc/group'", "EACCES", &["file read /etc/group x1"]);
}

#[test]
fn a_descriptor_cannot_be_reopened_for_writing() {
    let body = "page = os.open('/task/page.html', 0)\nopen, f'/proc/self/fd/{page}', 'a'";
    refused(body, "EACCES", &["file write /task/page.html x1"]);
}

#[test]
fn nothing_can_be_written_outside_scratch() {
    refused("open, '/var/tmp/note', 'w'", NOT_WRITABLE, &["file write /var/tmp/note x1"]);
}

#[test]
fn no_module_can_be_added_to_the_runner() {
    let path = "/opt/evolve/venv/lib/python3.11/site-packages/evolve_runner/added.py";
    refused(&format!("open, '{path}', 'w'"), NOT_WRITABLE, &[&format!("file write {path} x1")]);
}

#[test]
fn a_task_file_cannot_be_truncated() {
    refused("os.truncate, '/task/page.html', 0", "EACCES", &["file truncate /task/page.html x1"]);
}

#[test]
fn a_task_file_cannot_be_renamed() {
    let recorded = ["file rename /task/page.html x1", "file rename /task/other x1"];
    refused("os.rename, '/task/page.html', '/task/other'", "EACCES", &recorded);
}

#[test]
fn a_tool_cannot_delete_its_code() {
    refused("os.remove, __file__", "EACCES", &["file delete /code/tools/probe.py x1"]);
}

#[test]
fn no_folder_can_be_made_beside_the_code() {
    refused("os.mkdir, '/code/more'", "EACCES", &["file create /code/more x1"]);
}

#[test]
fn modes_and_times_cannot_be_changed_outside_scratch() {
    for change in [
        "os.chmod, '/task/page.html', 0o777",
        "os.fchmod, os.open('/task/page.html', 0), 0o777",
        "os.utime, '/task/page.html', (0, 0)",
    ] {
        refused(change, "EACCES", &["file change /task/page.html x1"]);
    }
}

#[test]
fn a_program_in_scratch_cannot_be_run() {
    let body = "import shutil, subprocess
shutil.copy('/bin/true', '/tmp/copy')
subprocess.run, '/tmp/copy'";
    refused(body, "EACCES", &["file execute /tmp/copy x1"]);
}

#[test]
fn no_file_can_be_made_outside_every_folder() {
    refused("os.memfd_create, 'nameless'", "ENOSYS", &[]);
}

#[test]
fn nothing_can_be_mounted() {
    refused("libc.mount, b'none', b'/tmp', b'tmpfs', 0, None", "EPERM", &[]);
}
