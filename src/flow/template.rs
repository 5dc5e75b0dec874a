//! JSON with expressions in its strings. Only the flow's own text is parsed, never a value that an
//! expression gave.

use serde_json::Value;

use super::expression::Expression;
use super::scope::Scope;
use super::values;

pub enum Part<'text> {
    Text(&'text str),
    Expression(Expression<'text>),
}

impl<'text> Part<'text> {
    pub fn expression(self) -> Option<Expression<'text>> {
        match self {
            Self::Text(_) => None,
            Self::Expression(expression) => Some(expression),
        }
    }
}

pub fn parse(mut rest: &str) -> Result<Vec<Part<'_>>, String> {
    let mut parts = Vec::new();
    while !rest.is_empty() {
        if let Some(inside) = rest.strip_prefix("{{") {
            let (expression, after) = Expression::take(inside)?;
            parts.push(Part::Expression(expression));
            rest = after;
        } else {
            let (text, after) = rest.split_at(rest.find("{{").unwrap_or(rest.len()));
            if text.contains("{%") {
                return Err(
                    "`{% %}` statements are not available; use `for_each` or a tool".to_owned()
                );
            }
            parts.push(Part::Text(text));
            rest = after;
        }
    }
    Ok(parts)
}

pub(super) fn render(template: &Value, scope: &Scope) -> Result<Value, String> {
    let own_text = template.as_str().map_or(0, str::len);
    scope.budget().spend(own_text).map_err(|spent| spent.to_string())?;
    match template {
        Value::String(text) => render_text(text, scope),
        Value::Array(items) => items.iter().map(|item| render(item, scope)).collect(),
        Value::Object(entries) => {
            entries.iter().map(|(key, value)| Ok((key.clone(), render(value, scope)?))).collect()
        }
        literal => Ok(literal.clone()),
    }
}

fn render_text(text: &str, scope: &Scope) -> Result<Value, String> {
    let parts = parse(text)?;
    if let [Part::Expression(alone)] = &parts[..] {
        return alone.evaluate(scope);
    }
    let mut rendered = String::new();
    for part in parts {
        match part {
            Part::Text(text) => rendered += text,
            Part::Expression(expression) => rendered += &values::text(&expression.evaluate(scope)?),
        }
    }
    Ok(rendered.into())
}
