//! What the hooks in `runtimes/hooks/hooks.py` must know to keep tccli on the key that was meant.

use super::environment::Environment;
use crate::credential::Source;
use crate::keyring::Keyring;

const OVERRULED_PROFILE: &str = "TCSIGN_OVERRULED_PROFILE";
const ASSUMED_ROLE: &str = "TCSIGN_ASSUMED_ROLE";

pub(super) fn inform_hooks(environment: &mut Environment, keyring: &Keyring) {
    // tccli is made to sign as any other profile that its variable names, so that this shows.
    let profiles = keyring.user_profiles.as_ref();
    // The sandbox has no profiles, and acts in no account.
    if profiles.is_none_or(|profiles| profiles.overrules_tccli)
        && let Some(profile) = environment.get("TCCLI_PROFILE")
    {
        environment.set(OVERRULED_PROFILE, profile);
    }
    match role_of_every_call(keyring) {
        Some(arn) => environment.set(ASSUMED_ROLE, arn),
        None => environment.remove(ASSUMED_ROLE),
    }
}

fn role_of_every_call(keyring: &Keyring) -> Option<&str> {
    let mut roles = keyring.credentials_in_use().map(|it| match &it.source {
        Source::AssumeRole { role, .. } => Some(role.arn.as_str()),
        _ => None,
    });
    let first = roles.next()??;
    roles.all(|role| role == Some(first)).then_some(first)
}
