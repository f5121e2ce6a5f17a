//! Many of Python's libraries ignore proxy variables, and Tencent's SDK trusts only certifi's roots.
//! Python imports a `sitecustomize` as it starts, and ours mends both.

mod flags;
#[cfg(unix)]
pub(super) mod scripts;

use std::fs;
use std::io;

use super::redirect::Redirect;
use crate::run::setup::Setup;

/// For a Python that is told to skip our `sitecustomize`.
const STARTER: &str = "python/start.py";

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    // A folder of their own, which `sitecustomize` takes off the module path again.
    let folder = setup.folder().join("python");
    fs::create_dir(&folder)?;
    setup.write("python/sitecustomize.py", include_str!("sitecustomize.py"))?;
    setup.write("python/hooks.py", include_str!("hooks.py"))?;
    setup.write("python/ca.pem", &setup.ca_pem)?;
    let Redirect { port, routed } = Redirect::of(setup);
    setup.write("python/redirect", format!("{port} {routed}"))?;

    let starter = setup.write(STARTER, include_str!("start.py"))?;
    let command = setup.command.clone();
    #[cfg(unix)]
    let command = scripts::with_interpreter(&command, &setup.environment).unwrap_or(command);
    if let Some(command) = flags::with_starter(&command, &starter) {
        setup.command = command;
    }

    let mut folders = setup.environment.paths("PYTHONPATH");
    folders.insert(0, folder);
    let list = std::env::join_paths(folders).map_err(io::Error::other)?;
    setup.environment.set("PYTHONPATH", list);
    Ok(())
}
