//! The user's ssh agent. It is hidden unless asked for, since it may log in where the key is.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::PathBuf;

use crate::base::diagnostic::Diagnostic;
use crate::run::cannot_write;
use crate::run::isolate::links;
use crate::run::isolate::mounts::{Mount, Mounts};
use crate::run::setup::Setup;

/// A file beside the helper, which is there until ssh's user has been told of the hidden agent.
const UNTOLD: &str = "ssh-agent-is-hidden";

/// Brings the agent back into sight if it `is_lent`. This must come after the masks.
pub(crate) fn prepare(setup: &Setup, is_lent: bool, mounts: &mut Mounts) -> Result<(), Diagnostic> {
    match (find(setup), is_lent) {
        (Some((named, real)), true) => {
            mounts.force(&real, Mount::Itself);
            links::keep_those_to(&named, mounts);
            Ok(())
        }
        (Some(_), false) => setup.write(UNTOLD, "").map(drop).map_err(cannot_write),
        (None, true) => Err(Diagnostic::new(
            "--ssh-agent is given, but SSH_AUTH_SOCK names no socket",
            "start an agent, or leave the flag out",
        )),
        (None, false) => Ok(()),
    }
}

/// The agent's socket, as it is named and as it really is.
fn find(setup: &Setup) -> Option<(PathBuf, PathBuf)> {
    let named = setup.environment.path("SSH_AUTH_SOCK")?;
    let real = named.canonicalize().ok()?;
    let is_socket = real.metadata().ok()?.file_type().is_socket();
    is_socket.then_some((named, real))
}

/// Speaks once in a run, from inside, where ssh itself would say only "Permission denied".
pub(super) fn tell_if_hidden() {
    let Ok(helper) = std::env::current_exe() else {
        return;
    };
    if fs::remove_file(helper.with_file_name(UNTOLD)).is_ok() {
        let note =
            "tcsign: --isolate hides your ssh agent; if this login needs it, add --ssh-agent";
        let _ = writeln!(io::stderr(), "{note}");
    }
}
