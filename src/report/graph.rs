//! Lays out the capability graph: families on the left, and what each uses to its right.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::library::{Kind, Library};
use crate::text::one_line;

/// No family is added once this many tools are drawn. More could not be read.
const MOST_TOOLS: usize = 60;
const MOST_FAMILIES: usize = 40;
const LAST_COLUMN: usize = 4;

#[derive(Serialize)]
pub struct Graph<'library> {
    nodes: Vec<Node<'library>>,
    /// Positions in `nodes`: the user, then the used.
    edges: Vec<(usize, usize)>,
    families_left_out: usize,
}

#[derive(Serialize)]
struct Node<'library> {
    name: &'library str,
    label: String,
    kind: &'static str,
    column: usize,
    row: usize,
    #[serde(skip)]
    uses: BTreeSet<&'library str>,
}

pub fn of(library: &Library) -> Graph<'_> {
    let (mut nodes, mut reached) = (Vec::new(), BTreeSet::new());
    // Families that share their tools are drawn together, so that fewer edges cross.
    let mut flows: Vec<_> = library.flows().take(MOST_FAMILIES).collect();
    flows.sort_by_key(|(_, flow)| flow.tools());
    for (family, flow) in flows {
        if reached.len() < MOST_TOOLS {
            reached.extend(library.reach(flow.tools()));
            nodes.push(Node::new(family, "family", 0, flow.tools()));
        }
    }
    let families = nodes.len();
    let positions: BTreeMap<_, _> = reached.iter().copied().zip(families..).collect();
    for name in reached {
        let record = library.get(name).map(|tool| &tool.record);
        let kind = match record.map(|record| record.kind) {
            Some(Kind::Function) => "tool",
            Some(Kind::Agent) => "agent",
            Some(Kind::Capability) | None => "capability",
        };
        let uses = record.iter().flat_map(|record| &record.uses).map(String::as_str);
        nodes.push(Node::new(name, kind, 1, uses.collect()));
    }
    let mut edges = Vec::new();
    for (user, node) in nodes.iter().enumerate() {
        let used = node.uses.iter().filter_map(|name| positions.get(name));
        edges.extend(used.map(|&used| (user, used)));
    }
    place(&mut nodes, &edges);
    Graph { nodes, edges, families_left_out: library.flows().count() - families }
}

/// Puts each node to the right of its users, and as near as it can to their mean row.
fn place(nodes: &mut [Node<'_>], edges: &[(usize, usize)]) {
    for _ in 0..LAST_COLUMN {
        for &(user, used) in edges {
            nodes[used].column = nodes[used].column.max(nodes[user].column + 1).min(LAST_COLUMN);
        }
    }
    for column in 0..=LAST_COLUMN {
        let preferred_row = |index: usize| {
            let users = edges.iter().filter(|(_, used)| *used == index);
            let rows: Vec<_> = users.map(|&(user, _)| nodes[user].row).collect();
            (rows.iter().sum::<usize>() / rows.len().max(1), index)
        };
        let members = (0..nodes.len()).filter(|&index| nodes[index].column == column);
        let mut free = 0;
        for (row, index) in members.map(preferred_row).collect::<BTreeSet<_>>() {
            nodes[index].row = row.max(free);
            // A family leaves room beside it for the tools that it is the first to use.
            let firsts = edges.iter().filter(|&&(user, used)| {
                user == index && edges.iter().all(|&(other, same)| same != used || other >= user)
            });
            free = nodes[index].row + if column == 0 { firsts.count().max(1) } else { 1 };
        }
    }
}

impl<'library> Node<'library> {
    fn new(
        name: &'library str,
        kind: &'static str,
        column: usize,
        uses: BTreeSet<&'library str>,
    ) -> Self {
        Self { name, label: one_line(name, 24), kind, column, row: 0, uses }
    }
}
