//! Turns a task's file into text that a model can read. Documents are opened in the sandbox.

use std::path::Path;

use serde_json::json;

use crate::digest::sha256;
use crate::error::Result;
use crate::files;
use crate::sandbox::task_file_path;
use crate::task::TaskFile;
use crate::toolbox::{Builtin, Scope, Toolbox};

const PREVIEW: Builtin = Builtin { name: "preview", source: include_str!("preview.py") };

pub struct Preview {
    /// What a tool needs to know before it opens the file.
    pub form: String,
    pub text: String,
}

pub async fn preview(toolbox: &Toolbox, file: &TaskFile) -> Result<Preview> {
    let bytes = file.read()?;
    let size = bytes.len();
    if let Some((form, text)) = as_text(&bytes) {
        let form = format!("{size} bytes, {form}");
        return Ok(Preview { form, text });
    }
    let scope = Scope {
        files: [(file.name.clone(), bytes)].into(),
        allowed_hosts: Some(Vec::new()),
        ..Scope::default()
    };
    let path = ("path", json!(task_file_path(&file.name)));
    let outcome = toolbox.call_builtin(&PREVIEW, path, &scope).await?;
    Ok(Preview {
        form: format!("{size} bytes, binary; this is what could be read from it"),
        text: outcome.output.as_str().unwrap_or_default().to_owned(),
    })
}

/// The name under which a shown example's file is kept for a tool's tests.
pub fn fixture_name(file: &TaskFile) -> Result<String> {
    let name = Path::new(&file.name).file_name().unwrap_or_default();
    Ok(format!("{}-{}", &sha256(file.read()?)[..8], name.display()))
}

fn as_text(bytes: &[u8]) -> Option<(String, String)> {
    let (encoding, text) = match (bytes, files::decode(bytes)) {
        ([b'%', b'P', b'D', b'F', ..], _) => return None,
        ([0xef, 0xbb, 0xbf, ..], Ok(text)) => ("UTF-8 with a byte-order mark", text),
        (_, Ok(text)) if bytes.contains(&0) => ("UTF-16", text),
        (_, Ok(text)) => ("UTF-8", text),
        (_, Err(_)) => {
            let (text, _, _) = encoding_rs::WINDOWS_1252.decode(bytes);
            ("not UTF-8, shown as Windows-1252", text.into_owned())
        }
    };
    let line_ends = if bytes.contains(&b'\r') { ", CRLF" } else { "" };
    (!text.contains('\0')).then(|| (format!("{encoding}{line_ends}"), text))
}
