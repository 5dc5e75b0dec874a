//! The translation of a flow's templates into Python.

use serde_json::{Deserializer, json};

use super::expression::python;
use crate::flow::Flow;

const OWN_WORDS: &str = "instruction input files steps item True False None lambda len list float int \
    str lower upper strip runtime default pluck flatten join string tojson";

/// Outside its strings and numbers, the code has no word that the template chose.
pub fn template(text: &str) {
    let flow = Flow::from_json(json!({"steps": [{"id": "a", "tool": "t"}], "output": text}));
    let Ok(code) = flow.and_then(|flow| python(&flow.output)) else { return };
    let (mut rest, mut bare) = (code.as_str(), String::new());
    while let Some(start) = rest.find('"') {
        let mut strings = Deserializer::from_str(&rest[start..]).into_iter::<String>();
        assert!(matches!(strings.next(), Some(Ok(_))), "{code}");
        bare += &rest[..start];
        rest = &rest[start + strings.byte_offset()..];
    }
    for word in (bare + rest).split(|next| "()[]{},.:- ".contains(next)) {
        let is_number = word.bytes().all(|byte| byte.is_ascii_digit());
        assert!(is_number || OWN_WORDS.split(' ').any(|own| own == word), "{code}");
    }
}
