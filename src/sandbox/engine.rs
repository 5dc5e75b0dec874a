//! Finds the container engine, and agrees on an API version with it.

use std::env;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bollard::Docker;
use bollard::errors::Error as EngineError;
use serde_json::Value;

use crate::error::{Error, Result};
use crate::{digest, files, http};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(20);

/// Where Docker Desktop, Colima, `OrbStack` and Rancher Desktop listen, below the home folder.
const HOME_SOCKETS: [&str; 5] = [
    ".docker/run/docker.sock",
    ".docker/desktop/docker.sock",
    ".colima/default/docker.sock",
    ".orbstack/run/docker.sock",
    ".rd/docker.sock",
];

#[derive(Clone, Debug)]
pub struct Engine {
    docker: Docker,
    address: String,
}

impl Engine {
    /// Connects to `DOCKER_HOST` if it is set. Otherwise tries Docker's current context, then the
    /// usual sockets.
    pub async fn connect() -> Result<Self> {
        let mut tried = Vec::new();
        for address in addresses(variable) {
            match Self::at(address.clone()).await {
                Ok(engine) => return Ok(engine),
                Err(cause) => tried.push(format!("\n  {address}: {cause}")),
            }
        }
        let hint = match variable("DOCKER_HOST") {
            Some(_) => "start the engine that DOCKER_HOST names, or unset the variable",
            None => "start Docker and make sure that you may use its socket, or set DOCKER_HOST",
        };
        let message = format!("no Docker engine answers; tried:{}", tried.concat());
        Err(Error::environment(message).hint(hint))
    }

    pub(super) async fn at(address: String) -> Result<Self, String> {
        let docker = answering(&address).await?;
        Ok(Self { docker, address })
    }

    pub(super) fn address(&self) -> &str {
        &self.address
    }

    /// The engine's version and address, for a person to read.
    pub async fn describe(&self) -> Result<String> {
        let answer = self.docker.version().await;
        let answer = answer.map_err(|cause| failure("read the engine's version", &cause))?;
        let version = answer.version.unwrap_or_default();
        let (api, address) = (self.docker.client_version(), self.address());
        Ok(format!("Docker {version} (API {api}) at {address}"))
    }

    pub(super) fn docker(&self) -> &Docker {
        &self.docker
    }
}

/// A request to the engine that failed, as in `failure("list images", &cause)`.
pub(super) fn failure(operation: &str, cause: &EngineError) -> Error {
    Error::environment(format!("cannot {operation}: {}", reason(cause)))
        .hint("check that Docker is running; `evolve doctor` tests it")
}

/// What went wrong, without the layers of the HTTP client around it.
pub(super) fn reason(cause: &EngineError) -> String {
    match cause {
        EngineError::DockerResponseServerError { message, .. }
        | EngineError::DockerStreamError { error: message } => message.clone(),
        EngineError::SocketNotFoundError(_) => "no such socket".to_owned(),
        EngineError::UnsupportedURISchemeError { .. } => {
            "only unix:// and tcp:// are supported; `ssh -L` can forward a remote socket".to_owned()
        }
        _ => http::root_cause(cause).to_string(),
    }
}

/// An environment variable, unless it is unset or empty.
pub(super) fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

async fn answering(address: &str) -> Result<Docker, String> {
    if address.starts_with("tcp://") && variable("DOCKER_TLS_VERIFY").is_some() {
        return Err("TLS is not supported; `ssh -L` can forward a remote socket".to_owned());
    }
    let docker = Docker::connect_with_host(address).map_err(|cause| reason(&cause))?;
    match tokio::time::timeout(ANSWER_TIMEOUT, docker.negotiate_version()).await {
        Ok(answer) => answer.map_err(|cause| reason(&cause)),
        Err(_) => Err(format!("no answer in {ANSWER_TIMEOUT:?}")),
    }
}

/// The addresses to try, in order.
fn addresses(variable: impl Fn(&str) -> Option<String>) -> Vec<String> {
    if let Some(host) = variable("DOCKER_HOST") {
        return vec![host];
    }
    let home = variable("HOME").map(PathBuf::from);
    let configuration = variable("DOCKER_CONFIG").map(PathBuf::from);
    let configuration = configuration.or_else(|| Some(home.as_ref()?.join(".docker")));
    let context =
        configuration.and_then(|folder| context_address(&folder, variable("DOCKER_CONTEXT")));

    let mut sockets = vec![PathBuf::from("/var/run/docker.sock")];
    sockets
        .extend(variable("XDG_RUNTIME_DIR").map(|folder| Path::new(&folder).join("docker.sock")));
    if let Some(home) = home {
        sockets.extend(HOME_SOCKETS.map(|socket| home.join(socket)));
    }
    let usual = sockets.iter().map(|path| format!("unix://{}", path.display()));
    let others = usual.filter(|address| Some(address) != context.as_ref());
    context.iter().cloned().chain(others).collect()
}

/// The address of the named context, or of the one that `docker context use` chose.
fn context_address(configuration: &Path, name: Option<String>) -> Option<String> {
    let field = |file: &str, pointer: &str| {
        let text = files::read_text(&configuration.join(file), files::MEGABYTE).ok()?;
        let document: Value = serde_json::from_str(&text).ok()?;
        Some(document.pointer(pointer)?.as_str()?.to_owned())
    };
    let name = name.or_else(|| field("config.json", "/currentContext"))?;
    let file = format!("contexts/meta/{}/meta.json", digest::sha256(name));
    field(&file, "/Endpoints/docker/Host")
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    fn addresses_with(variables: &[(&str, &str)]) -> Vec<String> {
        let variables: HashMap<_, _> = variables.iter().copied().collect();
        addresses(|name| variables.get(name).map(|value| (*value).to_owned()))
    }

    #[test]
    fn docker_host_is_the_only_address_tried() {
        let variables = [("DOCKER_HOST", "unix:///chosen"), ("HOME", "/home/user")];
        assert_eq!(addresses_with(&variables), ["unix:///chosen"]);
    }

    #[test]
    fn the_current_context_comes_before_the_usual_sockets() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            files::replace(&folder.path().join(name), text.as_bytes()).unwrap();
        };
        write("config.json", r#"{"currentContext": "work"}"#);
        write(
            &format!("contexts/meta/{}/meta.json", digest::sha256("work")),
            r#"{"Endpoints": {"docker": {"Host": "unix:///work.sock"}}}"#,
        );
        let configuration = ("DOCKER_CONFIG", folder.path().to_str().unwrap());
        assert_eq!(
            addresses_with(&[configuration, ("XDG_RUNTIME_DIR", "/run/user/7")]),
            ["unix:///work.sock", "unix:///var/run/docker.sock", "unix:///run/user/7/docker.sock"]
        );
        assert_eq!(
            addresses_with(&[configuration, ("DOCKER_CONTEXT", "default")]),
            ["unix:///var/run/docker.sock"]
        );
    }
}
