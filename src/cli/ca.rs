//! `tcsign ca`

use super::{Outcome, print};
use crate::ca::Authority;
use crate::keyring::Loader;

/// The flags of `tcsign ca`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  tcsign ca > ca.pem\n  \
    curl --cacert ca.pem -x 127.0.0.1:8787 \
    'https://cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances'")]
pub(super) struct Args {
    /// Replace the CA with one that covers the keyring's present names; callers must then trust the new one
    #[arg(long)]
    renew: bool,
}

pub(super) fn run(args: &Args, loader: &Loader) -> Outcome {
    let server = loader.server()?;
    let mut names = loader.certified_domains()?;
    names.extend(server.own_names(&server.listen));
    let authority = Authority::open_or_create(server.state_dir.as_deref(), &names, args.renew)?;
    print(authority.certificate_pem)
}
