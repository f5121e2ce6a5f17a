//! Running one command behind a private proxy: its variables, its files and its signals.

mod environment;
#[cfg(target_os = "linux")]
pub(crate) mod isolate;
#[cfg(not(target_os = "linux"))]
#[path = "isolate/unsupported.rs"]
pub(crate) mod isolate;
mod runtimes;
mod secrets;
mod settings;
mod setup;
mod supervise;
mod tccli;
mod trust;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::net::SocketAddr;
use std::process::ExitStatus;
use std::time::Duration;

use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::keyring::Snapshot;
use crate::service::{Service, cannot_start};
use crate::telemetry::log;
use environment::Environment;
use runtimes::Remedies;
use setup::Setup;
use supervise::{Job, Process, Supervisor};
pub(crate) use supervise::{end_as, heed_signals_from_the_start};

/// The command has gone, so only its stray children can still be calling.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

/// How a command ended, or why the system could not start it.
pub(crate) type Ending = io::Result<ExitStatus>;

/// Runs the command `words`, and serves its calls until it ends.
pub(crate) fn command(service: &Service, words: &[OsString]) -> Result<Ending, Diagnostic> {
    let proxy = service.shared.addresses.iter().find_map(Address::tcp);
    let proxy = proxy.ok_or_else(|| cannot_start(io::ErrorKind::NotConnected.into()))?;
    let (setup, supervisor) = prepare(service, proxy, words, false)?;
    let spawn = || Process::spawn(&setup.command, &setup.environment);
    let ending = serve(service, supervisor, || Ok(spawn()))?;
    if let Ok(status) = ending {
        suggest_isolation(service, status);
    }
    Ok(ending)
}

/// Works out the command's variables, and writes the files that they name. From here on a signal
/// waits for the command, so that none leaves those files behind.
fn prepare(
    service: &Service,
    proxy: SocketAddr,
    words: &[OsString],
    is_isolated: bool,
) -> Result<(Setup, Supervisor), Diagnostic> {
    let shared = &service.shared;
    let mut environment = Environment::default();
    let keyring = &service.snapshot().keyring;
    secrets::withhold(&mut environment, keyring, is_isolated);
    tccli::inform_hooks(&mut environment, keyring);
    let remedies = Remedies::begin(&environment).map_err(cannot_start)?;
    let authority = shared.certificates.authority(&shared.ca_names())?;

    // On Windows it is the runtime that catches Ctrl-C.
    let supervisor = service.block_on(async { Supervisor::start() });
    let mut supervisor = supervisor.map_err(cannot_start)?;
    let ca_pem = authority.certificate_pem.clone();
    let mut setup = Setup::new(environment, proxy, ca_pem).map_err(cannot_write)?;
    supervisor.guard(setup.folder());
    setup.command = words.to_vec();
    setup.routed_hosts = keyring.routes.host_patterns();
    setup.is_isolated = is_isolated;
    setup.governs_other_hosts = is_isolated || governs_other_hosts(service);
    remedies.apply(&mut setup).map_err(cannot_write)?;
    Ok((setup, supervisor))
}

/// Whether a tunnel differs from a direct connection: it may be refused, audited or sent elsewhere.
fn governs_other_hosts(service: &Service) -> bool {
    let Snapshot { keyring, network } = &*service.snapshot();
    network.connector.is_sandbox()
        || !keyring.server.tunnelling(true).is_unlimited()
        || keyring.server.audit_log.is_some()
        || keyring.upstream.egress.addresses().next().is_some()
}

/// Has `start` start the command, unless a signal has come first, and serves it until it ends.
fn serve<J: Job>(
    service: &Service,
    mut supervisor: Supervisor,
    start: impl FnOnce() -> Result<io::Result<J>, Diagnostic>,
) -> Result<Ending, Diagnostic> {
    if let Some(status) = supervisor.early_end() {
        return Ok(Ok(status));
    }
    let job = match start()? {
        Ok(job) => job,
        Err(error) => return Ok(Err(error)),
    };
    supervisor.adopt(&job);
    let ended = service.block_on(async {
        let ended = tokio::task::spawn_blocking(|| supervisor.watch(job)).await?;
        service.drain(DRAIN_TIMEOUT).await;
        ended
    });
    ended.map(Ok).map_err(|error| {
        Diagnostic::new(
            format!("lost track of the command: {error}"),
            "check whether it finished its work",
        )
    })
}

/// A program that ignores our settings fails with a bare DNS or TLS error, or Tencent's complaint
/// about the placeholder. Only a person is told, since a script may parse its stderr.
fn suggest_isolation(service: &Service, status: ExitStatus) {
    let has_failed = status.code().is_some_and(|code| code != 0);
    let has_called = service
        .shared
        .proxy
        .shared
        .telemetry
        .metrics
        .has_had_a_call();
    if has_failed && !has_called && io::stderr().is_terminal() {
        let system = if cfg!(target_os = "linux") {
            ""
        } else {
            " on Linux"
        };
        log::announce(&format!(
            "the command failed, and no call came through tcsign; if it calls Tencent, it may have \
             gone past the proxy, which `tcsign run --isolate` prevents{system}"
        ));
    }
}

fn cannot_write(error: io::Error) -> Diagnostic {
    Diagnostic::new(
        format!("cannot write the command's CA bundle and settings: {error}"),
        "set TMPDIR to a folder that can be written",
    )
}
