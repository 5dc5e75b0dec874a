//! Making a request fit a context that it overflowed. Only the middles of texts are cut: the system
//! prompt, the tools, the order of turns and both ends of every turn stay.

use super::{Message, Request};
use crate::text::head_and_tail;

/// No text is cut to less.
const SHORTEST: usize = 600;

/// What is cut, from first to last.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Result,
    EarlierTurn,
    Question,
}

/// Cuts the conversation to about half. False if nothing is left to cut.
pub fn halve(request: &mut Request) -> bool {
    let mut texts = texts(&mut request.messages);
    let size =
        |texts: &[(Part, &mut String)]| texts.iter().map(|(_, text)| text.len()).sum::<usize>();
    let before = size(&texts);
    for part in [Part::Result, Part::EarlierTurn, Part::Question] {
        let excess = size(&texts).saturating_sub(before / 2);
        if excess <= before / 20 {
            break;
        }
        let mut chosen: Vec<_> =
            texts.iter_mut().filter(|(kind, _)| *kind == part).map(|(_, text)| text).collect();
        let limit =
            limit_that_saves(excess, &chosen.iter().map(|text| text.len()).collect::<Vec<_>>());
        for text in &mut chosen {
            let cut = head_and_tail(text, limit).into_owned();
            if cut.len() < text.len() {
                ***text = cut;
            }
        }
    }
    size(&texts) < before - before / 100
}

/// The highest limit on each length that saves `excess` in all, so that the longest lose most.
fn limit_that_saves(excess: usize, lengths: &[usize]) -> usize {
    let saved = |limit| lengths.iter().map(|length| length.saturating_sub(limit)).sum::<usize>();
    let (mut low, mut high) = (SHORTEST, lengths.iter().copied().max().unwrap_or(0));
    while low < high {
        let middle = (low + high).div_ceil(2);
        if saved(middle) >= excess {
            low = middle;
        } else {
            high = middle - 1;
        }
    }
    low
}

fn texts(messages: &mut [Message]) -> Vec<(Part, &mut String)> {
    let question = messages.iter().rposition(|message| matches!(message, Message::User(_)));
    let mut texts = Vec::new();
    for (position, message) in messages.iter_mut().enumerate() {
        match message {
            Message::User(text) => {
                let part =
                    if Some(position) == question { Part::Question } else { Part::EarlierTurn };
                texts.push((part, text));
            }
            Message::Assistant(reply) => {
                texts.push((Part::EarlierTurn, &mut reply.text));
                let arguments =
                    reply.tool_calls.iter_mut().flat_map(|call| &mut call.arguments).flatten();
                texts.extend(arguments.filter_map(|(_, value)| match value {
                    serde_json::Value::String(text) => Some((Part::EarlierTurn, text)),
                    _ => None,
                }));
            }
            Message::Results(results) => {
                texts.extend(results.iter_mut().map(|result| (Part::Result, &mut result.content)));
            }
        }
    }
    texts
}
