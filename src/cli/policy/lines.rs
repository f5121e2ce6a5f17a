//! Reading a log of any size line by line, in constant memory.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use memchr::memchr2;

use crate::base::limits::KIB;

/// No audit line is nearly this long.
const MAX_LINE: usize = 256 * KIB;
const BUFFER: usize = 64 * KIB;

/// The lines of one log.
pub(super) struct Lines {
    source: Box<dyn BufRead>,
    line: Vec<u8>,
    number: u64,
    /// A line feed that comes next belongs to the last line's end.
    is_after_cr: bool,
    /// It is gzipped, and ended in the middle of its data.
    pub is_cut_short: bool,
}

impl Lines {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file: Box<dyn Read> = if path == "-" {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        let mut file = BufReader::with_capacity(BUFFER, file);
        let source: Box<dyn BufRead> = match file.fill_buf()? {
            [0x1F, 0x8B, ..] => Box::new(BufReader::new(MultiGzDecoder::new(file))),
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => {
                return Err(io::Error::other("it is UTF-16, so save it as UTF-8"));
            }
            _ => Box::new(file),
        };
        Ok(Self {
            source,
            line: Vec::new(),
            number: 0,
            is_after_cr: false,
            is_cut_short: false,
        })
    }

    /// The next line that is not blank, and its number. One that is too long comes cut.
    pub fn next(&mut self) -> io::Result<Option<(u64, &[u8])>> {
        loop {
            match self.read() {
                Ok(false) => return Ok(None),
                Ok(true) if self.line.trim_ascii().is_empty() => {}
                Ok(true) => break,
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.is_cut_short = true;
                    return Ok(None);
                }
                Err(error) => return Err(error),
            }
        }
        let without_bom = self.line.strip_prefix("\u{FEFF}".as_bytes());
        Ok(Some((self.number, without_bom.unwrap_or(&self.line))))
    }

    /// Reads up to a line end of any system, and says whether there was a line.
    fn read(&mut self) -> io::Result<bool> {
        self.line.clear();
        self.number += 1;
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() {
                return Ok(!self.line.is_empty());
            }
            if std::mem::take(&mut self.is_after_cr) && buffer.starts_with(b"\n") {
                self.source.consume(1);
                continue;
            }
            let end = memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            let room = MAX_LINE - self.line.len();
            self.line.extend_from_slice(&buffer[..length.min(room)]);
            self.is_after_cr = buffer.get(length) == Some(&b'\r');
            self.source.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}
