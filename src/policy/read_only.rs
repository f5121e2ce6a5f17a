//! Read-only mode: the caller can look at everything, change nothing, and learn no secret.

use super::catalogue;
use super::operation::Operation;

/// Why read-only mode refuses a call, if it does. What is not known to be harmless is refused.
pub(super) fn objection(operation: &Operation) -> Option<String> {
    let nature = operation.nature;
    let why = if operation.returns_presigned_url() {
        "returns a signed link"
    } else if !nature.reads {
        "has no reading verb, so it may change something"
    } else if nature.hands_out_authority {
        "hands out authority"
    } else if nature.returns_key {
        "returns a temporary key"
    } else if nature.returns_secret {
        "may return a secret or a way in"
    } else if nature.has_effect {
        "has an effect, although it is named as a read"
    } else {
        let word = catalogue::secret_word(&operation.service, &operation.action)?;
        return Some(format!(
            "has \"{word}\" in its name, which suggests a secret"
        ));
    };
    Some(why.to_owned())
}
