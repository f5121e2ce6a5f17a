//! wget with GnuTLS ignores CA variables, and a proxy in a wgetrc wins over proxy variables.

use std::fs;
use std::io;
use std::path::PathBuf;

use crate::run::settings;
use crate::run::setup::{NOT_PROXIED, Setup};

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let environment = &setup.environment;
    let read = |path: Option<PathBuf>| path.and_then(|path| fs::read(path).ok());
    let system_file = environment.path("SYSTEM_WGETRC");
    let system = read(system_file.or(Some("/etc/wgetrc".into()))).unwrap_or_default();
    let usual_file = environment.home().map(|home| home.join(".wgetrc"));
    // wget reads one file of the user's, and that cannot include another, so ours is a copy.
    let mut wgetrc = read(environment.path("WGETRC").or(usual_file)).unwrap_or_default();

    let named_in = |text| settings::path_in(text, "ca_certificate", environment);
    let bundle = setup.bundle(named_in(&wgetrc).or_else(|| named_in(&system)))?;
    let url = setup.proxy_url();
    // An empty `no_proxy` clears the list, and any other adds to it.
    let ours = format!(
        "\nca_certificate = {}\nuse_proxy = on\nhttp_proxy = {url}\nhttps_proxy = {url}\n\
         no_proxy =\nno_proxy = {NOT_PROXIED}\n",
        bundle.display()
    );
    wgetrc.extend(ours.bytes());
    let path = setup.write("wgetrc", wgetrc)?;
    setup.environment.set("WGETRC", path);
    Ok(())
}
