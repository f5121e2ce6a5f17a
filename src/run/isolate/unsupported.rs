//! `run --isolate` on a system that has no namespaces.

mod options;

use std::ffi::OsString;
use std::process::ExitCode;

use super::Ending;
use crate::base::diagnostic::Diagnostic;
use crate::service::Service;
pub(crate) use options::Options;

pub(crate) fn command(
    _service: &mut Service,
    _words: &[OsString],
    _options: &Options,
) -> Result<Ending, Diagnostic> {
    let remedy = if cfg!(windows) {
        "install tcsign for Linux in WSL 2, and run the command there"
    } else {
        "run the command in a container, with `tcsign serve` outside it"
    };
    Err(Diagnostic::new("--isolate works only on Linux", remedy))
}

pub(crate) fn helper_main() -> Option<ExitCode> {
    None
}
