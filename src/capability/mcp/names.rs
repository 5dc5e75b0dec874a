//! A server's tool is named `SERVER__TOOL` in the library.

use crate::library::check_name;

pub const SEPARATOR: &str = "__";

/// The server that a portable name would belong to.
pub fn server_in(name: &str) -> Option<&str> {
    let (server, _) = name.split_once(SEPARATOR)?;
    check_name(name).is_ok().then_some(server)
}
