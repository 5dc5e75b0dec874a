//! Each command's help, which lists its flags.

use std::collections::BTreeMap;

use crate::support::Workspace;

/// The help of the program and of every command below it, by command.
pub fn pages() -> BTreeMap<String, String> {
    let workspace = Workspace::new();
    let mut pages = BTreeMap::new();
    let mut commands = vec![String::new()];
    while let Some(command) = commands.pop() {
        let arguments: Vec<_> = command.split_whitespace().chain(["-h"]).collect();
        let page = workspace.evolve(&arguments).exits(0).stdout;
        let listed = page.lines().skip_while(|line| *line != "Commands:").skip(1);
        let listed =
            listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
        let names =
            listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
        commands.extend(names.map(|name| format!("{command} {name}").trim().to_owned()));
        pages.insert(command, page);
    }
    pages
}

#[test]
fn every_command_keeps_its_help() {
    let pages = pages();
    let global = &pages[""][pages[""].find("Global options:").unwrap()..];
    let page = |(command, page): (&String, &String)| {
        let own = if command.is_empty() { page.clone() } else { page.replace(global, "") };
        format!("$ evolve {command} -h\n{}\n", own.trim_end())
    };
    insta::assert_snapshot!("help", pages.iter().map(page).collect::<Vec<_>>().join("\n"));
}
