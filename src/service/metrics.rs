//! The `/metrics` page: the counters of calls, and the state of the running service.

use crate::credential::Credential;
use crate::keyring::Snapshot;
use crate::listen::Shared;
use crate::telemetry::{Audit, Exposition, log};

pub(super) fn page(shared: &Shared) -> String {
    let snapshot = shared.proxy.shared.snapshot.load();
    let telemetry = &shared.proxy.shared.telemetry;
    let mut page = Exposition::default();
    telemetry.metrics.expose(&mut page);
    expose_credentials(&snapshot, &mut page);

    page.family(
        "clock_offset_seconds",
        "gauge",
        "How far the server that last corrected our clock is ahead of it.",
    );
    page.value(snapshot.network.clock.latest_offset());
    page.family("connections", "gauge", "Open connections from callers.");
    page.value(shared.drain.connections());
    page.family(
        "approvals_waiting",
        "gauge",
        "Questions that have no answer yet.",
    );
    page.value(shared.proxy.approvals.unanswered());
    page.family(
        "audit_unrecorded_total",
        "counter",
        "Calls refused because the audit log was behind.",
    );
    page.value(telemetry.audit.as_ref().map_or(0, Audit::unrecorded));
    page.family(
        "log_lines_dropped_total",
        "counter",
        "Log lines lost because stderr was too slow.",
    );
    page.value(log::dropped());
    page.text
}

fn expose_credentials(snapshot: &Snapshot, page: &mut Exposition) {
    let mut gauge = |name, help, value_of: &dyn Fn(&Credential) -> Option<i64>| {
        page.family(name, "gauge", help);
        for credential in &snapshot.keyring.credentials {
            if let Some(value) = value_of(credential) {
                page.sample("", &[("credential", &credential.name)], value);
            }
        }
    };
    gauge(
        "credential_available",
        "1 if the credential has a key that has not expired.",
        &|credential| Some(credential.usable(&snapshot.network.clock).is_some().into()),
    );
    gauge(
        "credential_expiry_timestamp_seconds",
        "When a temporary key expires.",
        &|credential| credential.current()?.expires,
    );
    gauge(
        "fallback_in_use",
        "1 if the credential is rejected or has no key, and another stands in.",
        &|credential| Some(credential.has_substitute().into()),
    );
}
