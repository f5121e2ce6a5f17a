//! Read-only mode: the caller can look at everything, change nothing, and learn no secret.

use super::catalogue::{self, Nature};
use super::operation::Operation;

/// Why read-only mode refuses a call, if it does. What is not known to be harmless is refused.
pub(super) fn objection(operation: &Operation) -> Option<String> {
    if operation.returns_presigned_url() {
        return Some("returns a signed link".into());
    }
    harm(operation.nature).map(str::to_owned).or_else(|| {
        let word = catalogue::secret_word(&operation.service, &operation.action)?;
        Some(format!(
            "has \"{word}\" in its name, which suggests a secret"
        ))
    })
}

/// Whether read-only mode admits the call itself, leaving aside a request to presign it.
pub(super) fn admits_call(operation: &Operation) -> bool {
    harm(operation.nature).is_none()
        && catalogue::secret_word(&operation.service, &operation.action).is_none()
}

fn harm(nature: Nature) -> Option<&'static str> {
    Some(if !nature.reads {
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
        return None;
    })
}
