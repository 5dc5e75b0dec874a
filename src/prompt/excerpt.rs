//! Cuts a large text down to the passages that matter, within a budget of bytes.

use std::fmt::Write;
use std::ops::Range;

/// A window narrower than this shows too little of the markup around an answer.
const NARROWEST_WINDOW: usize = 300;
/// The longest mark that can stand for a gap.
const MARK_BYTES: usize = "\n[… 1000000000000 bytes cut …]\n".len();

/// At most `budget` bytes of `text`: its two ends, and windows around the `needles`.
pub fn excerpt(text: &str, needles: &[String], budget: usize) -> String {
    if text.len() <= budget {
        return text.to_owned();
    }
    let mut centres = occurrences(text, needles);
    centres.truncate((budget * 3 / 4) / (NARROWEST_WINDOW + MARK_BYTES));
    let room = budget.saturating_sub(MARK_BYTES * (centres.len() + 1));
    if room == 0 {
        return text[..text.floor_char_boundary(budget)].to_owned();
    }

    // What names a value usually comes before it, so a window leans to the left.
    let width = (room * 3 / 4).checked_div(centres.len()).unwrap_or(0);
    let window = |centre: usize| {
        let start = centre.saturating_sub(width * 3 / 5);
        start..(start + width).min(text.len())
    };
    let mut kept = merge(centres.into_iter().map(window).collect());
    let left = room - kept.iter().map(ExactSizeIterator::len).sum::<usize>();
    kept.extend([0..left * 2 / 3, text.len() - left / 3..text.len()]);

    let mut shown = String::new();
    let mut position = 0;
    for range in merge(kept) {
        let start = text.ceil_char_boundary(range.start);
        let end = text.floor_char_boundary(range.end).max(start);
        if start > position {
            let _ = write!(shown, "\n[… {} bytes cut …]\n", start - position);
        }
        shown.push_str(&text[start..end]);
        position = end;
    }
    shown
}

/// Where the needles are: the first place of each, then the second of each, and so on.
fn occurrences(text: &str, needles: &[String]) -> Vec<usize> {
    let haystack = text.to_ascii_lowercase();
    let places = |needle: &str| -> Vec<usize> {
        let needle = needle.trim().to_ascii_lowercase();
        let found = haystack.match_indices(&needle).filter(|_| needle.len() > 1);
        found.take(6).map(|(place, _)| place).collect()
    };
    let mut ranked = Vec::new();
    for needle in needles.iter().take(40) {
        let mut found = places(needle);
        if found.is_empty() {
            // The answer may be spelt otherwise: `$1,299.00` for 1299, `&amp;` for `&`.
            let pieces = needle.split(|character: char| !character.is_alphanumeric());
            found = pieces.max_by_key(|piece| piece.len()).map(places).unwrap_or_default();
        }
        ranked.extend(found.into_iter().enumerate());
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, place)| place).collect()
}

fn merge(mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
    ranges.sort_by_key(|range| range.start);
    let mut merged: Vec<Range<usize>> = Vec::new();
    for range in ranges {
        match merged.last_mut() {
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => merged.push(range),
        }
    }
    merged
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_markup_around_an_answer_survives() {
        let clutter = "<p>clutter</p>".repeat(2000);
        let page = format!("<html>{clutter}<b class=price>$12.50</b>{clutter}</html>");
        let shown = excerpt(&page, &["$12.50".to_owned()], 1000);
        assert!(shown.starts_with("<html>") && shown.ends_with("</html>"));
        assert!(shown.contains("<b class=price>$12.50</b>"));
    }

    proptest! {
        #![proptest_config(crate::properties::seeded())]

        #[test]
        fn an_excerpt_never_exceeds_its_budget(
            text in "[abé語 ]{0,3000}",
            needles in prop::collection::vec("[abé語 ]{0,4}", 0..5),
            budget in 0..3000_usize,
        ) {
            prop_assert!(excerpt(&text, &needles, budget).len() <= budget);
        }
    }
}
