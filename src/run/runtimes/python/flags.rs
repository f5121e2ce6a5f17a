//! Command lines on which Python skips our `sitecustomize`.

use std::ffi::{OsStr, OsString};
use std::path::Path;

/// `-E` and `-I` ignore `PYTHONPATH`, and `-S` imports no `sitecustomize`. `-s` does no harm.
const SKIPPING: [char; 3] = ['E', 'I', 'S'];
/// The other flags that take no value, and run the program as usual.
const PLAIN: &str = "bBdiOPqRstuv";

/// `words` with `starter` put before the script, `-m` or `-c`, if they start Python with a flag
/// that skips our `sitecustomize`.
pub(super) fn with_starter(words: &[OsString], starter: &Path) -> Option<Vec<OsString>> {
    let python = python_in(words)?;
    let mut before = words[..=python].to_vec();
    let mut rest = words[python + 1..].iter();
    let mut is_skipping = false;
    let program = loop {
        let word = rest.next()?;
        let Some(flags) = word.to_str().and_then(|word| word.strip_prefix('-')) else {
            break vec![word.clone()];
        };
        let other =
            flags.trim_start_matches(|flag| PLAIN.contains(flag) || SKIPPING.contains(&flag));
        let plain = &flags[..flags.len() - other.len()];
        is_skipping |= plain.contains(SKIPPING);
        match other.split_at_checked(1) {
            None if other.is_empty() && !plain.is_empty() => before.push(word.clone()),
            Some(("W" | "X", value)) => {
                before.push(word.clone());
                if value.is_empty() {
                    before.push(rest.next()?.clone());
                }
            }
            Some((mode @ ("c" | "m"), value)) => {
                before.extend((!plain.is_empty()).then(|| format!("-{plain}").into()));
                let value = match value {
                    "" => rest.next()?.clone(),
                    joined => joined.into(),
                };
                break vec![format!("-{mode}").into(), value];
            }
            _ => return None,
        }
    };
    before.push(starter.into());
    is_skipping.then(|| [before, program, rest.cloned().collect()].concat())
}

/// Where Python is named: first, or after `env` and its flags and variables.
fn python_in(words: &[OsString]) -> Option<usize> {
    let is_for_env = |word: &OsString| word == "-S" || word.as_encoded_bytes().contains(&b'=');
    let index = match file_name(words.first()?)? {
        "env" => 1 + words[1..].iter().position(|word| !is_for_env(word))?,
        _ => 0,
    };
    let name = file_name(&words[index])?;
    let version = name.strip_prefix("python").or(name.strip_prefix("pypy"))?;
    let version = version.trim_end_matches(".exe").trim_end_matches('t');
    let is_version = version.chars().all(|it| it.is_ascii_digit() || it == '.');
    is_version.then_some(index)
}

fn file_name(word: &OsStr) -> Option<&str> {
    Path::new(word).file_name()?.to_str()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changed(line: &str) -> Option<String> {
        let words = Vec::from_iter(line.split(' ').map(OsString::from));
        let words = with_starter(&words, "START".as_ref())?;
        words.join(OsStr::new(" ")).into_string().ok()
    }

    #[test]
    fn the_starter_follows_pythons_own_flags() {
        for expected in [
            "/v/bin/python -E START tool -E",
            "python3.13t -sI -X utf8 -Wall START -m tool -c",
            "/usr/bin/env -S A=b pypy3 -S START -c pass",
        ] {
            assert_eq!(changed(&expected.replace(" START", "")).unwrap(), expected);
        }
        assert_eq!(changed("python -Impip").unwrap(), "python -I START -m pip");
    }

    #[test]
    fn all_else_is_left_alone() {
        for line in [
            "python tool -E",
            "python -s tool",
            "python -WE tool",
            "python -E",
            "python -E -",
            "python -E -é tool",
            "python -E --version",
            "python -I -m",
            "python3-config -E tool",
            "env",
            "grep -E python",
        ] {
            assert_eq!(changed(line), None, "{line}");
        }
    }
}
