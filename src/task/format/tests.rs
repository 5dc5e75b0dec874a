//! Each format, as people save it, gives the tasks of a clean file or says what is unclear.

use std::fs;

use clap::Parser;
use insta::assert_snapshot;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use serde_json::{Value, json};

use crate::error::Result;
use crate::task::{self, Layout, Task};
use crate::workspace::Workspace;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    layout: Layout,
}

/// The id, input and gold of each task at `path`, or the error without its folder.
fn read_among(files: &[(&str, &[u8])], path: &str, flags: &str) -> Result<Value, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        fs::write(folder.path().join(name), content).unwrap();
    }
    let Flags { layout } = Flags::parse_from(format!("evolve {flags}").split_whitespace());
    let workspace = Workspace::open(folder.path()).unwrap();
    let parts =
        |task: Task| json!([task.id, task.input, task.gold.map(|gold| gold.any_of[0].clone())]);
    match task::read(&workspace, folder.path().join(path), &layout) {
        Ok(tasks) => Ok(tasks.into_iter().map(parts).collect()),
        Err(error) => {
            let text = format!("{error}\n  {}\n", error.hint.as_ref().unwrap());
            Err(text.replace(&format!("{}/", folder.path().display()), ""))
        }
    }
}

pub fn read(name: &str, content: impl AsRef<[u8]>, flags: &str) -> Result<Value, String> {
    read_among(&[(name, content.as_ref())], name, flags)
}

fn cafe() -> Value {
    json!([["007", {"shop_name": "Café, Bar", "zip": "01234"}, "1,5"]])
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let clean = "id,shop_name,zip,answer\n007,\"Café, Bar\",01234,\"1,5\"\n";
    let semicolons = "id;shop_name;zip;answer\n007;Café, Bar;01234;1,5";
    let texts = [
        clean.to_owned(),
        semicolons.to_owned(),
        semicolons.replace(';', "\t"),
        "id; shop_name; zip; answer\n007; \"Café, Bar\"; 01234; 1,5".to_owned(),
        format!("```csv\n{clean}```"),
        format!("sep=;\n{semicolons}"),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")),
        format!("Shops, by town\n\n{}", clean.replace('\n', "\n,,,\n\n")),
        format!("Shops;;;\n{semicolons}"),
        clean.replace("id,shop_name,zip,answer", "ID, Shop Name ,ZIP,Answer"),
    ];
    for text in texts {
        assert_eq!(read("a.csv", &text, ""), Ok(cafe()), "{text}");
    }
    let wide: Vec<u8> = clean.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read("a.txt", wide, ""), Ok(cafe()));
    let legacy = encoding_rs::WINDOWS_1252.encode(clean).0;
    assert_eq!(read("a.csv", legacy, ""), Ok(cafe()));
    assert_eq!(read("a.csv", clean, "--encoding windows-1252"), Ok(cafe()));
}

#[test]
fn a_named_encoding_wins_over_a_plausible_one() {
    let table = b"input\nDvo\xf8\xe1k\n";
    assert_eq!(
        read("a.csv", table, "--encoding windows-1250"),
        Ok(json!([["a-1", "Dvořák", null]]))
    );
}

#[test]
fn a_null_character_never_ends_a_file_in_silence() {
    assert_eq!(
        read("a.csv", "input\na\n\0\nb\n", ""),
        Ok(json!([["a-1", "a", null], ["a-2", "b", null]]))
    );
    let error = read("a.yaml", "- input: a\n\0\n- input: b\n", "").unwrap_err();
    assert!(error.starts_with("a.yaml: the text holds a null character"), "{error}");
}

#[test]
fn flags_and_dotted_names_say_what_a_column_is() {
    let table = "ref,text,label,answer\nr,hi,Yes,old\n";
    let flags = "--id-column ref --input-column Text --gold-column label";
    let expected = Ok(json!([["r", "hi", "Yes"]]));
    assert_eq!(read("a.csv", table, flags), expected);
    let object = r#"{"ref": "r", "text": "hi", "label": "Yes", "answer": "old"}"#;
    assert_eq!(read("a.json", object, flags), expected);
    assert_eq!(
        read("a.csv", "input.label,_note,gold.sum,gold.items\nx,y,3,[1]\nz,,,", ""),
        Ok(
            json!([["a-1", {"label": "x"}, {"sum": "3", "items": [1]}], ["a-2", {"label": "z"}, null]])
        )
    );
}

