//! The one place where bytes become text.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::Deref;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;

use crate::error::{Error, Result, quoted};
use crate::limits::TEXT_BYTES;

const GZIP: &[u8] = b"\x1f\x8b";

/// A file's text, with no byte-order mark and `\n` for every line ending.
#[derive(Debug)]
pub(crate) struct Text {
    text: String,
    /// The file was not Unicode, and was read as Windows-1252.
    legacy: bool,
    remarks: RefCell<Vec<String>>,
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl Text {
    /// Reads a file, and unpacks it if it is gzip data.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let (file, length) = open(path)?;
        Self::decode(&contents(file, length, TEXT_BYTES)?)
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self> {
        refuse_binary(bytes)?;
        let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(bytes));
        let legacy = marked.is_none() && std::str::from_utf8(bytes).is_err();
        let encoding = marked.unwrap_or(if legacy { WINDOWS_1252 } else { UTF_8 });
        let (text, _, damaged) = encoding.decode(bytes);
        let mut text = text.trim_end_matches(['\0', '\x1a']).to_owned();
        if text.contains(['\r', '\u{feff}']) {
            text = text
                .replace('\u{feff}', "")
                .replace("\r\r\n", "\n")
                .replace("\r\n", "\n")
                .replace('\r', "\n");
        }
        if let Some(at) = text.find(|c| c == '\0' || (damaged && c == char::REPLACEMENT_CHARACTER)) {
            let line = text[..at].matches('\n').count() + 1;
            return Err(Error::at(line, format!("this is not {} text; save it as UTF-8", encoding.name())));
        }
        let remarks = legacy.then(|| "it is not UTF-8, and is read as Windows-1252".to_owned());
        Ok(Self { text, legacy, remarks: RefCell::new(Vec::from_iter(remarks)) })
    }

    /// Records something that the reader skipped or took for granted. The user hears of it if the file is read.
    pub(crate) fn remark(&self, remark: String) {
        self.remarks.borrow_mut().push(remark);
    }

    pub(super) fn take_remarks(&self) -> Vec<String> {
        self.remarks.take()
    }

    /// Refuses a name that the result would show, if its code page is unknown. Numbers read the
    /// same in every code page, and lone accents among Latin letters are taken as Western European.
    pub(crate) fn check_name(&self, name: &str, line: usize) -> Result<()> {
        let foreign = |word: &str| {
            let longest_run = word.split(|c: char| c.is_ascii()).map(|run| run.chars().count()).max();
            longest_run >= Some(if word.contains(|c: char| c.is_ascii_alphabetic()) { 3 } else { 2 })
        };
        let stray = |c: char| !c.is_ascii() && (c.is_control() || "¹³¥£¿¯¾¼¦§¶©¤¨".contains(c));
        if self.legacy && (name.split([' ', '_', '-', '.', '/']).any(foreign) || name.contains(stray)) {
            let message =
                format!("the name {} is in an unknown code page; save the file as UTF-8", quoted(name));
            return Err(Error::at(line, message));
        }
        Ok(())
    }
}

/// Opens a file, and returns its length if it has one.
pub(super) fn open(path: &Path) -> Result<(File, u64)> {
    let cannot = |error| Error::new(format!("can't open the file: {error}"));
    let file = File::open(path).map_err(cannot)?;
    let metadata = file.metadata().map_err(cannot)?;
    if metadata.is_dir() {
        return Err(Error::new("expected a file, found a folder"));
    }
    Ok((file, metadata.len()))
}

/// The bytes of a file of `length`, or what they unpack to. Either may be `most` long.
pub(super) fn contents(file: impl Read, length: u64, most: u64) -> Result<Vec<u8>> {
    let too_long =
        || Error::new(format!("a text file holds at most {most} bytes, unpacked; use .npy for large arrays"));
    let unreadable = |error| Error::new(format!("can't read the file: {error}"));
    if length > most {
        return Err(too_long());
    }
    let (mut file, mut bytes) = (BufReader::new(file), Vec::with_capacity(length as usize));
    if file.fill_buf().map_err(unreadable)?.starts_with(GZIP) {
        let damaged =
            |error| Error::new(format!("the gzip data is damaged or cut short ({error}); pack it again"));
        MultiGzDecoder::new(file).take(most + 1).read_to_end(&mut bytes).map_err(damaged)?;
    } else {
        file.take(most + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if bytes.len() as u64 > most { Err(too_long()) } else { Ok(bytes) }
}

fn refuse_binary(bytes: &[u8]) -> Result<()> {
    let kinds: [(&[u8], &str); 7] = [
        (b"PK\x03\x04", "a workbook or zip archive; save the sheet as CSV, or unpack it"),
        (b"\xd0\xcf\x11\xe0", "a workbook; save the sheet as CSV"),
        (GZIP, "gzip data inside gzip data; pack it only once"),
        (b"\x93NUMPY", "a NumPy array; end its name in .npy"),
        (b"{\\rtf", "rich text; save it as plain text"),
        (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
        (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
    ];
    match kinds.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        Some((_, kind)) => Err(Error::new(format!("expected text, found {kind}"))),
        None => Ok(()),
    }
}

/// UTF-16 without a mark: digits and separators leave a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(4096)];
    let zeros = |first: usize| sample.iter().skip(first).step_by(2).filter(|&&b| b == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > 4 * even && 8 * odd > sample.len() => Some(UTF_16LE),
        (even, odd) if even > 4 * odd && 8 * even > sample.len() => Some(UTF_16BE),
        _ => None,
    }
}
