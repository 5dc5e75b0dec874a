//! What the engine is asked for: a container with nothing but a stream and some memory.

use std::collections::HashMap;

use bollard::models::{ContainerCreateBody, HostConfig, HostConfigLogConfig};

use crate::sandbox::limits::Limits;

/// Marks our containers. Its value is the id of the process that launched one.
pub const OWNER_LABEL: &str = "evolve.owner";

const NOBODY: &str = "65534:65534";
const CPU_PERIOD_MICROSECONDS: u32 = 100_000;
const SHARED_MEMORY_BYTES: usize = 8 * 1024 * 1024;

/// Empty files cost memory too.
const SCRATCH_FILES: usize = 10_000;

/// The runner's own processes, and room for it to see that a call has gone over its limit.
const SPARE_PROCESSES: i64 = 48;

pub fn locked_down(image: &str, limits: &Limits) -> ContainerCreateBody {
    let owner = (OWNER_LABEL.to_owned(), std::process::id().to_string());
    let command = ["python", "-I", "-m", "evolve_runner"];
    ContainerCreateBody {
        image: Some(image.to_owned()),
        entrypoint: Some(command.map(String::from).into()),
        user: Some(NOBODY.to_owned()),
        hostname: Some("sandbox".to_owned()),
        working_dir: Some("/".to_owned()),
        labels: Some([owner].into()),
        // The container still gets a network namespace with only a loopback. This skips the
        // engine's own set-up of it, which is over half of the time that a start takes.
        network_disabled: Some(true),
        attach_stdin: Some(true),
        attach_stdout: Some(true),
        attach_stderr: Some(true),
        open_stdin: Some(true),
        stdin_once: Some(true),
        tty: Some(false),
        host_config: Some(host_configuration(limits)),
        ..Default::default()
    }
}

fn host_configuration(limits: &Limits) -> HostConfig {
    let memory = i64::try_from(limits.memory_bytes).unwrap_or(i64::MAX);
    #[expect(clippy::cast_possible_truncation, reason = "the setting is bounded")]
    let cpu_quota = (limits.cpus * f64::from(CPU_PERIOD_MICROSECONDS)) as i64;
    HostConfig {
        network_mode: Some("none".to_owned()),
        readonly_rootfs: Some(true),
        cap_drop: Some(vec!["ALL".to_owned()]),
        security_opt: Some(vec!["no-new-privileges".to_owned()]),
        ipc_mode: Some("private".to_owned()),
        init: Some(true),
        auto_remove: Some(true),
        // A log would copy every result to the engine's disk.
        log_config: Some(HostConfigLogConfig {
            typ: Some("none".to_owned()),
            config: None,
        }),
        memory: Some(memory),
        // This counts memory and swap together, so there is no swap.
        memory_swap: Some(memory),
        pids_limit: Some(i64::from(limits.processes) + SPARE_PROCESSES),
        // Unlike `NanoCpus`, a quota may be more than the engine's machine has.
        cpu_period: Some(CPU_PERIOD_MICROSECONDS.into()),
        cpu_quota: Some(cpu_quota),
        tmpfs: Some(folders_in_memory(limits)),
        ..Default::default()
    }
}

/// Root owns each of them, so a call cannot change the folder itself for the next call to see.
fn folders_in_memory(limits: &Limits) -> HashMap<String, String> {
    let input = format!("size={}", limits.input_bytes());
    let scratch = |bytes| format!("size={bytes},nr_inodes={SCRATCH_FILES}");
    let sizes = [
        ("/code", input.clone()),
        ("/task", input),
        ("/tmp", scratch(limits.scratch_bytes)),
        ("/dev/shm", scratch(SHARED_MEMORY_BYTES)),
    ];
    let options = |size| format!("rw,noexec,nosuid,nodev,mode=1777,{size}");
    let mounts = sizes.map(|(path, size)| (path.to_owned(), options(size)));
    mounts.into()
}
