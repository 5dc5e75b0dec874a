//! `.env` files, as people write them. Nothing is expanded, and no message repeats a value.

/// The last value given to `name`, or the number of a line that gives it one with no end.
/// Other lines may be meant for other programs, so they are never an error.
pub fn value_of(text: &str, name: &str) -> Result<Option<String>, usize> {
    let (mut found, mut rest) = (None, text);
    while !rest.is_empty() {
        let (line, mut after) = rest.split_once('\n').unwrap_or((rest, ""));
        if let Some((left, _)) = line.split_once('=')
            && let [variable] | ["export", variable] =
                left.split_whitespace().collect::<Vec<_>>()[..]
            && !variable.starts_with('#')
        {
            let written = rest[left.len() + 1..].trim_start_matches([' ', '\t']);
            let value = if written.starts_with(['"', '\'']) {
                unquote(written).map(|(value, tail)| {
                    after = tail.split_once('\n').map_or("", |(_, next)| next);
                    value
                })
            } else {
                Some(without_comment(&line[left.len() + 1..]).to_owned())
            };
            if variable == name {
                let number = || text[..text.len() - rest.len()].matches('\n').count() + 1;
                found = Some(value.ok_or_else(number)?);
            }
        }
        rest = after;
    }
    Ok(found)
}

/// The value within the quotes that `text` opens, and what follows them.
fn unquote(text: &str) -> Option<(String, &str)> {
    let mut characters = text.chars();
    let (quote, mut value) = (characters.next()?, String::new());
    loop {
        match characters.next()? {
            closing if closing == quote => return Some((value, characters.as_str())),
            '\\' if quote == '"' => match characters.next()? {
                'n' => value.push('\n'),
                escaped @ ('"' | '\\' | '$') => value.push(escaped),
                other => value.extend(['\\', other]),
            },
            '\r' => {}
            other => value.push(other),
        }
    }
}

fn without_comment(text: &str) -> &str {
    let end = [" #", "\t#"].into_iter().filter_map(|mark| text.find(mark));
    text[..end.min().unwrap_or(text.len())].trim()
}

#[cfg(test)]
mod tests {
    use super::value_of;

    #[test]
    fn a_value_is_read_however_it_is_written() {
        for text in [
            "KEY=a#b=",
            "export KEY=a#b=\r\n",
            "  KEY = a#b=  # note",
            "KEY=\"a#b=\" # it's \"quoted\"\r\n",
            "export\tKEY='a#b='\n#KEY=old\n# KEY=older",
            "KEY=old\nnot a setting\nOTHER='open\nKEY=a#b=",
            "KEY=a#b=\nPEM=\"first\nKEY=inside\n\"\nMY_KEY=other",
        ] {
            assert_eq!(value_of(text, "KEY"), Ok(Some("a#b=".to_owned())), "{text}");
        }
        let escaped = value_of(r#"KEY="a\"b\\$HOME""#, "KEY");
        assert_eq!(escaped, Ok(Some(r#"a"b\$HOME"#.to_owned())));
    }

    #[test]
    fn an_open_quote_is_an_error_only_for_its_own_name() {
        assert_eq!(value_of("\nKEY=\"open", "KEY"), Err(2));
        assert_eq!(value_of("\nKEY=\"open", "OTHER"), Ok(None));
    }
}
