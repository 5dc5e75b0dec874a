//! A command that changes the library, the workspace that it starts from, and what must hold after
//! it has been struck.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde_json::{Value, json};

use super::injection::{Fault, Point, strike, survey};
use crate::support::script::{code, flow, plan, shouter, shouting, source};
use crate::support::{Ran, ScriptedModel, Workspace};

const SEED: u64 = 7;
/// Four commands make well over a hundred.
const FEWEST_POINTS: usize = 30;
const FEWEST_DRAWN: usize = 8;

type Tree = BTreeMap<PathBuf, Vec<u8>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Old,
    New,
}

pub struct Scene {
    pub start: Workspace,
    pub line: &'static str,
    /// A command that opens the library, and has no change of its own to make.
    opener: &'static str,
    pub points: Vec<Point>,
    /// Where the command ran with no fault.
    end: Workspace,
    _model: Option<ScriptedModel>,
}

impl Scene {
    fn new(start: Workspace, line: &'static str, model: Option<ScriptedModel>) -> Self {
        let end = start.copy();
        let points = survey(&end, line);
        assert!(start.tree("tools") != end.tree("tools"));
        Self { start, line, opener: "tools list", points, end, _model: model }
    }

    /// Grows a tool, with its tests, flow and verdict.
    pub fn run() -> Self {
        let model = ScriptedModel::start(shouter);
        let start = Workspace::with_model(&model);
        start.write_family("shouting", shouting().into_iter().take(3));
        start.write_tool("other", "return text").run("tools list").exits(0);
        Self::new(start, "run --jobs 1", Some(model))
    }

    /// Replaces a tool and its tests, and brings a fixture.
    pub fn add() -> Self {
        let start = Workspace::new();
        start.write("tools/test_echo.py", "def test_old():\n    assert 1\n");
        start.write_tool("echo", "return text").run("tools list").exits(0);
        start.write("new/echo.py", source("echo", "return text * 2"));
        start.write("new/test_echo.py", "def test_new():\n    assert 2\n");
        start.write("new/fixtures/echo/page.html", "<p>");
        Self::new(start, "tools add new/echo.py --jobs 1", None)
    }

    /// Merges two tools: one moves to the archive, and its family's flow and verdict change.
    pub fn refactor() -> Self {
        let model = ScriptedModel::start(|prompt| {
            let (tool, body) = if prompt.user.contains("```\nDo the spaces") {
                ("tidy_spaces", "return text.strip()")
            } else {
                ("tidy_hashes", "return text.strip().lstrip('#')")
            };
            if prompt.role() == "Planner" { plan(tool) } else { code(tool, body, tool) }
        });
        let start = Workspace::with_model(&model);
        for (family, mark) in [("spaces", ' '), ("hashes", '#')] {
            let pair = |word| (json!(format!("{mark}{word}")), json!(word));
            start.write_family(family, ["ash", "elm", "oak"].map(pair));
            start.run("run").exits(0);
        }
        // Proving the merge by the examples alone is three times as fast.
        for tool in ["tidy_spaces", "tidy_hashes"] {
            std::fs::remove_file(start.path(&format!("tools/test_{tool}.py"))).unwrap();
        }
        Self::new(start, "refactor --apply --jobs 1", Some(model))
    }

