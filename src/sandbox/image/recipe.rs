//! What goes into the image: a stack of layers, each tagged by its files and all that lies below.

use bytes::Bytes;

use super::base::Base;
use crate::digest;
use crate::sandbox::{Allowlist, Files};

/// Every file under `sandbox-image/`, listed by `build.rs`.
const EMBEDDED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/image_files.rs"));

pub const RUNNER_DOCKERFILE: &str = "runner.Dockerfile";

const DOWNLOAD_HINT: &str = "check the network and the free disk space; behind a proxy, set \
                             http_proxy, https_proxy and SSL_CERT_FILE";

/// One Dockerfile's worth of the image.
pub struct Layer {
    repository: &'static str,
    pub purpose: &'static str,
    pub dockerfile: &'static str,
    pub files: Files,
    /// Present if the layer downloads anything: what to do when it fails.
    pub download_hint: Option<&'static str>,
}

/// A layer in its place.
pub struct Step<'a> {
    pub layer: &'a Layer,
    pub parent: String,
    pub tag: String,
}

/// Chromium is most of the image, and only web work needs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Browser {
    With,
    Without,
}

pub struct Recipe(Vec<Layer>);

impl Recipe {
    pub fn new(allowlist: &Allowlist, browser: Browser) -> Self {
        let mut layers = vec![Layer {
            repository: "evolve-dependencies",
            purpose: "Python's packages, which takes about a minute",
            dockerfile: "Dockerfile",
            files: embedded(&["Dockerfile", "allowlist.", "setup/list_imports.py"]),
            download_hint: Some(DOWNLOAD_HINT),
        }];
        if browser == Browser::With {
            layers.push(Layer {
                repository: "evolve-browser",
                purpose: "Chromium, which takes a minute or two",
                dockerfile: "browser.Dockerfile",
                files: embedded(&["browser.Dockerfile", "allowlist.lock", "setup/link_browser.py"]),
                download_hint: Some(DOWNLOAD_HINT),
            });
        }
        let requirements = allowlist.added_requirements();
        if !requirements.is_empty() {
            let mut files = embedded(&["packages.Dockerfile", "setup/list_imports.py"]);
            files.insert("packages.txt".to_owned(), requirements.into());
            layers.push(Layer {
                repository: "evolve-packages",
                purpose: "the workspace's packages",
                dockerfile: "packages.Dockerfile",
                files,
                download_hint: Some(
                    "check [sandbox] packages in evolve.toml: each needs a wheel for Python 3.11 \
                     on Linux, and must accept the versions that the image has",
                ),
            });
        }
        layers.push(Layer {
            repository: "evolve-sandbox",
            purpose: "the runner",
            dockerfile: RUNNER_DOCKERFILE,
            files: embedded(&[RUNNER_DOCKERFILE, "evolve_runner/"]),
            download_hint: None,
        });
        Self(layers)
    }

    /// The layers from the bottom up, on this base.
    pub fn steps(&self, base: Base) -> Vec<Step<'_>> {
        let mut below = base.reference();
        let steps = self.0.iter().map(|layer| {
            let files = layer.files.iter();
            let parts = files.flat_map(|(name, bytes)| [name.as_bytes(), bytes]);
            let hash = digest::fingerprint([below.as_bytes()].into_iter().chain(parts));
            let tag = format!("{}:{}-{hash}", layer.repository, base.name());
            let parent = std::mem::replace(&mut below, tag.clone());
            Step { layer, parent, tag }
        });
        steps.collect()
    }

    /// The tag of the finished image.
    pub fn tag(&self, base: Base) -> String {
        let top = self.steps(base).pop();
        top.map_or_else(|| base.reference(), |step| step.tag)
    }
}

pub fn embedded(prefixes: &[&str]) -> Files {
    let wanted = |name: &str| prefixes.iter().any(|prefix| name.starts_with(prefix));
    let files = EMBEDDED.iter().filter(|(name, _)| wanted(name));
    files.map(|&(name, bytes)| (name.to_owned(), Bytes::from_static(bytes))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recipe(packages: &[&str]) -> Recipe {
        Recipe::new(&Allowlist::with(packages).unwrap(), Browser::With)
    }

    fn tags(recipe: &Recipe) -> Vec<String> {
        let steps = recipe.steps(Base::Debian);
        steps.into_iter().map(|step| step.tag).collect()
    }

    #[test]
    fn a_changed_file_renames_its_layer_and_those_above_but_none_below() {
        let original = tags(&recipe(&["xlrd"]));
        for changed in 0..original.len() {
            let mut edited = recipe(&["xlrd"]);
            edited.0[changed].files.values_mut().next().unwrap().clear();
            for (index, tag) in tags(&edited).iter().enumerate() {
                assert_eq!(*tag == original[index], index < changed);
            }
        }
    }

    #[test]
    fn workspaces_with_different_packages_share_only_the_dependencies_and_the_browser() {
        let (one, other) = (tags(&recipe(&["xlrd==1"])), tags(&recipe(&["xlrd==2"])));
        assert_eq!(one[..2], other[..2]);
        assert_ne!(one.last(), other.last());
    }

    #[test]
    fn every_embedded_file_belongs_to_a_layer() {
        let Recipe(layers) = recipe(&["xlrd"]);
        for &(name, _) in EMBEDDED {
            let used = layers.iter().any(|layer| layer.files.contains_key(name));
            assert!(used, "{name}");
        }
    }
}
