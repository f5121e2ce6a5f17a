//! `tcsign init`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Outcome, print};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::file;
use crate::keyring::{FoundKey, Origin};

const STARTER: &str = include_str!("../../config/keyring.toml");
/// The starter's lines that say where the key is stand between these two.
const BEFORE_KEY: &str = "[credentials.main]";
const AFTER_KEY: &str = "# fallback";

pub(super) fn run(named: Option<PathBuf>, profile: Option<&str>, env: &Env) -> Outcome {
    let path = Origin::named_file(named, env).or_else(|| Origin::users_file(env));
    let path = path.ok_or_else(|| {
        Diagnostic::new(
            "there is no home folder to write to",
            "name a file with --config",
        )
    })?;
    let found = FoundKey::search(env, profile)?;
    let shown = path.display();
    write(&path, &starter(found.as_ref(), env)).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => Diagnostic::new(
            format!("{shown} exists already"),
            "edit it, or name another file with --config",
        ),
        _ => Diagnostic::new(
            format!("cannot write {shown}: {error}"),
            "name another file with --config",
        ),
    })?;
    let next = match found {
        Some(found) => format!("It takes the key from {found}. Run"),
        None => "Tell it where your key is, then run".into(),
    };
    print(format!("Wrote {shown}. {next} `tcsign check`.\n"))
}

/// The starter, with the key that tcsign would find without it.
fn starter(found: Option<&FoundKey>, env: &Env) -> String {
    let around_key = STARTER
        .split_once(BEFORE_KEY)
        .zip(STARTER.split_once(AFTER_KEY));
    match (found, around_key) {
        // The starter has these variables already.
        (None | Some(FoundKey::Variables { token: None }), _) | (_, None) => STARTER.into(),
        (Some(found), Some(((before, _), (_, after)))) => {
            let key = found.to_toml(env);
            format!("{before}{BEFORE_KEY}\n{key}{AFTER_KEY}{after}")
        }
    }
}

fn write(path: &Path, text: &str) -> io::Result<()> {
    if let Some(folder) = path.parent() {
        file::create_private_folder(folder)?;
    }
    file::create_private(path)?.write_all(text.as_bytes())
}
