//! Reading one setting from the `name = value` files of other programs.

use std::fs;
use std::path::{Path, PathBuf};

use super::environment::Environment;

/// The value that `line` gives to `name`. Letter case, `-` and `_` in names do not count.
pub(super) fn value_on<'a>(line: &'a [u8], name: &str) -> Option<&'a [u8]> {
    // Most of a php.ini is comments.
    if line.starts_with(b";") {
        return None;
    }
    let letters = |name: &[u8]| {
        let name = name.trim_ascii().to_ascii_lowercase();
        name.into_iter().filter(|byte| !b"-_".contains(byte))
    };
    let equals = memchr::memchr(b'=', line)?;
    let is_wanted = letters(&line[..equals]).eq(letters(name.as_bytes()));
    is_wanted.then(|| &line[equals + 1..])
}

/// The path that the last line for `name` gives.
pub(super) fn path_in(text: &[u8], name: &str, environment: &Environment) -> Option<PathBuf> {
    let mut latest_first = text.rsplit(|&byte| byte == b'\n');
    let value = latest_first.find_map(|line| str::from_utf8(value_on(line, name)?).ok())?;
    let value = value.split(';').next()?.trim().trim_matches(['"', '\'']);
    match Path::new(value).strip_prefix("~") {
        Ok(rest) => Some(environment.home()?.join(rest)),
        Err(_) => (!value.is_empty()).then(|| value.into()),
    }
}

/// The same, from a file that may not exist.
pub(super) fn path_at(file: &Path, name: &str, environment: &Environment) -> Option<PathBuf> {
    path_in(&fs::read(file).ok()?, name, environment)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_line_counts_without_its_quotes_and_comments() {
        let mut environment = Environment::default();
        environment.set("HOME", "/h");
        environment.set("USERPROFILE", "/h");
        let read = |text: &str| path_in(text.as_bytes(), "ca_file", &environment);
        assert_eq!(read("#ca_file = /a\nca_file =\n"), None);
        assert_eq!(read("CA-File=~/a"), Some("/h/a".into()));
        assert_eq!(
            read("ca_file=/a\n ca_file = \"/b c\" ; ours\r\n; ca_file = /d"),
            Some("/b c".into())
        );
    }
}
