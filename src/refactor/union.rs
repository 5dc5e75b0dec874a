//! When neither of two overlapping tools covers the other, the model writes one that does.

use super::absorb::{absorb, parents_failing};
use super::{Attempt, Refactoring};
use crate::digest::fingerprint;
use crate::error::Result;
use crate::library::{Library, Origin, Source, Tool};
use crate::model::{Message, Reply, Request, Role, fences};
use crate::model_calls::{CallPurpose, whole_text};
use crate::prompt::fenced;

/// `obstacle` is why `survivor` will not do as it is. The model sees code and tests, and no
/// example.
pub async fn draft(
    refactoring: &Refactoring<'_>,
    library: &Library,
    survivor: &Tool,
    absorbed: &Tool,
    obstacle: String,
) -> Result<Attempt> {
    if refactoring.models.name(Role::Builder).is_none() {
        return Ok(Err(format!(
            "{obstacle}; with a model, one tool could be written to do both jobs"
        )));
    }
    let purpose = CallPurpose {
        role: Role::Builder,
        tool: Some(survivor.name.clone()),
        examples: fingerprint([&survivor.record.hash, &absorbed.record.hash]),
    };
    let job =
        format!("Rewrite `{}` so that it also does the job of `{}`.", survivor.name, absorbed.name);
    let prompt = format!("# Job\n\n{job}\n\n{}{}", listing(survivor), listing(absorbed));
    let mut request = Request::new(include_str!("union.md"), prompt);
    let mut problem = obstacle;
    for _ in 0..refactoring.toolbox.workspace.settings.run.drafts.get() {
        let reply = refactoring.calls.ask(&purpose, &request).await?;
        problem = match revised(refactoring, library, [survivor, absorbed], &reply).await? {
            Ok(union) => {
                let mut drafted = library.clone();
                drafted.put_tool(union.clone());
                match parents_failing(refactoring, &drafted, &union, absorbed).await? {
                    Some(report) => report,
                    // The examples give one verdict, and no draft follows it.
                    None => return absorb(refactoring, library, &union, absorbed).await,
                }
            }
            Err(problem) => problem,
        };
        let correction = format!("{problem}\n\nSend the whole tool again.");
        request.messages.extend([Message::assistant(&reply), Message::user(correction)]);
    }
    Ok(Err(problem))
}

/// The reply's code as the survivor's next version, or what is wrong with it.
async fn revised(
    refactoring: &Refactoring<'_>,
    library: &Library,
    [survivor, absorbed]: [&Tool; 2],
    reply: &Reply,
) -> Result<Result<Tool, String>> {
    let (name, definition) = (&survivor.name, format!("def {}(", survivor.name));
    let code = whole_text(reply).and_then(|text| {
        let found = fences(text).into_iter().find(|fence| fence.code.contains(&definition));
        found.ok_or(format!("the reply has no fenced block with `{definition}…)`"))
    });
    let source = match code {
        Ok(fence) => Source::written(&fence.code),
        Err(problem) => return Ok(Err(problem)),
    };
    let inspection = refactoring.toolbox.sandbox().await?.inspect(name, &source.text).await?;
    Ok(inspection.and_then(|inspection| {
        let mut union =
            Tool::inspected(name, source, inspection, library.next_version(name), Origin::Model);
        union.tests.clone_from(&survivor.tests);
        union.check_succeeds(survivor)?;
        if union.record.uses.contains(&absorbed.name) {
            return Err(format!("it must not import `{}`", absorbed.name));
        }
        library.check_fit(&union).map(|()| union)
    }))
}

fn listing(tool: &Tool) -> String {
    let file =
        |path: &str, source: &Source| format!("# {path}\n\n{}\n", fenced("python", &source.text));
    let tests = tool.tests.as_ref().map(|tests| file(&tool.tests_path(), tests));
    file(&tool.record.path, &tool.source) + &tests.unwrap_or_default()
}
