//! AWS's SDKs, on which S3 tools are built, have a CA setting that wins over the common ones.

use std::io;

use crate::run::settings;
use crate::run::setup::Setup;

const VARIABLE: &str = "AWS_CA_BUNDLE";

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let environment = &setup.environment;
    let usual = || Some(environment.home()?.join(".aws/config"));
    let config = environment.path("AWS_CONFIG_FILE").or_else(usual);
    let configured = || settings::path_at(&config?, "ca_bundle", environment);
    // Without that setting they take the common ones, and rclone refuses to start with it.
    if let Some(own) = environment.path(VARIABLE).or_else(configured) {
        let bundle = setup.bundle([own])?;
        setup.environment.set(VARIABLE, bundle);
    }
    Ok(())
}
