//! Few of Node's libraries heed proxy variables, but all of them connect through `net.Socket`.
//! A preload points that at the proxy for the routed hosts.

use std::ffi::OsString;
use std::io;
use std::path::Path;

use crate::run::setup::Setup;

pub(super) fn prepare(setup: &mut Setup, hooks: &Path) -> io::Result<()> {
    let bundle = setup.bundle(setup.environment.path("NODE_EXTRA_CA_CERTS"))?;
    setup.environment.set("NODE_EXTRA_CA_CERTS", bundle);
    // It loads `fetch` up front, which doubles the time that Node 24 takes to start.
    if setup.governs_other_hosts {
        setup.environment.set("NODE_USE_ENV_PROXY", "1");
    }

    let preload = hooks.join("preload.cjs");
    let quoted = preload.to_string_lossy().replace('\\', r"\\");
    let mut options = OsString::from(format!("--require \"{}\"", quoted.replace('"', "\\\"")));
    // Ours comes first, so that the user's own preloads are redirected too.
    if let Some(own) = setup.environment.get("NODE_OPTIONS") {
        options.push(" ");
        options.push(own);
    }
    setup.environment.set("NODE_OPTIONS", options);
    Ok(())
}
