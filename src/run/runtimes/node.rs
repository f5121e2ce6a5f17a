//! Node has roots of its own, and heeds proxy variables only when asked to, which Node 20 cannot be.

use std::io;

use crate::run::setup::Setup;

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let bundle = setup.bundle(setup.environment.path("NODE_EXTRA_CA_CERTS"))?;
    setup.environment.set("NODE_EXTRA_CA_CERTS", bundle);
    setup.environment.set("NODE_USE_ENV_PROXY", "1");
    Ok(())
}
