//! `tcsign man`

use std::path::PathBuf;
use std::process::ExitCode;

use super::Outcome;
use crate::base::diagnostic::Diagnostic;

/// The arguments of `tcsign man`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  tcsign man ~/.local/share/man/man1")]
pub(super) struct Args {
    /// Where to write them; it is created if need be
    folder: PathBuf,
}

pub(super) fn run(args: &Args, program: clap::Command) -> Outcome {
    std::fs::create_dir_all(&args.folder)
        .and_then(|()| clap_mangen::generate_to(program, &args.folder))
        .map_err(|error| {
            Diagnostic::new(
                format!("cannot write to {}: {error}", args.folder.display()),
                "name another folder",
            )
        })?;
    Ok(ExitCode::SUCCESS)
}
