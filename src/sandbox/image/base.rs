//! The base: Python's own image, pinned by digest, or one made from Debian's packages.

use std::process::Stdio;

use bollard::Docker;
use bollard::errors::Error as EngineError;
use bollard::query_parameters::CreateImageOptions;
use futures::TryStreamExt;
use tokio::process::Command;
use tokio_util::io::ReaderStream;

use crate::error::{Error, Result};
use crate::sandbox::engine;
use crate::{digest, text};

const VARIABLE: &str = "EVOLVE_SANDBOX_BASE";
const DOCKERFILE: &str = include_str!("../../../sandbox-image/Dockerfile");
const BOOTSTRAP_ARGUMENTS: [&str; 4] =
    ["--variant=apt", "--include=python3,python3-venv,ca-certificates", "bookworm", "-"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base {
    Python,
    Debian,
}

impl Base {
    /// The bases that the environment allows, the preferred one first.
    pub fn allowed() -> Result<&'static [Self]> {
        match engine::variable(VARIABLE).as_deref() {
            None => Ok(&[Self::Python, Self::Debian]),
            Some("python") => Ok(&[Self::Python]),
            Some("debian") => Ok(&[Self::Debian]),
            Some(other) => Err(Error::input(format!("`{other}` is not a base"))
                .at(VARIABLE)
                .hint("set it to `python` or `debian`, or unset it")),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Python => "python",
            Self::Debian => "debian",
        }
    }

    /// The name by which the engine knows this base.
    pub fn reference(self) -> String {
        match self {
            Self::Python => {
                DOCKERFILE.lines().filter_map(|line| line.strip_prefix("ARG BASE=")).collect()
            }
            Self::Debian => {
                let hash = digest::fingerprint(BOOTSTRAP_ARGUMENTS);
                format!("evolve-base:debian-{hash}")
            }
        }
    }

    /// What [`Self::obtain`] does, for a person who waits.
    pub fn activity(self) -> &'static str {
        match self {
            Self::Python => "Pulling the Python base",
            Self::Debian => "Making a base from Debian's packages",
        }
    }

    /// Puts this base into the engine.
    pub async fn obtain(self, docker: &Docker) -> Result<()> {
        match self {
            Self::Python => pull(docker, self.reference()).await,
            Self::Debian => bootstrap(docker, self.reference()).await,
        }
    }
}

async fn pull(docker: &Docker, reference: String) -> Result<()> {
    let options =
        CreateImageOptions { from_image: Some(reference), ..CreateImageOptions::default() };
    let pulled = docker.create_image(Some(options), None, None);
    pulled.try_for_each(async |_| Ok(())).await.map_err(|cause| {
        engine::failure("pull the Python base", &cause).hint(format!(
            "check the network, or set {VARIABLE}=debian, which needs no container registry"
        ))
    })
}

async fn bootstrap(docker: &Docker, reference: String) -> Result<()> {
    let failed = |cause: &str| {
        Error::environment(format!("cannot make a base with mmdebstrap: {cause}")).hint(format!(
            "it needs the mmdebstrap package and a route to Debian's mirror; \
             {VARIABLE}=python pulls a base from a container registry instead"
        ))
    };
    // Through a file, so that a run that fails halfway is never imported.
    let run = async {
        let archive = tempfile::NamedTempFile::new()?;
        let child = Command::new("mmdebstrap")
            .args(BOOTSTRAP_ARGUMENTS)
            .stdin(Stdio::null())
            .stdout(archive.reopen()?)
            .stderr(Stdio::piped())
            .spawn()?;
        let archive = tokio::fs::File::from_std(archive.into_file());
        std::io::Result::Ok((child.wait_with_output().await?, archive))
    };
    let (output, archive) = run.await.map_err(|cause| failed(&cause.to_string()))?;
    if !output.status.success() {
        let log = String::from_utf8_lossy(&output.stderr);
        return Err(failed(&text::head_and_tail(log.trim(), 2000)));
    }
    let options = CreateImageOptions {
        from_src: Some("-".to_owned()),
        repo: Some(reference),
        ..CreateImageOptions::default()
    };
    let body = bollard::body_try_stream(ReaderStream::with_capacity(archive, 1 << 20));
    let imported = docker.create_image(Some(options), Some(body), None);
    let imported: Result<(), EngineError> = imported.try_for_each(async |_| Ok(())).await;
    imported.map_err(|cause| engine::failure("import the Debian base", &cause))
}
