//! What the engine is asked for: a container with nothing but a stream and some memory.

use bollard::models::{ContainerCreateBody, HostConfig, HostConfigLogConfig};

use crate::sandbox::limits::Limits;

/// Marks our containers. Its value is the id of the process that launched one.
pub const OWNER_LABEL: &str = "evolve.owner";

const NOBODY: &str = "65534:65534";
const CPU_PERIOD_MICROSECONDS: u32 = 100_000;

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
        log_config: Some(HostConfigLogConfig { typ: Some("none".to_owned()), config: None }),
        memory: Some(memory),
        // This counts memory and swap together, so there is no swap.
        memory_swap: Some(memory),
        pids_limit: Some(limits.processes_with_runner().into()),
        // Unlike `NanoCpus`, a quota may be more than the engine's machine has.
        cpu_period: Some(CPU_PERIOD_MICROSECONDS.into()),
        cpu_quota: Some(cpu_quota),
        tmpfs: Some(limits.folders_in_memory().map(inert).into()),
        ..Default::default()
    }
}

fn inert((path, options): (&str, String)) -> (String, String) {
    (path.to_owned(), format!("rw,noexec,nosuid,nodev,{options}"))
}
