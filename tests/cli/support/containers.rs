//! The containers of a process that a test started, as the engine shows them.

use bollard::Docker;
use bollard::query_parameters::{ListContainersOptions, TopOptions};
use tokio::runtime::{Builder, Runtime};

use super::eventually;

pub struct Containers {
    docker: Docker,
    runtime: Runtime,
}

impl Containers {
    pub fn connect() -> Self {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let connecting = async { Docker::connect_with_defaults()?.negotiate_version().await };
        Self { docker: runtime.block_on(connecting).unwrap(), runtime }
    }

    /// Running or not.
    pub fn of(&self, process: u32) -> Vec<String> {
        let label = ("label".to_owned(), vec![format!("evolve.owner={process}")]);
        let options = ListContainersOptions {
            all: true,
            filters: Some([label].into()),
            ..Default::default()
        };
        let containers = self.runtime.block_on(self.docker.list_containers(Some(options)));
        containers.unwrap().into_iter().filter_map(|one| one.id).collect()
    }

    /// Waits for the one in which a tool has become `sleep 600`.
    pub fn sleeping(&self, process: u32) -> String {
        let is_asleep = |container: &String| {
            let top = self.docker.top_processes(container, None::<TopOptions>);
            let processes = self.runtime.block_on(top).ok().and_then(|top| top.processes);
            processes.unwrap_or_default().concat().contains(&"sleep 600".to_owned())
        };
        eventually(|| self.of(process).into_iter().find(is_asleep))
    }

    pub fn kill(&self, container: &str) {
        self.runtime.block_on(self.docker.kill_container(container, None)).unwrap();
    }
}
