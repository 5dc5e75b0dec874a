//! `[sandbox] packages`, and the targets of the sandbox's own modules.

use super::Allowlist;
pub use super::egress::fuzz::{proxy_target, site_path, traffic};
pub use super::protocol::fuzz::frames;
use crate::workspace::settings::SandboxSettings;

/// What reaches pip is one line with no option, path or URL, and is spelt one way.
pub fn requirement(text: &str) {
    let written = |package: &str| {
        let settings = SandboxSettings { packages: vec![package.to_owned()], ..Default::default() };
        Allowlist::new(&settings).ok().map(|allowlist| allowlist.added_requirements())
    };
    if let Some(file) = written(text) {
        assert!(file.starts_with(char::is_alphanumeric));
        assert!(
            !file
                .trim_end()
                .contains(|next: char| next.is_whitespace() || "/:@;#$\\".contains(next))
        );
        assert_eq!(written(&file), Some(file));
    }
}
