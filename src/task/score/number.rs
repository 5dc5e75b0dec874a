//! Numbers, compared by their decimal digits so that a long one is never rounded.

use std::borrow::Cow;

use serde_json::Value;

/// `digits` times ten to the `exponent`, with no zeros at either end: one form for each number.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Decimal {
    is_negative: bool,
    digits: String,
    exponent: i64,
}

impl Decimal {
    /// The value of a number, or of text that JSON would read as one. `007` and `+1` are codes.
    pub fn of(value: &Value) -> Option<Self> {
        let text = written(value)?;
        let unsigned = text.strip_prefix('-').unwrap_or(&text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
        let is_digits =
            |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        if !is_digits(whole) || !is_digits(fraction) || whole.len() > 1 && whole.starts_with('0') {
            return None;
        }
        let exponent = i64::from(exponent.parse::<i32>().ok()?);
        let padded = [whole, fraction].concat();
        let trimmed = padded.trim_end_matches('0');
        if trimmed.is_empty() {
            return Some(Self::default());
        }
        let shift = i64::try_from(whole.len()).ok()? - i64::try_from(trimmed.len()).ok()?;
        Some(Self {
            is_negative: text.starts_with('-'),
            digits: trimmed.trim_start_matches('0').to_owned(),
            exponent: exponent + shift,
        })
    }

    /// Whether the two differ by at most `tolerance`. In decimal, 1.1 is within 0.1 of 1.
    pub fn is_within(&self, other: &Self, tolerance: f64) -> bool {
        let exactly = || {
            let tolerance = Self::of(&tolerance.into())?;
            let unit = self.exponent.min(other.exponent).min(tolerance.exponent);
            let distance = self.in_units(unit)?.abs_diff(other.in_units(unit)?);
            Some(distance <= tolerance.in_units(unit)?.unsigned_abs())
        };
        // Floats serve where the scales are too far apart, unless their rounding could decide.
        let roughly = || {
            let (own, other) = (self.to_float(), other.to_float());
            (own - other).abs() + own.abs().max(other.abs()) * f64::EPSILON < tolerance
        };
        self == other || exactly().unwrap_or_else(roughly)
    }

    /// How near the two are, from 0 to 1.
    pub fn closeness(&self, other: &Self) -> f64 {
        let (own, other) = (self.to_float(), other.to_float());
        // `max` also replaces the NaN that infinities and zeros give.
        (1.0 - (own - other).abs() / own.abs().max(other.abs())).max(0.0)
    }

    /// The number as a multiple of ten to the power of `unit`, if 128 bits hold it.
    fn in_units(&self, unit: i64) -> Option<i128> {
        let scale = 10_i128.checked_pow(u32::try_from(self.exponent - unit).ok()?)?;
        self.signed_digits().parse::<i128>().ok()?.checked_mul(scale)
    }

    fn to_float(&self) -> f64 {
        let text = format!("{}e{}", self.signed_digits(), self.exponent);
        text.parse().unwrap_or(f64::NAN)
    }

    fn signed_digits(&self) -> String {
        let sign = if self.is_negative { "-" } else { "" };
        format!("{sign}0{}", self.digits)
    }
}

fn written(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::Number(number) => Some(number.to_string().into()),
        Value::String(text) => Some(text.trim().into()),
        _ => None,
    }
}

pub fn holds_a_number(value: &Value) -> bool {
    Decimal::of(value).is_some()
}
