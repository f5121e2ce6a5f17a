//! The verdict on a call whose parameters matter, to a rule's condition or to the audit log.

use super::look_up::LookUp;
use crate::api::{Authorised, RoutedCall};
use crate::base::error::Error;
use crate::keyring::Keyring;
use crate::memory::offload;
use crate::policy::Resources;
use crate::request::Inbound;
use crate::route::Match;
use crate::telemetry::Facts;

/// Reads what `call` names, looks up its ids where a rule depends on them, and applies policy.
/// With no `look_up`, as under `explain`, an id cannot be told.
pub(super) async fn authorise(
    mut call: RoutedCall,
    found: &Match<'_>,
    keyring: &Keyring,
    look_up: Option<&LookUp<'_>>,
    inbound: &mut Inbound,
    facts: &mut Facts,
) -> Result<Authorised, Error> {
    if call.names_keys_in_body() {
        inbound.hold_stream(&keyring.limits).await?;
        facts.bytes_in = inbound.size() as u64;
    }
    let (body, limit) = (inbound.held(), keyring.limits.parameters);
    let route = found.route.clone();
    let reading = move || {
        let memory = call.read_arguments(body, limit);
        let awaits_look_up = route.policy.awaits_look_up(call.operation());
        Ok((call, memory, awaits_look_up))
    };
    let (mut call, memory, awaits_look_up) = offload::by_size(inbound.size(), reading).await?;
    inbound.charge(memory)?;

    if awaits_look_up {
        let ids = match look_up {
            Some(look_up) => Box::pin(look_up.ids(call.operation(), found, facts)).await,
            None => Err("this command does not ask it".into()),
        };
        call.settle(ids);
    }

    let (route, is_audited) = (found.route.clone(), keyring.server.audit_resources);
    let judging = move || {
        let resources = is_audited.then(|| Box::new(Resources::of(call.operation())));
        Ok((resources, call.authorise(&route.policy)))
    };
    let verdict;
    (facts.resources, verdict) = offload::by_size(memory, judging).await?;
    verdict
}
