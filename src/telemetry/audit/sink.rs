//! Where audit lines end up, whole or not at all.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use memchr::{memchr, memrchr};

use crate::base::file;

/// A pipe takes a write of up to this size whole, even beside other writers.
const PIPE_BUF: usize = 4096;

/// Where the audit log goes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum AuditLog {
    Stdout,
    Stderr,
    File(PathBuf),
}

/// An open [`AuditLog`].
pub(super) struct Sink {
    destination: AuditLog,
    file: Option<File>,
}

impl Sink {
    pub fn open(destination: &AuditLog) -> io::Result<Self> {
        let mut sink = Self {
            destination: destination.clone(),
            file: None,
        };
        sink.reopen()?;
        Ok(sink)
    }

    pub fn reopen(&mut self) -> io::Result<()> {
        if let AuditLog::File(path) = &self.destination {
            self.file = Some(file::private().append(true).create(true).open(path)?);
        }
        Ok(())
    }

    /// Removes from `lines` what it has written.
    pub fn write(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        match (&mut self.file, &self.destination) {
            (Some(file), _) if file.metadata()?.is_file() => append(file, lines),
            (Some(pipe), _) => stream(pipe, lines),
            (None, AuditLog::Stderr) => stream(&mut io::stderr(), lines),
            (None, _) => stream(&mut io::stdout(), lines),
        }
    }
}

fn append(file: &mut File, lines: &mut Vec<u8>) -> io::Result<()> {
    while !lines.is_empty() {
        let written = file.write(lines)?;
        let whole = memrchr(b'\n', &lines[..written]).map_or(0, |end| end + 1);
        lines.drain(..whole);
        if whole < written || written == 0 {
            // The disk filled up in the middle of a line, so take that part back.
            // Windows refuses that to a file opened for appending, and the cut line stays there.
            let length = file.metadata()?.len();
            file.set_len(length.saturating_sub((written - whole) as u64))?;
            return Err(io::ErrorKind::StorageFull.into());
        }
    }
    Ok(())
}

fn stream(out: &mut impl Write, lines: &mut Vec<u8>) -> io::Result<()> {
    let mut done = 0;
    let mut result = Ok(());
    while result.is_ok() && done < lines.len() {
        let rest = &lines[done..];
        let last =
            memrchr(b'\n', &rest[..rest.len().min(PIPE_BUF)]).or_else(|| memchr(b'\n', rest));
        let piece = &rest[..last.map_or(rest.len(), |last| last + 1)];
        result = out
            .write_all(piece)
            .and_then(|()| out.flush())
            .inspect(|()| done += piece.len());
    }
    lines.drain(..done);
    result
}
