//! Serves a saved folder as a web site. A file is judged by where it really is, links followed.

use std::path::{Path, PathBuf};

use hyper::StatusCode;
use hyper::header::LOCATION;
use percent_encoding::percent_decode_str;
use url::Url;

use super::message::{self, Failure, Refusal, Request, Response};
use crate::error::Error;
use crate::workspace::{SETTINGS_FILE, Workspace};
use crate::{files, task};

const HTML: &str = "text/html";

pub async fn serve(
    workspace: &Workspace,
    folder: &Path,
    request: &Request,
    size_mb: u8,
) -> Result<Response, Failure> {
    let (workspace, folder) = (workspace.clone(), folder.to_owned());
    let url = request.target.url.clone();
    let reading = move || Ok(respond(&real_root(&workspace, &folder)?, &url, size_mb)?);
    let response = tokio::task::spawn_blocking(reading).await;
    response.unwrap_or_else(|_| Err(unreadable().into()))
}

fn real_root(workspace: &Workspace, folder: &Path) -> Result<PathBuf, Failure> {
    let real = |path: &Path| Path::new(".").join(path).canonicalize().ok();
    let root = real(&workspace.root().join(folder)).filter(|root| root.is_dir());
    let root = root.ok_or_else(|| {
        let error = Error::environment(format!("there is no folder {}", folder.display()));
        Failure::Unprepared(
            error.hint("restore it, or correct `sites` under [network] in evolve.toml"),
        )
    })?;
    let holds = |path: &Path| real(path).is_some_and(|path| path.starts_with(&root));
    // Tests and their fixtures hold gold too.
    let closed = [workspace.tools_folder(), workspace.root().join(".evolve")];
    let is_closed = |path: &PathBuf| real(path).is_some_and(|path| root.starts_with(path));
    if holds(workspace.root())
        || holds(&workspace.tasks_folder())
        || closed.iter().any(|path| holds(path) || is_closed(path))
    {
        let reason = "the site's folder would expose the workspace's gold or keys (network.sites)";
        return Err(Refusal::forbidden(reason).into());
    }
    Ok(root)
}

pub fn respond(root: &Path, url: &Url, size_mb: u8) -> Result<Response, Refusal> {
    let decoded = |text| percent_decode_str(text).decode_utf8_lossy();
    let path = decoded(url.path());
    let path = path.trim_start_matches('/');
    let is_folder = path.is_empty() || path.ends_with('/');
    let name = if is_folder { format!("{path}index.html") } else { path.to_owned() };
    let queries = url.query().into_iter().flat_map(|query| [query.into(), decoded(query)]);
    let with_query = queries.map(|query| (format!("{name}?{query}"), content_type(&name)));
    let plain = [(name.clone(), content_type(&name)), (format!("{name}.html"), HTML)];
    for (candidate, kind) in with_query.chain(plain) {
        if let Some(file) = locate(root, &candidate)? {
            return read(&file, kind, size_mb);
        }
    }

    let is_index = !is_folder && locate(root, &format!("{path}/index.html"))?.is_some();
    let mut moved = url.clone();
    moved.set_path(&format!("{}/", url.path()));
    Ok(match moved.as_str().parse() {
        Ok(location) if is_index => {
            let status = StatusCode::MOVED_PERMANENTLY;
            let mut response = message::explanation(status, "Moved Permanently");
            response.headers_mut().insert(LOCATION, location);
            response
        }
        _ => message::explanation(StatusCode::NOT_FOUND, "Not Found"),
    })
}

/// The real path of a file of the site, if there is one by this name.
fn locate(root: &Path, name: &str) -> Result<Option<PathBuf>, Refusal> {
    let is_hidden = |path: &Path| {
        let mut parts = path.iter().map(|part| part.to_string_lossy());
        parts.any(|part| part.starts_with('.') || part.eq_ignore_ascii_case(SETTINGS_FILE))
    };
    let refusal = || Refusal::forbidden("the path is hidden, or leads out of the site's folder");
    // Checked first, or the answer would tell what exists outside.
    if is_hidden(name.as_ref()) {
        return Err(refusal());
    }
    let Ok(real) = root.join(name).canonicalize() else {
        return Ok(None);
    };
    if real.strip_prefix(root).map_or(true, is_hidden) {
        return Err(refusal());
    }
    Ok(real.is_file().then_some(real))
}

fn read(file: &Path, kind: &'static str, size_mb: u8) -> Result<Response, Refusal> {
    let limit = message::size_in_bytes(size_mb);
    if file.metadata().is_ok_and(|file| file.len() > limit) {
        return Err(message::too_large("response", size_mb));
    }
    let body = files::read(file, limit).map_err(|_| unreadable())?;
    if task::holds_gold(file, &body) {
        return Err(Refusal::forbidden("the file holds tasks, and gold must never reach a tool"));
    }
    // Clients take text without a charset for Latin-1. Any other encoding is the page's to declare.
    let is_utf8 = kind.starts_with("text/") && str::from_utf8(&body).is_ok();
    let mut response = message::content(kind, body.into());
    if is_utf8 && let Ok(kind) = format!("{kind}; charset=utf-8").parse() {
        response.headers_mut().insert(hyper::header::CONTENT_TYPE, kind);
    }
    Ok(response)
}

fn unreadable() -> Refusal {
    Refusal::forbidden("the site's file cannot be read")
}

fn content_type(name: &str) -> &'static str {
    let extension = Path::new(name).extension().unwrap_or_default();
    match extension.to_string_lossy().to_lowercase().as_str() {
        "" | "html" | "htm" | "php" | "asp" | "aspx" | "jsp" => HTML,
        "css" => "text/css",
        "csv" => "text/csv",
        "js" | "mjs" => "text/javascript",
        "txt" | "md" => "text/plain",
        "json" => "application/json",
        "pdf" => "application/pdf",
        "wasm" => "application/wasm",
        "xml" | "rss" => "application/xml",
        "gif" => "image/gif",
        "jpg" | "jpeg" => "image/jpeg",
        "png" => "image/png",
        "svg" => "image/svg+xml",
        "webp" => "image/webp",
        _ => "application/octet-stream",
    }
}
