//! wget with GnuTLS ignores CA variables, and a proxy in a wgetrc wins over proxy variables.

use std::fs;
use std::io;
use std::path::PathBuf;

use crate::run::settings;
use crate::run::setup::{NOT_PROXIED, Setup};

/// They are for the user's own proxy. Ours would take them for a client's name and token.
const PROXY_LOGIN: [&str; 3] = ["proxy_user", "proxy_password", "proxy_passwd"];

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let environment = &setup.environment;
    let read = |path: Option<PathBuf>| path.and_then(|path| fs::read(path).ok());
    let system_file = environment.path("SYSTEM_WGETRC");
    let system = read(system_file.or(Some("/etc/wgetrc".into()))).unwrap_or_default();
    let usual_file = environment.home().map(|home| home.join(".wgetrc"));
    // wget reads one file of the user's, and that cannot include another, so ours is a copy.
    let own = read(environment.path("WGETRC").or(usual_file)).unwrap_or_default();
    let mut wgetrc = without_proxy_login(&own);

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

    // A later file can change the login, but not take it back.
    let for_system = without_proxy_login(&system);
    if for_system != system {
        let path = setup.write("system-wgetrc", for_system)?;
        setup.environment.set("SYSTEM_WGETRC", path);
    }
    Ok(())
}

fn without_proxy_login(wgetrc: &[u8]) -> Vec<u8> {
    let is_login = |line| {
        PROXY_LOGIN
            .iter()
            .any(|name| settings::value_on(line, name).is_some())
    };
    let lines = wgetrc.split_inclusive(|&byte| byte == b'\n');
    lines
        .filter(|line| !is_login(line))
        .flatten()
        .copied()
        .collect()
}
