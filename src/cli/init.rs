//! `tcsign init`

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Outcome, print};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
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
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
        .write(true)
        .create_new(true)
        .open(path)?
        .write_all(STARTER.as_bytes())
}
