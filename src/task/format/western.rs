//! Whether bytes that are not UTF-8 read well as Windows-1252, which Excel saves in Western Europe
//! and the Americas. Any bytes decode as it, so the evidence is that the words look like words.

use std::io::{self, BufRead};

use encoding_rs::WINDOWS_1252;

const LONGEST_WORD: usize = 256;
/// Icelandic and Finnish have three accented letters in a row. Another script has no others.
const MOST_IN_A_ROW: usize = 3;
const WITHIN_WORDS: &str = "’‘´–—…·®™\u{a0}\u{ad}";
const BESIDE_WORDS: &str = "€£¥¢©°±²³¼½¾×÷§«»“”„•¡¿‰";

/// The first word that is not ASCII, if all of them are plausible.
pub fn sample(text: impl BufRead) -> io::Result<Option<String>> {
    let (mut word, mut first) = (Vec::new(), None);
    for byte in text.bytes().chain([Ok(b' ')]) {
        let byte = byte?;
        if byte == 0 {
            return Ok(None);
        }
        if (byte.is_ascii_alphabetic() || !byte.is_ascii()) && word.len() < LONGEST_WORD {
            word.push(byte);
            continue;
        }
        if !word.is_ascii() {
            let (decoded, _) = WINDOWS_1252.decode_without_bom_handling(&word);
            // A word in UTF-8 shows a file that is damaged, or joined from two.
            if str::from_utf8(&word).is_ok() || !is_plausible(&decoded) {
                return Ok(None);
            }
            first.get_or_insert_with(|| decoded.into_owned());
        }
        word.clear();
    }
    Ok(first)
}

fn is_plausible(word: &str) -> bool {
    let is_accented = |letter: &char| !letter.is_ascii() && letter.is_alphabetic();
    let padded: Vec<char> = format!(" {word} ").chars().collect();
    let fits = |&[before, this, after]: &[char; 3]| match this {
        _ if this.is_ascii() || WITHIN_WORDS.contains(this) => true,
        _ if BESIDE_WORDS.contains(this) => !(before.is_alphabetic() && after.is_alphabetic()),
        'ƒ' | 'ˆ' => false,
        _ => this.is_alphabetic() && !(this.is_uppercase() && before.is_lowercase()),
    };
    let is_in_latin = if word.contains(|letter: char| letter.is_ascii_alphabetic()) {
        padded.split(|letter| !is_accented(letter)).all(|run| run.len() <= MOST_IN_A_ROW)
    } else {
        // A sign or a lone letter, such as `€` or `« à »`.
        let marks = word.chars().filter(|mark| !mark.is_whitespace());
        marks.count() <= MOST_IN_A_ROW && word.chars().filter(is_accented).count() <= 1
    };
    is_in_latin && padded.array_windows().all(fits)
}

#[cfg(test)]
mod tests {
    use encoding_rs::{GBK, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1253};

    use super::*;

    #[test]
    fn western_text_is_plausible() {
        for text in [
            "Café",
            "Straße, Größe",
            "São João, informação",
            "¿Qué?",
            "à l’œuvre",
            "Þjóð",
            "päättää",
            "£5, 3\u{a0}€, 20 °C, 4 m², 5 µg, 1º",
            "“Acme®” – ÉCOLE",
        ] {
            assert!(sample(&*WINDOWS_1252.encode(text).0).unwrap().is_some(), "{text}");
        }
    }

    #[test]
    fn other_code_pages_and_damaged_utf8_are_not() {
        for (encoding, text) in [
            (WINDOWS_1251, "да"),
            (WINDOWS_1253, "Αθήνα"),
            (WINDOWS_1250, "Wrocław"),
            (WINDOWS_1250, "Łódź"),
            (SHIFT_JIS, "こんにちは"),
            (GBK, "北京"),
            (MACINTOSH, "Café"),
        ] {
            assert_eq!(sample(&*encoding.encode(text).0).unwrap(), None, "{text}");
        }
        for bytes in [&b"caf\xc3\xa9 caf\xe9"[..], b"caf\x82", b"M\x81ller", b"\xe9\0"] {
            assert_eq!(sample(bytes).unwrap(), None, "{bytes:?}");
        }
    }
}
