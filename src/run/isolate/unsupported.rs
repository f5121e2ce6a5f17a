//! `run --isolate` on a system that has no namespaces.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use super::Ending;
use crate::base::diagnostic::Diagnostic;
use crate::service::Service;

pub(crate) fn command(
    _service: &mut Service,
    _words: &[OsString],
    _hidden: &[PathBuf],
) -> Result<Ending, Diagnostic> {
    Err(Diagnostic::new(
        "--isolate works only on Linux",
        "run the command in a container, with `tcsign serve` outside it",
    ))
}

pub(crate) fn helper_main() -> Option<ExitCode> {
    None
}
