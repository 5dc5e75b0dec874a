//! What holds each guarantee, for an isolation and a version of Landlock.

use serde::Serialize;

use crate::error::Result;
use crate::sandbox::Sandbox;
use crate::sandbox::launcher::Launcher;

const LANDLOCK_WITH_SIGNALS: u32 = 6;

#[derive(Serialize)]
pub struct Guarantee {
    pub subject: &'static str,
    pub held_by: String,
}

impl Sandbox {
    pub async fn guarantees(&self) -> Result<Vec<Guarantee>> {
        let in_container = matches!(self.launcher, Launcher::Docker(_));
        Ok(table(in_container, self.landlock().await?))
    }
}

fn table(in_container: bool, landlock: u32) -> Vec<Guarantee> {
    let kernel = format!("Landlock {landlock}");
    let since = |version| {
        if landlock >= version { kernel.as_str() } else { "the supervisor" }
    };
    let either = |docker, process| if in_container { docker } else { process };
    let calls = if landlock == 0 { "a container each" } else { "a process each" };
    let rows = [
        ("host", either("a container", "namespaces and a private root")),
        ("network", "a namespace with only loopback"),
        ("files", since(1)),
        ("signals", since(LANDLOCK_WITH_SIGNALS)),
        ("calls", calls),
        ("memory", either("a cgroup", "a limit for each process; their sum is sampled")),
        ("processes", either("a cgroup", "a limit for the namespace's user")),
        ("cpu", either("a cgroup", "a set of whole processors")),
        ("scratch", "the size of a tmpfs"),
    ];
    let guarantee =
        |(subject, held_by): (_, &str)| Guarantee { subject, held_by: held_by.to_owned() };
    rows.map(guarantee).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_older_kernel_leaves_more_to_the_supervisor() {
        let holders = |landlock| {
            let rows = table(true, landlock).into_iter().skip(2).take(3);
            rows.map(|row| row.held_by).collect::<Vec<_>>().join(", ")
        };
        assert_eq!(holders(6), "Landlock 6, Landlock 6, a process each");
        assert_eq!(holders(5), "Landlock 5, the supervisor, a process each");
        assert_eq!(holders(0), "the supervisor, the supervisor, a container each");
    }
}
