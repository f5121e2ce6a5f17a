//! Tencent's Python SDK trusts only certifi's roots, and aiohttp ignores proxy variables.
//! Python imports a `sitecustomize` as it starts, and ours mends both when they are imported.

use std::fs;
use std::io;

use crate::run::setup::Setup;

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    // A folder of their own, so that nothing else of ours can be imported.
    let folder = setup.folder().join("python");
    fs::create_dir(&folder)?;
    setup.write("python/sitecustomize.py", include_str!("sitecustomize.py"))?;
    setup.write("python/_tcsign_hooks.py", include_str!("_tcsign_hooks.py"))?;
    setup.write("python/ca.pem", &setup.ca_pem)?;

    let mut folders = setup.environment.paths("PYTHONPATH");
    folders.insert(0, folder);
    let list = std::env::join_paths(folders).map_err(io::Error::other)?;
    setup.environment.set("PYTHONPATH", list);
    Ok(())
}