    /// In a fresh clone, registers a tool that was written by hand and writes its results.
    pub fn apply() -> Self {
        let start = Workspace::new();
        start.write_tool("shout", "return text.upper()").write("results/.keep", "");
        start.write("tools/registry.json", r#"{"version": 1, "tools": {}}"#);
        start.write("tools/flows/shouting.json", flow("shout").to_string());
        start.write_family("shouting", shouting().into_iter().take(5));
        let line = "apply tasks --out results/out.jsonl --resume --jobs 1";
        Self { opener: "init", ..Self::new(start, line, None) }
    }

    /// Every point outside the history, which covers the whole commit, and a seeded draw of the
    /// rest.
    pub fn chosen_points(&self) -> Vec<&Point> {
        let (mut rest, mut chosen): (Vec<_>, Vec<_>) =
            self.points.iter().partition(|point| point.is_in_history());
        // The last few may not come in another run.
        rest.truncate(rest.len() * 9 / 10);
        let drawn = FEWEST_POINTS.saturating_sub(chosen.len()).max(FEWEST_DRAWN);
        chosen.extend(fastrand::Rng::with_seed(SEED).choose_multiple(rest, drawn));
        assert!(chosen.len() >= FEWEST_POINTS);
        chosen
    }

    /// The first point at which some of the library's files are new and some are old.
    pub fn middle_of_commit(&self) -> &Point {
        let is_move = |point: &&Point| {
            point.operation == "rename" && point.is_in_library() && !point.path.contains(".staging")
        };
        self.points.iter().filter(is_move).nth(1).unwrap()
    }

    /// Strikes a fresh copy at each chosen point. `check` judges how the command ended.
    pub fn strike_everywhere(&self, fault: Fault, check: impl Fn(&Ran, Outcome)) {
        let (mut outcomes, mut repeated) = (BTreeMap::<_, usize>::new(), BTreeSet::new());
        let points = self.chosen_points();
        for point in &points {
            eprintln!("{fault:?} at {point}");
            let workspace = self.start.copy();
            let ran = strike(&workspace, self.line, fault, point);
            let outcome = self.outcome(&workspace);
            check(&ran, outcome);
            *outcomes.entry(outcome).or_default() += 1;
            // The points of a commit that have one outcome leave the very same workspace.
            if !point.is_in_library() || repeated.insert(outcome) {
                self.finish(&workspace);
            }
        }
        let in_commit = points.iter().filter(|point| point.is_in_library()).count();
        let (line, chosen, all) = (self.line, points.len(), self.points.len());
        eprintln!(
            "{fault:?}, `{line}`: {chosen} of {all}, {in_commit} in the commit, {outcomes:?}"
        );
        assert_eq!(outcomes.into_keys().collect::<Vec<_>>(), [Outcome::Old, Outcome::New]);
    }

    /// What the next command finds. It must work, and have nothing to warn of.
    #[track_caller]
    pub fn outcome(&self, workspace: &Workspace) -> Outcome {
        let opened = workspace.run(self.opener).exits(0);
        assert!(!opened.stderr.contains("warning"), "{opened}");
        assert!(!workspace.path("tools/.staging").exists());
        match workspace.tree("tools") {
            found if found == self.start.tree("tools") => Outcome::Old,
            found if found == self.end.tree("tools") => Outcome::New,
            found => panic!("the library is neither old nor new: {:#}", describe(&found)),
        }
    }

    /// Gives the command again. It must end as it does with no fault.
    #[track_caller]
    pub fn finish(&self, workspace: &Workspace) {
        let again = workspace.run(self.line).exits(0);
        assert!(!again.stderr.contains("warning"), "{again}");
        for folder in ["tools", "results"] {
            assert_eq!(describe(&workspace.tree(folder)), describe(&self.end.tree(folder)));
        }
        assert_eq!(workspace.read(".evolve/.gitignore"), "*\n");
        let history = rusqlite::Connection::open(workspace.path(".evolve/history.db")).unwrap();
        let soundness = history.pragma_query_value(None, "integrity_check", |row| row.get(0));
        assert_eq!(soundness, Ok("ok".to_owned()));
    }
}

fn describe(tree: &Tree) -> Value {
    let file = |(path, bytes): (&PathBuf, &Vec<u8>)| {
        (path.display().to_string(), String::from_utf8_lossy(bytes).into_owned())
    };
    tree.iter().map(file).collect()
}

/// Strikes `apply` at every point of writing a sheet, its temporary files included. The last sheet
/// must stay until the new one is whole, and `--resume` must give each row once.
pub fn strike_sheets(fault: Fault, check: impl Fn(&Ran)) {
    for name in ["out.csv", "out.xlsx"] {
        let start = Workspace::new();
        start.write("tools/flows/echo.json", r#"{"steps": [], "output": "{{ input }}"}"#);
        let task = |number| json!({"id": format!("t{number}"), "input": "long ".repeat(1000)});
        start.write_lines("echo.jsonl", (0..3).map(task)).write("tmp/.keep", "");
        let out = format!("results/{name}");
        start.write(&out, "the last sheet").run("tools list").exits(0);
        let line = format!("apply echo.jsonl --resume --out {out}");

        let mut points = survey(&start.copy(), &line);
        points.retain(|point| !point.is_in_history());
        // An xlsx file takes hundreds of small writes.
        let mut seen = BTreeMap::<_, usize>::new();
        points.retain(|point| {
            let alike = seen.entry((point.operation.clone(), point.path.clone())).or_default();
            *alike += 1;
            *alike <= 4 || alike.is_power_of_two()
        });
        for point in &points {
            eprintln!("{fault:?} at {point}");
            let workspace = start.copy();
            check(&strike(&workspace, &line, fault, point));
            if std::fs::read(workspace.path(&out)).unwrap() != b"the last sheet" {
                assert_eq!(workspace.task_ids(&out), ["t0", "t1", "t2"]);
            }
            workspace.run(&line).exits(0);
            assert_eq!(workspace.task_ids(&out), ["t0", "t1", "t2"]);
            assert_eq!(
                workspace.tree("results").into_keys().collect::<Vec<_>>(),
                [PathBuf::from(name)]
            );
        }
        eprintln!("{fault:?}, `{line}`: {}", points.len());
        assert!(points.iter().any(|point| point.operation == "rename" && point.path == out));
    }
}
