//! `tcsign explain`

mod curl;
mod report;

use std::sync::Arc;

use super::{Outcome, print, require_client};
use crate::api::{Nonces, Stamp};
use crate::base::address::Address;
use crate::base::clock::local_now;
use crate::base::diagnostic::Diagnostic;
use crate::base::error::Error;
use crate::key::Key;
use crate::keyring::Loader;
use crate::proxy;
use crate::request::Ingress;
use crate::upstream::Clock;
use report::Report;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  tcsign explain 'https://cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances&Region=gz'\n  \
    tcsign explain -d '{\"Limit\":1}' 'localhost:8787/cvm.tencentcloudapi.com/?Action=DescribeInstances&Version=2017-03-12'"
)]
/// The flags of `tcsign explain`.
pub(super) struct Args {
    #[command(flatten)]
    request: curl::Request,
    /// Act as this client of the keyring
    #[arg(long, value_name = "NAME")]
    client: Option<String>,
    /// Sign at this Unix time [default: now]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..=253_402_000_000))]
    timestamp: Option<i64>,
    /// Sign with this Nonce [default: random]
    #[arg(long, value_name = "N")]
    nonce: Option<u64>,
    /// Print the result as JSON; for curl's --json BODY, write -d BODY
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args, loader: &Loader) -> Outcome {
    let keyring = loader.load(None).0?;
    require_client(&keyring, args.client.as_deref())?;
    let (head, body) = args.request.build()?;
    let address = keyring.server.listen.iter().find_map(Address::outer_ip);
    let ingress = Ingress {
        is_local: true,
        address,
        acting_as: args.client.as_deref().map(Into::into),
        ..Ingress::default()
    };
    let plan = proxy::rehearse(&keyring, &ingress, head, body).map_err(refused)?;

    // A role's key would have to be fetched, and this command sends nothing.
    let choice = plan.route.credentials.choose(false, &Clock::default());
    let credential = choice.credential();
    let key = credential.current();
    let key = key.unwrap_or_else(|| Arc::new(Key::throwaway("AKIDstandin")));
    let stamp = Stamp {
        timestamp: args.timestamp.unwrap_or_else(local_now),
        nonce: args.nonce.unwrap_or_else(|| Nonces::default().next()),
    };
    let signed = plan.call.sign(&key, stamp).map_err(refused)?;

    let report = Report::new(&plan, &signed, credential);
    print(if args.json {
        format!("{:#}\n", serde_json::json!(report))
    } else {
        report.to_string()
    })
}

fn refused(error: Error) -> Diagnostic {
    let kind = error.kind.spelling().name;
    Diagnostic::new(
        format!("the proxy would refuse this as {kind}: {}", error.cause),
        error.remedy,
    )
}
