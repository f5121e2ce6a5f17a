//! `tcsign init`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Outcome, print};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::file;
use crate::keyring::Origin;

const STARTER: &str = include_str!("../../config/keyring.toml");

pub(super) fn run(named: Option<PathBuf>, env: &Env) -> Outcome {
    let path = Origin::named_file(named, env).or_else(|| Origin::users_file(env));
    let path = path.ok_or_else(|| {
        Diagnostic::new(
            "there is no home folder to write to",
            "name a file with --config",
        )
    })?;
    let shown = path.display();
    write(&path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => Diagnostic::new(
            format!("{shown} exists already"),
            "edit it, or name another file with --config",
        ),
        _ => Diagnostic::new(
            format!("cannot write {shown}: {error}"),
            "name another file with --config",
        ),
    })?;
    print(format!(
        "Wrote {shown}. Tell it where your key is, then run `tcsign check`.\n"
    ))
}

fn write(path: &Path) -> io::Result<()> {
    if let Some(folder) = path.parent() {
        file::create_private_folder(folder)?;
    }
    let mut file = file::create_private(path)?;
    file.write_all(STARTER.as_bytes())
}
