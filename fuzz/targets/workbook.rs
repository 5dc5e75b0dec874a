//! Makes a workbook of any bytes that stand for the rows of its sheet.

/// The least of a workbook around its sheet. Styles 1 to 3 are a date, a duration and a postcode.
const PARTS: [(&str, &str); 5] = [
    (
        "_rels/.rels",
        r#"<Relationships><Relationship Id="w" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#,
    ),
    ("xl/workbook.xml", r#"<workbook><sheets><sheet name="a" r:id="a"/></sheets></workbook>"#),
    (
        "xl/_rels/workbook.xml.rels",
        r#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/a.xml"/></Relationships>"#,
    ),
    ("xl/sharedStrings.xml", "<sst><si><t>input</t></si><si><t>answer</t></si></sst>"),
    (
        "xl/styles.xml",
        r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/><xf numFmtId="164"/></cellXfs></styleSheet>"#,
    ),
];

pub fn around(rows: &[u8]) -> Vec<u8> {
    let sheet = [b"<worksheet><sheetData>", rows, b"</sheetData></worksheet>"].concat();
    let parts = PARTS.into_iter().map(|(name, text)| (name, text.as_bytes()));
    archive(parts.chain([("xl/worksheets/a.xml", &sheet[..])]))
}

/// A zip archive without compression.
fn archive<'part>(parts: impl Iterator<Item = (&'part str, &'part [u8])>) -> Vec<u8> {
    let long = |number: usize| u32::try_from(number).unwrap().to_le_bytes();
    let (mut entries, mut directory, mut count) = (Vec::new(), Vec::new(), 0);
    for (name, content) in parts {
        let size = long(content.len());
        let header =
            [&[0; 10][..], &crc32(content).to_le_bytes(), &size, &size, &long(name.len())].concat();
        let (name, offset) = (name.as_bytes(), long(entries.len()));
        directory.extend([b"PK\x01\x02\0\0", &header[..], &[0; 10], &offset, name].concat());
        entries.extend([b"PK\x03\x04", &header[..], name, content].concat());
        count += 1;
    }
    let end = [
        &b"PK\x05\x06\0\0\0\0"[..],
        &[count, 0, count, 0],
        &long(directory.len()),
        &long(entries.len()),
        &[0; 2],
    ];
    [entries, directory, end.concat()].concat()
}

fn crc32(bytes: &[u8]) -> u32 {
    let shift = |sum: u32, _| (sum >> 1) ^ (0xedb8_8320 * (sum & 1));
    !bytes.iter().fold(!0, |sum, byte| (0..8).fold(sum ^ u32::from(*byte), shift))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use serde_json::{Value, json};

    use super::*;
    use crate::task::Layout;
    use crate::workspace::Workspace;

    #[test]
    fn the_made_up_workbook_is_one_that_reads() {
        let (folder, rows) =
            (tempfile::tempdir().unwrap(), include_bytes!("../seeds/task_xlsx/rows.xml"));
        let path = folder.path().join("tasks.xlsx");
        fs::write(&path, around(rows)).unwrap();
        let tasks =
            crate::task::read(&Workspace::open(folder.path()).unwrap(), path, &Layout::default());
        let inputs: Value = tasks.unwrap().into_iter().map(|task| task.input).collect();
        assert_eq!(inputs, json!(["2024-02-01 12:00:00", "01234", "TRUE"]));
    }
}
