//! A keyring that is read inside `tcsign run`, whose proxy would sign our calls again with its key.

use super::Keyring;
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::credential::{Credential, IdForm, PLACEHOLDER, Source};
use crate::sign::SecretKey;

/// Has the outer proxy tunnel our calls untouched, or sign them if all our keys are its
/// placeholders.
pub(super) fn fit_to_outer_run(keyring: &mut Keyring, env: &Env) {
    let Some(outer) = env.get("TCSIGN_URL") else {
        return;
    };
    if keyring.credentials_in_use().any(|used| has_own_key(used)) {
        keyring.upstream.egress.pass_through(outer);
        let keyless = keyring
            .credentials_in_use()
            .filter(|used| !has_own_key(used) && used.lacks_key().is_none());
        let warnings: Vec<_> = keyless.map(|used| Diagnostic::new(
            format!("the credential {:?} has only the outer run's placeholder, which Tencent will reject", used.name),
            "give it a key of its own, as the keyring's other credentials have",
        )).collect();
        keyring.warnings.extend(warnings);
        return;
    }
    keyring.upstream.egress.leave_signing_to(outer);
    for credential in &keyring.credentials {
        if credential
            .current()
            .is_some_and(|key| IdForm::of(&key.id) != IdForm::Placeholder)
        {
            let name = &credential.name;
            keyring.warnings.push(Diagnostic::new(
                format!(
                    "the credential {name:?} has only a placeholder, so the outer run's key signs"
                ),
                "give it a SecretKey, if it is meant to be another account",
            ));
        }
    }
}

fn has_own_key(credential: &Credential) -> bool {
    match &credential.source {
        Source::Fixed { key, .. } => key.secret != SecretKey::new(PLACEHOLDER),
        Source::AssumeRole { base, .. } => base.all().iter().any(|base| has_own_key(base)),
        Source::Broken { .. } | Source::SignedOut { .. } => false,
        Source::Command { .. }
        | Source::SignIn(_)
        | Source::CvmRole { .. }
        | Source::TkeOidc { .. } => true,
    }
}
