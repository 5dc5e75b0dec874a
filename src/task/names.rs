//! Names of families. A name becomes a file name, so it must mean the same on every file system.

use crate::error::{Error, Result};

const LENGTH_LIMIT: usize = 64;

/// Checks a family's name. Capitals are folded, as some file systems fold them.
pub fn family_name(text: &str) -> Result<String> {
    let name = text.trim().to_lowercase();
    let is_valid = name.len() <= LENGTH_LIMIT
        && name.starts_with(char::is_alphanumeric)
        && name.chars().all(is_name_character);
    if is_valid {
        return Ok(name);
    }
    let shown: String = text.chars().take(LENGTH_LIMIT).collect();
    Err(Error::input(format!("{shown:?} cannot be the name of a family")).hint(format!(
        "use letters, digits, `_` and `-`, in at most {LENGTH_LIMIT} bytes, such as `{}`",
        slug(text)
    )))
}

/// Turns any text into a valid family name. A valid name stays as it is.
pub fn slug(text: &str) -> String {
    let lowercase = text.to_lowercase();
    let words =
        lowercase.split(|character| !is_name_character(character)).filter(|word| !word.is_empty());
    let joined = words.collect::<Vec<_>>().join("_");
    match joined.trim_start_matches(['_', '-']) {
        "" => "tasks".to_owned(),
        name => name[..name.floor_char_boundary(LENGTH_LIMIT)].to_owned(),
    }
}

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '-')
}
