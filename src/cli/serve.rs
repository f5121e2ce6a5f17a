//! `tcsign serve`

use std::process::ExitCode;

use super::process::{self, Hangups, Signals};
use super::{Outcome, example, for_sandbox};
use crate::base::address::Address;
use crate::keyring::Loader;
use crate::service::{Options, Service, cannot_start};
use crate::telemetry::log::announce;

/// The flags of `tcsign serve`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  tcsign serve --sandbox\n  tcsign serve --listen unix:/run/tcsign.sock --admin 127.0.0.1:8788"
)]
pub(super) struct Args {
    /// IP:PORT or unix:PATH; may be repeated, and port 0 picks a free one [default: 127.0.0.1:8787]
    #[arg(long, value_name = "ADDR")]
    listen: Vec<Address>,
    /// Serve /healthz, /readyz and /metrics here [default: server.admin, then $TCSIGN_ADMIN]
    #[arg(long, value_name = "ADDR")]
    admin: Option<Address>,
    /// Sign with a throwaway key, and answer from a built-in verifier instead of Tencent
    #[arg(long)]
    sandbox: bool,
    /// Serve routes without `clients` beyond loopback, to whoever can reach the port
    #[arg(long)]
    allow_anonymous: bool,
}

pub(super) fn run(args: Args, loader: Loader) -> Outcome {
    let Args {
        listen,
        admin,
        sandbox,
        allow_anonymous,
    } = args;
    let hangups = Hangups::hold().map_err(cannot_start)?;
    process::set_server_limits();
    let options = Options {
        listen,
        admin,
        allow_anonymous,
        ..Options::default()
    };
    let service = Service::start(for_sandbox(loader, sandbox), options)?;
    let is_hurried = service.block_on(async {
        let mut signals = Signals::for_server(hangups).map_err(cannot_start)?;
        greet(&service, sandbox);
        until_told_to_stop(&service, &mut signals).await;
        tracing::info!("finishing the calls in flight; a second signal stops at once");
        let timeout = service.snapshot().keyring.limits.shutdown_timeout;
        Ok(tokio::select! {
            () = service.drain(timeout) => false,
            () = until_told_to_stop(&service, &mut signals) => true,
        })
    })?;
    service.stop(is_hurried)?;
    Ok(if is_hurried {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}

async fn until_told_to_stop(service: &Service, signals: &mut Signals) {
    while signals
        .next()
        .await
        .is_some_and(|signal| signal.is_hangup())
    {
        service.reload();
    }
}

fn greet(service: &Service, is_sandbox: bool) {
    for address in &service.shared.addresses {
        announce(&format!("listening on {address}"));
    }
    if let Some(address) = &service.admin {
        announce(&format!("admin port on {address}"));
    }
    if is_sandbox {
        let example = service
            .shared
            .addresses
            .first()
            .and_then(|address| example::curl_line(&service.snapshot().keyring, address));
        let example = example
            .map(|line| format!(" Try:\n  {line}"))
            .unwrap_or_default();
        announce(&format!(
            "this is the sandbox: no key is read, and nothing reaches Tencent.{example}"
        ));
    }
}
