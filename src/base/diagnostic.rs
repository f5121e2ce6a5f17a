//! What tcsign tells its operator when something is wrong.

use std::fmt;
use std::ops::Range;

/// Something that is wrong, or worth a warning, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Diagnostic {
    pub cause: String,
    pub remedy: String,
    /// Where in a file's text the cause lies, until [`Self::locate`] has put that in words.
    offset: Option<usize>,
}

impl Diagnostic {
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            remedy: remedy.into(),
            offset: None,
        }
    }

    pub fn at(self, span: &Range<usize>) -> Self {
        Self {
            offset: Some(span.start),
            ..self
        }
    }

    /// Puts what could not be done before the cause.
    pub fn context(self, what: impl fmt::Display) -> Self {
        Self {
            cause: format!("{what}: {}", self.cause),
            ..self
        }
    }

    /// Puts `file:line:column` before the cause.
    pub fn locate(self, file: &str, text: &str) -> Self {
        let Some(offset) = self.offset else {
            return self;
        };
        let (line, line_so_far) = line_up_to(offset, text);
        let column = line_so_far.chars().count() + 1;
        Self::new(
            format!("{file}:{line}:{column}: {}", self.cause),
            self.remedy,
        )
    }

    /// For a log, where `Display` would take two lines.
    pub fn one_line(&self) -> String {
        format!("{}; {}", self.cause, self.remedy)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\nhelp: {}", self.cause, self.remedy)
    }
}

/// The number of the line that holds `offset`, and its text up to there.
pub(crate) fn line_up_to(offset: usize, text: &str) -> (usize, &str) {
    let before = &text[..text.floor_char_boundary(offset)];
    (
        before.matches('\n').count() + 1,
        before.rsplit('\n').next().unwrap_or_default(),
    )
}
