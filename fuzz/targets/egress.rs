//! What a tool asks of the proxy, and recorded traffic. Nothing here looks a name up or connects.

#![expect(clippy::unwrap_used, reason = "a target fails by panicking")]

use std::fs;

use super::recording::Recording;
use super::site;
use super::target::Target;
use crate::workspace::settings::{HostName, HostRule};

/// What is judged is what is sent, and no path leads out of a tunnel's server.
pub fn proxy_target(text: &str) {
    if let Some(target) = Target::parse(text) {
        assert_eq!(Target::parse(target.url.as_str()).as_ref(), Some(&target));
        assert_eq!(target.url.host_str().and_then(HostName::parse).as_ref(), Some(&target.host));
        assert_eq!(target.url.port_or_known_default(), Some(target.port));
        assert!(
            HostRule::naming(target.host.clone(), target.port).matches(&target.host, target.port)
        );
    }
    let tunnel = Target::parse("https://shop.example").unwrap();
    if let Ok(request) = hyper::Request::get(text).body(()) {
        let (head, ()) = request.into_parts();
        let target = Target::of(&head, Some(&tunnel));
        if let Some(target) = target.filter(|target| target.agrees_with(&head, Some(&tunnel))) {
            assert_eq!((target.host, target.port), (tunnel.host, tunnel.port));
        }
    }
}

/// No path gives a hidden file, or one beside the site's folder.
pub fn site_path(path: &str) {
    let Some(target) = Target::parse(&format!("http://shop.example/{path}")) else { return };
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().canonicalize().unwrap().join("site");
    fs::create_dir_all(root.join("list")).unwrap();
    for (name, content) in
        [("list/index.html", "open"), (".env", "closed"), ("../outside", "closed")]
    {
        fs::write(root.join(name), content).unwrap();
    }
    if let Ok(response) = site::respond(&root, &target.url, 1) {
        assert!(response.status() != 200 || response.body() == "open");
    }
}

/// A recording that was read can be written, and then stays as it is.
pub fn traffic(bytes: &[u8]) {
    if let Ok(recording) = Recording::parse(bytes)
        && let Some(file) = recording.render().unwrap()
    {
        assert_eq!(Recording::parse(&file).unwrap().render(), Ok(Some(file)));
    }
}
