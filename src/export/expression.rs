//! Writes a flow's values as Python expressions.
//!
//! Paths, plain literals and filters are translated. Operators are refused, because Python's differ
//! from a flow's at the edges, and a flow that is left out is better than one that is subtly wrong.

use serde_json::Value;

use super::quoted;
use crate::text::one_line;

pub fn python(value: &Value) -> Result<String, String> {
    Ok(match value {
        Value::Null => "None".to_owned(),
        Value::Bool(true) => "True".to_owned(),
        Value::Bool(false) => "False".to_owned(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => template(text).ok_or_else(|| {
            format!("`{}` uses more than paths, plain literals and filters", one_line(text, 80))
        })?,
        Value::Array(items) => {
            let items: Result<Vec<_>, _> = items.iter().map(python).collect();
            format!("[{}]", items?.join(", "))
        }
        Value::Object(entries) => {
            let mut pairs = Vec::new();
            for (key, value) in entries {
                pairs.push(format!("{}: {}", quoted(key), python(value)?));
            }
            format!("{{{}}}", pairs.join(", "))
        }
    })
}

fn template(text: &str) -> Option<String> {
    let (mut reader, mut parts) = (Reader(text), Vec::new());
    while let Some((before, inside)) = reader.0.split_once("{{") {
        parts.extend((!before.is_empty()).then(|| quoted(before)));
        reader.0 = inside;
        parts.push(reader.expression()?);
        reader.take("}}")?;
    }
    if parts.is_empty() || !reader.0.is_empty() {
        parts.push(quoted(reader.0));
    }
    match &parts[..] {
        [alone] => Some(alone.clone()),
        _ => Some(format!("runtime.join([{}])", parts.join(", "))),
    }
}

/// The text that is still to be read. Each method gives `None` at what it cannot translate.
struct Reader<'text>(&'text str);

impl<'text> Reader<'text> {
    fn expression(&mut self) -> Option<String> {
        let mut code = self.operand()?;
        while self.take("|").is_some() {
            let (name, arguments) = (self.word()?, self.arguments()?);
            code = match name {
                "default" => format!("runtime.default(lambda: {code}{arguments})"),
                "first" => format!("{code}[0]"),
                "last" => format!("{code}[-1]"),
                "reverse" => format!("{code}[::-1]"),
                "length" => format!("len({code})"),
                "list" | "float" => format!("{name}({code})"),
                "lower" | "upper" => format!("str.{name}({code})"),
                "trim" => format!("str.strip({code})"),
                "int" => format!("int({code})"),
                "map" => format!("runtime.pluck({code}{arguments})"),
                "flatten" | "join" | "string" | "tojson" => {
                    format!("runtime.{name}({code}{arguments})")
                }
                _ => return None,
            };
        }
        Some(code)
    }

    /// Each with a comma before it.
    fn arguments(&mut self) -> Option<String> {
        let mut code = String::new();
        if self.take("(").is_some() {
            while self.take(")").is_none() {
                if self.take("attribute").is_some() {
                    self.take("=")?;
                }
                code = format!("{code}, {}", self.expression()?);
                self.take(",");
            }
        }
        Some(code)
    }

    fn operand(&mut self) -> Option<String> {
        if let Some(empty) = ["[]", "{}"].into_iter().find(|empty| self.take(empty).is_some()) {
            return Some(empty.to_owned());
        }
        if let Some(quote) = ["'", "\""].into_iter().find(|quote| self.take(quote).is_some()) {
            let (text, rest) = self.0.split_once(quote)?;
            self.0 = rest;
            return (!text.contains('\\')).then(|| quoted(text));
        }
        let sign = self.take("-").map_or("", |()| "-");
        match (sign, self.word()?) {
            ("", "true" | "True") => Some("True".to_owned()),
            ("", "false" | "False") => Some("False".to_owned()),
            ("", "none" | "None") => Some("None".to_owned()),
            ("", name @ ("instruction" | "input" | "files" | "steps" | "item")) => self.path(name),
            (_, whole) => {
                let whole: u64 = whole.parse().ok()?;
                match self.take(".") {
                    Some(()) => Some(format!("{sign}{whole}.{}", self.digits()?)),
                    None => Some(format!("{sign}{whole}")),
                }
            }
        }
    }

    fn path(&mut self, name: &str) -> Option<String> {
        let mut code = name.to_owned();
        loop {
            let key = if self.take(".").is_some() {
                let word = self.word()?;
                word.parse::<u64>().map_or_else(|_| quoted(word), |index| index.to_string())
            } else if self.take("[").is_some() {
                let key = self.expression()?;
                self.take("]").map(|()| key)?
            } else {
                return Some(code);
            };
            code = format!("{code}[{key}]");
        }
    }

    fn digits(&mut self) -> Option<&'text str> {
        self.word().filter(|word| word.bytes().all(|byte| byte.is_ascii_digit()))
    }

    fn word(&mut self) -> Option<&'text str> {
        let text = self.0.trim_start();
        let end = text.find(|next: char| !next.is_ascii_alphanumeric() && next != '_')?;
        self.0 = &text[end..];
        (end > 0).then(|| &text[..end])
    }

    fn take(&mut self, token: &str) -> Option<()> {
        self.0 = self.0.trim_start().strip_prefix(token)?;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_literals_and_filters_become_python() {
        for (written, expected) in [
            ("", r#""""#),
            ("say \"hi\"\n", r#""say \"hi\"\n""#),
            ("{{ input.rows[-1]['a b'].0 }}", r#"input["rows"][-1]["a b"][0]"#),
            ("{{ '{{' }} {{item}}!", r#"runtime.join(["{{", " ", item, "!"])"#),
            (
                "{{ input.a | default(0.50, true) }}",
                r#"runtime.default(lambda: input["a"], 0.50, True)"#,
            ),
            ("{{ steps.a | map(attribute='b') | last }}", r#"runtime.pluck(steps["a"], "b")[-1]"#),
        ] {
            assert_eq!(template(written).as_deref(), Some(expected));
        }
    }

    #[test]
    fn operators_slices_and_escapes_are_refused() {
        for inside in
            ["input + 1", "-input", "input[1:]", "input if files else 0", r"'\n'", "[item]"]
        {
            assert_eq!(template(&format!("{{{{ {inside} }}}}")), None, "{inside}");
        }
    }
}
