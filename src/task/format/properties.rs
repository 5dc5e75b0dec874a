//! Any table gives the same tasks in every format, and however it was saved.

use csv::{QuoteStyle, Terminator, WriterBuilder};
use encoding_rs::WINDOWS_1252;
use proptest::prelude::*;
use proptest::sample::select;
use rust_xlsxwriter::Workbook;
use serde_json::{Value, json};

use super::tests::read;
use crate::properties::{any_json, seeded};

const NAMES: [&str; 4] = ["id", "shop", "note", "answer"];

type Row = [String; 4];

fn any_rows() -> impl Strategy<Value = Vec<Row>> {
    let cell = r#"[ab07 ,;|\t\n"':#é€-]{0,8}"#;
    prop::collection::vec((cell, cell, "[a07][a07,;é ]{0,4}"), 1..4).prop_map(|rows| {
        // Blank cells at the end of a row are dropped, so the last is never blank.
        let row = |((shop, note, answer), number)| [format!("0{number}"), shop, note, answer];
        rows.into_iter().zip(1..).map(row).collect()
    })
}

/// The id, input and gold of each task.
fn expected(rows: &[Row]) -> Value {
    let task = |[id, shop, note, answer]: &Row| json!([id, {"shop": shop, "note": note}, answer]);
    rows.iter().map(task).collect()
}

fn delimited(rows: &[Row], style: &WriterBuilder) -> String {
    let mut writer = style.from_writer(Vec::new());
    writer.write_record(NAMES).unwrap();
    for row in rows {
        writer.write_record(row).unwrap();
    }
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

fn workbook(rows: &[Row]) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, NAMES).unwrap();
    sheet.write_row_matrix(1, 0, rows).unwrap();
    workbook.save_to_buffer().unwrap()
}

/// With a byte-order mark and without, in UTF-8 and in both orders of UTF-16.
fn unicode_forms(text: &str) -> impl Iterator<Item = Vec<u8>> {
    [text.to_owned(), format!("\u{feff}{text}")].into_iter().flat_map(|text| {
        let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        [wide(u16::to_le_bytes), wide(u16::to_be_bytes), text.into_bytes()]
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_table_reads_alike_in_every_format(rows in any_rows()) {
        let object = |[id, shop, note, answer]: &Row| {
            json!({"id": id, "input": {"shop": shop, "note": note}, "answer": answer})
        };
        let block = |row: &Row| {
            let [id, shop, note, answer] = row.each_ref().map(|cell| json!(cell));
            format!("- id: {id}\n  input:\n    shop: {shop}\n    note: {note}\n  answer: {answer}\n")
        };
        let objects: Vec<_> = rows.iter().map(object).collect();
        let lines: Vec<_> = objects.iter().map(Value::to_string).collect();
        for (name, content) in [
            ("a.jsonl", lines.join("\n").into_bytes()),
            ("a.json", format!("{:#}", json!({"tasks": objects})).into_bytes()),
            ("a.yaml", rows.iter().map(block).collect::<String>().into_bytes()),
            ("a.csv", delimited(&rows, &WriterBuilder::new()).into_bytes()),
            ("a.xlsx", workbook(&rows)),
        ] {
            prop_assert_eq!(read(name, &content, ""), Ok(expected(&rows)), "{}", name);
            prop_assert_eq!(read("a", &content, ""), Ok(expected(&rows)), "{} by its content", name);
        }
    }

    #[test]
    fn a_table_reads_alike_with_any_delimiter_quoting_line_end_and_encoding(
        rows in any_rows(),
        delimiter in select(b",;\t|".to_vec()),
        quoting in select(vec![QuoteStyle::Necessary, QuoteStyle::Always]),
        ending in select(vec![Terminator::CRLF, Terminator::Any(b'\n')]),
    ) {
        let text = delimited(&rows, WriterBuilder::new().delimiter(delimiter).quote_style(quoting).terminator(ending));
        for bytes in unicode_forms(&text) {
            prop_assert_eq!(read("a.csv", bytes, ""), Ok(expected(&rows)));
        }
        let legacy = WINDOWS_1252.encode(&text).0;
        prop_assert_eq!(read("a.csv", &legacy, "--encoding windows-1252"), Ok(expected(&rows)));
        match read("a.csv", &legacy, "") {
            Ok(tasks) => prop_assert_eq!(tasks, expected(&rows)),
            Err(error) => prop_assert!(error.contains("--encoding"), "{}", error),
        }
    }

    #[test]
    fn a_nested_value_reads_alike_in_json_in_yaml_and_in_a_cell(value in any_json()) {
        let (input, task) = (json!([value]), json!({"input": [value]}));
        let cell = format!("input\n\"{}\"", input.to_string().replace('"', "\"\""));
        for (name, text) in [("a.json", task.to_string()), ("a.yaml", format!("{task:#}")), ("a.csv", cell)] {
            prop_assert_eq!(read(name, text, ""), Ok(json!([["a-1", input, null]])), "{}", name);
        }
    }
}
