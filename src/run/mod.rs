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
mod trust;

use std::ffi::OsString;
use std::io;
use std::net::SocketAddr;
use std::process::ExitStatus;
use std::time::Duration;

use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::service::{Service, cannot_start};
use environment::Environment;
use setup::Setup;
pub(crate) use supervise::end_as;
use supervise::{Job, Process, Supervisor};

/// The command has gone, so only its stray children can still be calling.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

/// How a command ended, or why the system could not start it.
pub(crate) type Ending = io::Result<ExitStatus>;

/// Runs the command `words`, and serves its calls until it ends.
pub(crate) fn command(service: &Service, words: &[OsString]) -> Result<Ending, Diagnostic> {
    let proxy = service.shared.addresses.iter().find_map(Address::tcp);
    let proxy = proxy.ok_or_else(|| cannot_start(io::ErrorKind::NotConnected.into()))?;
    let setup = prepare(service, proxy)?;
    let supervisor = supervisor(service, &setup)?;
    match Process::spawn(words, |command| setup.environment.apply_to(command)) {
        Ok(process) => serve(service, supervisor, process).map(Ok),
        Err(error) => Ok(Err(error)),
    }
}

/// Works out the command's variables, and writes the files that they name.
fn prepare(service: &Service, proxy: SocketAddr) -> Result<Setup, Diagnostic> {
    let shared = &service.shared;
    let authority = shared.certificates.authority(&shared.ca_names())?;
    let mut environment = Environment::default();
    let keyring = &service.snapshot().keyring;
    secrets::withhold(&mut environment, keyring);
    let ca_pem = authority.certificate_pem.clone();
    let mut setup = Setup::new(environment, proxy, ca_pem).map_err(cannot_write)?;
    setup.routed_hosts = keyring.routes.host_patterns();
    runtimes::prepare(&mut setup).map_err(cannot_write)?;
    Ok(setup)
}

fn supervisor(service: &Service, setup: &Setup) -> Result<Supervisor, Diagnostic> {
    // On Windows it is the runtime that catches Ctrl-C.
    let started = service.block_on(async { Supervisor::start(setup.folder()) });
    started.map_err(cannot_start)
}

fn serve(
    service: &Service,
    supervisor: Supervisor,
    job: impl Job,
) -> Result<ExitStatus, Diagnostic> {
    let ended = service.block_on(async {
        let ended = tokio::task::spawn_blocking(|| supervisor.watch(job)).await?;
        service.drain(DRAIN_TIMEOUT).await;
        ended
    });
    ended.map_err(|error| {
        Diagnostic::new(
            format!("lost track of the command: {error}"),
            "check whether it finished its work",
        )
    })
}

fn cannot_write(error: io::Error) -> Diagnostic {
    Diagnostic::new(
        format!("cannot write the command's CA bundle and settings: {error}"),
        "set TMPDIR to a folder that can be written",
    )
}
