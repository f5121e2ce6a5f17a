//! `tcsign run`

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::{ExitCode, ExitStatus};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use tempfile::NamedTempFile;
use tokio::process::Command;

use super::process::{self, Signals};
use super::{Outcome, for_sandbox, require_client};
use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::keyring::Loader;
use crate::service::{Options, Service, cannot_start};
use crate::telemetry::log;
use crate::upstream::system_roots;

/// Variables that hold a key, the means to get one, or a way past the proxy.
const REMOVED_VARIABLES: [&str; 12] = [
    "TENCENTCLOUD_TOKEN",
    "TENCENTCLOUD_SECURITY_TOKEN",
    "TENCENTCLOUD_SESSION_TOKEN",
    "TENCENTCLOUD_SESSIONTOKEN",
    "TENCENTCLOUD_SECRETID",
    "TENCENTCLOUD_SECRETKEY",
    "TENCENTCLOUD_CREDENTIALS_FILE",
    "TKE_WEB_IDENTITY_TOKEN_FILE",
    "TKE_ROLE_ARN",
    "TKE_PROVIDER_ID",
    "ALL_PROXY",
    "all_proxy",
];
const PROXY_VARIABLES: [&str; 5] = [
    "HTTPS_PROXY",
    "https_proxy",
    "HTTP_PROXY",
    "http_proxy",
    "TCSIGN_URL",
];
const CA_VARIABLES: [&str; 5] = [
    "SSL_CERT_FILE",
    "CURL_CA_BUNDLE",
    "REQUESTS_CA_BUNDLE",
    "NODE_EXTRA_CA_CERTS",
    "GIT_SSL_CAINFO",
];

/// The command has gone, so only its stray children can still be calling.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  tcsign run -- python3 report.py\n  \
    tcsign run --sandbox -- curl 'https://cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances&Region=gz'")]
pub(super) struct Args {
    /// Sign with a throwaway key, and answer from a built-in verifier instead of Tencent
    #[arg(long)]
    sandbox: bool,
    /// Act as this client of the keyring
    #[arg(long, value_name = "NAME")]
    client: Option<String>,
    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

pub(super) fn run(args: Args, loader: Loader) -> Outcome {
    let acting_as = args.client.as_deref().map(Into::into);
    let options = Options {
        listen: vec![Address::loopback(0)],
        is_private: true,
        acting_as,
        ..Options::default()
    };
    let service = Service::start(for_sandbox(loader, args.sandbox), options)?;
    require_client(
        &service.shared.proxy.snapshot.load().keyring,
        args.client.as_deref(),
    )?;

    let mut signals = Signals::for_child().map_err(cannot_start)?;
    let bundle = ca_bundle(&service).map_err(|cause| {
        Diagnostic::new(
            format!("cannot write the CA bundle: {cause}"),
            "set TMPDIR to a folder that can be written",
        )
    })?;
    let ended = service.block_on(async {
        let ended = supervise(
            command(&args.command, &service, bundle.path()),
            &mut signals,
        )
        .await;
        service.drain(DRAIN_TIMEOUT).await;
        ended
    });
    drop(bundle);
    service.stop(false)?;
    match ended {
        Ok((status, was_signalled)) => {
            if !was_signalled {
                log::flush();
                process::share_interrupt(status);
            }
            Ok(process::exit_code(status)
                .and_then(|code| u8::try_from(code).ok())
                .map_or(ExitCode::FAILURE, ExitCode::from))
        }
        Err(error) => {
            let program = args.command.first().cloned().unwrap_or_default();
            log::fatal(&format!(
                "cannot run {program:?}: {error}\nhelp: check its name, and PATH"
            ));
            // As a shell reports it.
            Ok(ExitCode::from(if error.kind() == io::ErrorKind::NotFound {
                127
            } else {
                126
            }))
        }
    }
}

/// The system's roots and ours. The CA's key stays in memory.
fn ca_bundle(service: &Service) -> Result<NamedTempFile, Box<dyn std::error::Error>> {
    let mut pem = service
        .shared
        .certificates
        .authority(&service.shared.ca_names())
        .map_err(|problem| problem.one_line())?
        .certificate_pem
        .clone();
    for root in system_roots() {
        pem.push_str("-----BEGIN CERTIFICATE-----\n");
        pem.extend(
            root.chunks(48)
                .map(|line| BASE64_STANDARD.encode(line) + "\n"),
        );
        pem.push_str("-----END CERTIFICATE-----\n");
    }
    let mut file = tempfile::Builder::new()
        .prefix("tcsign-ca-")
        .suffix(".pem")
        .tempfile()?;
    file.write_all(pem.as_bytes())?;
    Ok(file)
}

fn command(words: &[OsString], service: &Service, bundle: &Path) -> Command {
    let mut command = Command::new(words.first().cloned().unwrap_or_default());
    command.args(words.iter().skip(1));
    for name in service
        .shared
        .proxy
        .snapshot
        .load()
        .keyring
        .secret_variables
        .iter()
        .map(String::as_str)
        .chain(REMOVED_VARIABLES)
    {
        command.env_remove(name);
    }
    let url = service
        .shared
        .addresses
        .first()
        .map(Address::to_string)
        .unwrap_or_default();
    command
        .envs(PROXY_VARIABLES.map(|name| (name, &url)))
        .envs(CA_VARIABLES.map(|name| (name, bundle)));
    // The user's own list could send Tencent's hosts past us. The proxy applies it on the way out.
    command.envs(["NO_PROXY", "no_proxy"].map(|name| (name, "localhost,127.0.0.1,::1")));
    command
        .env("TENCENTCLOUD_SECRET_ID", "AKIDplaceholder")
        .env("TENCENTCLOUD_SECRET_KEY", "placeholder");
    command
}

/// Returns the command's status, and whether we passed a signal on to it.
async fn supervise(mut command: Command, signals: &mut Signals) -> io::Result<(ExitStatus, bool)> {
    let (mut child, mut was_signalled) = (command.spawn()?, false);
    loop {
        tokio::select! {
            status = child.wait() => return Ok((status?, was_signalled)),
            Some(signal) = signals.next() => if let Some(id) = child.id().filter(|_| !signal.is_from_keyboard()) {
                signal.send_to(id);
                was_signalled = true;
            },
        }
    }
}
