//! git's variable wins over its `http.sslCAInfo`, so it must hold the CAs that are named there.

use std::io;

use crate::run::settings;
use crate::run::setup::Setup;

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let environment = &setup.environment;
    let home = environment.home().unwrap_or_default();
    let files = [
        home.join(".gitconfig"),
        home.join(".config/git/config"),
        "/etc/gitconfig".into(),
    ];
    let configured = || {
        let mut files = files.iter();
        files.find_map(|file| settings::path_at(file, "sslCAInfo", environment))
    };
    let bundle = setup.bundle(environment.path("GIT_SSL_CAINFO").or_else(configured))?;
    setup.environment.set("GIT_SSL_CAINFO", bundle);
    Ok(())
}
