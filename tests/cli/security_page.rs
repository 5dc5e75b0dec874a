//! docs/security.md links each promise to a test, as ``[`name`][file]``. No link may go stale.

use std::fs;
use std::path::Path;

#[test]
fn every_test_that_the_security_page_names_exists() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let page = fs::read_to_string(docs.join("security.md")).unwrap();
    let links = page.split("[`").skip(1);
    let links: Vec<_> = links.map(|rest| rest.split_once("`][").unwrap()).collect();
    assert!(links.len() >= 40);
    for (name, rest) in links {
        let (label, _) = rest.split_once(']').unwrap();
        let definition = format!("[{label}]: ");
        let path = page.lines().find_map(|line| line.strip_prefix(&definition));
        let source = fs::read_to_string(docs.join(path.unwrap())).unwrap();
        let before = source.split_once(&format!("fn {name}("));
        let (before, _) = before.unwrap_or_else(|| panic!("{name} is not in {label}"));
        let is_test =
            before.lines().rev().take(2).any(|line| line.contains("#[") && line.contains("test"));
        assert!(is_test, "{name} is not a test");
    }
}
