//! The library with its most doubtful tasks sent to the model, at each of a few shares.

use std::time::{Duration, Instant};

use super::comparison::{ApproachResult, Attempt, ShareResult};
use crate::error::Result;
use crate::escalation::{Resolver, Share, most_doubtful};
use crate::evaluation::grade;
use crate::library::Library;
use crate::model_calls::ModelCalls;
use crate::solve::Answer;
use crate::task::Task;
use crate::text::share;

const PERCENTS: [usize; 5] = [0, 10, 25, 50, 100];

/// A task, the library's answer to it, and the time that took.
pub type Solved<'task> = (&'task Task, Answer, Duration);

/// The result at the default share, and the scores at all. Without a resolver, nothing is sent.
pub async fn compare(
    mut resolver: Option<&mut Resolver<'_>>,
    library: &Library,
    judge: &ModelCalls<'_>,
    solved: &[Solved<'_>],
) -> Result<(ApproachResult, Vec<ShareResult>)> {
    // The default share goes first, so that it alone pays for its requests. The cache has the rest.
    let mut percents = PERCENTS;
    percents.sort_by_key(|percent| Share::percent(*percent) != Share::DEFAULT);
    let (mut at_default, mut by_share) = (None, Vec::new());
    for percent in percents {
        let (mut result, began) = (ApproachResult::default(), Instant::now());
        let mut solved = solved.to_vec();
        let most = resolver.as_ref().map_or(0, |_| Share::percent(percent).of(solved.len()));
        let places = most_doubtful(solved.iter().map(|(_, answer, _)| Some(answer)), most);
        if let Some(resolver) = &mut resolver {
            let chosen = solved.iter_mut().zip(0..).filter(|(_, place)| places.contains(place));
            let mut rows: Vec<_> = chosen.map(|((task, answer, _), _)| (*task, answer)).collect();
            resolver.resolve(library, &mut rows).await?;
            result.charge(resolver.cost());
            result.add_time(began.elapsed());
        }
        for (task, answer, time) in &solved {
            let passed = match (&task.gold, answer.output()) {
                (Some(gold), Some(output)) => grade(judge, task, gold, output).await?.passed,
                _ => false,
            };
            result.count(task.id.clone(), &Attempt::of(answer, *time), passed);
        }
        by_share.push(ShareResult {
            share: share(percent, 100),
            escalated: places.len(),
            tally: result.tally,
        });
        at_default.get_or_insert(result);
    }
    by_share.sort_by(|left, right| left.share.total_cmp(&right.share));
    Ok((at_default.unwrap_or_default(), by_share))
}