#[test]
fn an_unclear_table_is_refused_with_the_flag_that_settles_it() {
    let tables: [&[u8]; 8] = [
        b"input\nWroc\xb3aw\n",
        b"text,Correct Total\na,b\n",
        b"text,anwser\na,b\n",
        b"a,b;c\nd,e;f\n",
        b"Acme,12\nGlobex,13\n",
        b"input,gold\n\n\"a\nb\",c\n\nd,e,f\n",
        b"input,gold\n\na,b\n\"c,d\ne,f\n",
        b"City,city\na,b\n",
    ];
    assert_snapshot!(tables.map(|table| read("a.csv", table, "").unwrap_err()).concat(), @r#"
    a.csv:2: the text is not UTF-8
      save it as UTF-8, or name its encoding, as in `--encoding windows-1250`
    a.csv:1: the column "Correct Total" may hold answers, which no tool may see
      say what it is with --gold-column or --ignore-column; if it is input, name it `input.correct_total` or list the input's columns with --input-column
    a.csv:1: the column "anwser" may be a misspelt `answer`
      say what it is with --gold-column or --ignore-column; if it is input, name it `input.anwser` or list the input's columns with --input-column
    a.csv: the cells may be parted by ',' or by ';'
      say which with --delimiter
    a.csv:1: this row looks like data, not the names of columns
      add a row of names above it, or say which row has them with --header-row
    a.csv:6: column 3 has no name, but holds "f"
      name the column, or quote a cell that holds the delimiter; --header-row and --delimiter correct a misreading
    a.csv:4: a quote is opened and never closed
      close it; inside quotes, write a quote as ""
    a.csv:1: the column "city" means the same as an earlier one
      rename one, or leave one out with --ignore-column
    "#);
}

#[test]
fn yaml_keeps_words_as_typed_and_shares_defaults_and_anchors() {
    let text = "tasks:\n- &first\n  id: 007\n  input: [no, 1.10, 2024-01-02, 12, true, '3', ~]\n\
                - <<: *first\n  id: b\n  gold: 12345678901234567890123\nfamily: late\n";
    let input = json!(["no", "1.10", "2024-01-02", 12, true, "3", null]);
    assert_eq!(
        read("a.txt", text, ""),
        Ok(json!([["007", input, null], ["b", input, "12345678901234567890123"]]))
    );
}

#[test]
fn malformed_or_swelling_yaml_is_refused() {
    let level = |n: usize| format!("_{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9));
    let swelling = format!("input: &a0 x\n{}", (1..12).map(level).collect::<Vec<_>>().concat());
    let deep = format!("input: {}{}", "[".repeat(65), "]".repeat(65));
    let texts = ["- input: a: b", "input: 1\ninput: 2", "- 2 + 2", &swelling, &deep];
    assert_snapshot!(texts.map(|text| read("a.yaml", text, "").unwrap_err()).concat(), @r#"
    a.yaml:1: not valid YAML: mapping values are not allowed in this context
      indent with spaces, and put quotes around text that holds `: ` or starts with a symbol
    a.yaml:2: the key "input" is given twice
      remove one; a new task starts with `- `
    a.yaml:1: a task is a mapping of fields to values
      write each task as `- input: …`, with its other fields below
    a.yaml:7: the task is larger than the limit of 16 MB
      put large data in a file, and name it under `files`
    a.yaml:1: nested deeper than the limit of 64 levels
      put such data in a file, and name it under `files`
    "#);
}

#[test]
fn a_workbook_gives_each_cell_as_it_is_shown() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    let shown_as = |format| Format::new().set_num_format(format);
    sheet.write(0, 0, "Shops").unwrap();
    sheet.write_row(2, 1, ["ID", "Zip", "Opened", "Share", "Answer"]).unwrap();
    sheet.write(4, 1, "007").unwrap();
    sheet.write_with_format(4, 2, 1234, &shown_as("00000")).unwrap();
    let date = ExcelDateTime::from_ymd(2024, 2, 1).unwrap();
    sheet.write_with_format(4, 3, &date, &shown_as("dd/mm/yy")).unwrap();
    sheet.write_row(4, 4, [0.1 + 0.2, 123_456_789_012_345.0]).unwrap();
    workbook.add_worksheet().write(0, 0, "Notes").unwrap();
    let mut bytes = workbook.save_to_buffer().unwrap();

    let input = json!({"zip": "01234", "opened": "2024-02-01", "share": "0.3"});
    assert_eq!(
        read("a.xlsx", &bytes, "--sheet sheet1"),
        Ok(json!([["007", input, "123456789012345"]]))
    );
    let several = read("a.xlsx", &bytes, "").unwrap_err();
    let entry = bytes.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[entry + 27] = 0x40;
    assert_snapshot!(several + &read("a.xlsx", &bytes, "").unwrap_err(), @"
    a.xlsx: the workbook has several sheets
      choose one with --sheet: Sheet1, Sheet2
    a.xlsx: the workbook unpacks past the limit of 512 MB, or 128 MB of shared text
      split it, or save the sheet as CSV
    ");
}

#[test]
fn a_folder_does_not_take_data_for_tasks() {
    let files: [(&str, &[u8]); 5] = [
        ("a.csv", b"id,file\na,attached.csv"),
        ("attached.csv", b"question,asked_by\nWhy?,support"),
        ("b.yaml", b"{id: b, input: 1}"),
        ("prices.csv", b"id,price\nc,3"),
        ("~$open.xlsx", b"?"),
    ];
    assert_eq!(read_among(&files, "", ""), Ok(json!([["a", null, null], ["b", 1, null]])));
}
