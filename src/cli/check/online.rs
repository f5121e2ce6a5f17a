//! `tcsign check --online`

use std::process::ExitCode;
use std::sync::Arc;

use super::table;
use crate::api::ServiceHost;
use crate::base::diagnostic::Diagnostic;
use crate::cli::{Outcome, print};
use crate::credential::{Credential, Identity, Network};
use crate::keyring::{Keyring, STS};
use crate::listen;
use crate::service::cannot_start;
use crate::telemetry::log;
use crate::upstream::{Connector, Endpoint};

const HEADING: [&str; 5] = ["CREDENTIAL", "ACCOUNT", "TYPE", "USER OR ROLE", "CLOCK"];

/// Prints whose key each credential has, and then why any of them failed.
pub(super) fn report(keyring: &Keyring) -> Outcome {
    let runtime = listen::runtime().map_err(cannot_start)?;
    let network = Network {
        connector: Arc::new(Connector::new(keyring.upstream.clone(), &[])),
        clock: Arc::default(),
    };
    let mut rows = vec![HEADING.map(String::from)];
    let mut failures = Vec::new();
    for credential in &keyring.credentials {
        let sts = sts_for(credential, keyring)?;
        let identity = runtime.block_on(credential.identity(&network, &sts));
        rows.push(row(&credential.name, identity.as_ref().ok()));
        if let Err(hint) = identity {
            failures.push(format!("{:?} does not work: {hint}", credential.name));
        }
    }
    // A look-up of a name that timed out may still be running.
    runtime.shutdown_background();
    let printed = print(format!("\n{}", table(&rows)))?;
    for failure in &failures {
        log::fatal(failure);
    }
    Ok(if failures.is_empty() {
        printed
    } else {
        ExitCode::FAILURE
    })
}

fn row(name: &str, identity: Option<&Identity>) -> [String; 5] {
    let Some(identity) = identity else {
        return [name, "(failed)", "", "", ""].map(String::from);
    };
    let offset = identity.clock_offset;
    let clock = offset.map_or("unknown".into(), |seconds| format!("{seconds:+} s"));
    let Identity {
        account, kind, arn, ..
    } = identity;
    [name, account, kind, arn, &clock].map(String::from)
}

/// The credential's own `endpoint`, or else STS as the routes reach it, which may be by a private link.
fn sts_for(credential: &Credential, keyring: &Keyring) -> Result<Arc<Endpoint>, Diagnostic> {
    if let Some(own) = credential.sts().filter(|own| &*own.authority != STS) {
        return Ok(own.clone());
    }
    let (mut sts, _) = Endpoint::from_url(&format!("https://{STS}"))
        .ok_or_else(|| Diagnostic::new("STS's host is not valid", "report this"))?;
    let host = ServiceHost::parse(&sts.host);
    let mut routes = keyring.routes.iter();
    let route = routes.find(|route| route.upstream.is_none() && route.takes(&host));
    sts.connect_to = route.and_then(|route| route.connect_to.clone());
    Ok(Arc::new(sts))
}
