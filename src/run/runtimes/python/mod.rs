//! Many of Python's libraries ignore proxy variables, and Tencent's SDK trusts only certifi's roots.
//! Python imports a `sitecustomize` as it starts, and ours mends both.

mod flags;
#[cfg(unix)]
mod login_shell;
#[cfg(unix)]
pub(super) mod scripts;

use std::io;
use std::path::PathBuf;

use super::hooks;
use crate::run::setup::Setup;

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let command = setup.command.clone();
    #[cfg(unix)]
    let command = scripts::with_interpreter(&command, &setup.environment).unwrap_or(command);
    if let Some(command) = flags::with_starter(&command, &starter(setup)) {
        setup.command = command;
    }

    let mut folders = setup.environment.paths("PYTHONPATH");
    // `sitecustomize` takes it off the module path again.
    folders.insert(0, setup.folder().join(hooks::IN_RUN));
    let list = std::env::join_paths(folders).map_err(io::Error::other)?;
    setup.environment.set("PYTHONPATH", list);
    Ok(())
}

/// The script that installs the hooks in a Python which is told to skip our `sitecustomize`.
fn starter(setup: &Setup) -> PathBuf {
    setup.folder().join(hooks::IN_RUN).join("start.py")
}
