//! Reading one setting from the `name = value` files of other programs.

use std::fs;
use std::path::{Path, PathBuf};

use super::environment::Environment;

/// The path that the last line for `name` gives. Letter case, `-` and `_` in names do not count.
pub(super) fn path_in(text: &[u8], name: &str, environment: &Environment) -> Option<PathBuf> {
    let letters = |name: &[u8]| {
        let name = name.trim_ascii().to_ascii_lowercase();
        name.into_iter().filter(|byte| !b"-_".contains(byte))
    };
    let value = text.rsplit(|&byte| byte == b'\n').find_map(|line| {
        // Most of a php.ini is comments.
        if line.starts_with(b";") {
            return None;
        }
        let (found, value) = str::from_utf8(line).ok()?.split_once('=')?;
        let is_wanted = letters(found.as_bytes()).eq(letters(name.as_bytes()));
        is_wanted.then_some(value)
    })?;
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
