//! Lists the files under `sandbox-image/` for the binary to embed.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

const FOLDER: &str = "sandbox-image";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={FOLDER}");
    let mut names = files_under("")?;
    names.sort();
    let mut list = String::new();
    for name in names {
        let path = format!("/{FOLDER}/{name}");
        let bytes = format!("include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))");
        writeln!(list, "({name:?}, {bytes}),")?;
    }
    let out = PathBuf::from(env::var("OUT_DIR")?).join("image_files.rs");
    Ok(fs::write(out, format!("&[{list}]"))?)
}

/// Leaves out what editors and Python drop there, which would change the image's tag.
fn files_under(prefix: &str) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(Path::new(FOLDER).join(prefix))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || name.ends_with('~') || name == "__pycache__" {
            continue;
        }
        if entry.file_type()?.is_dir() {
            names.extend(files_under(&format!("{prefix}{name}/"))?);
        } else {
            names.push(format!("{prefix}{name}"));
        }
    }
    Ok(names)
}
