//! Asking Tencent whose key a credential has.

use std::sync::Arc;

use serde_json::{Value, json};

use super::sts::VERSION;
use super::{Credential, Network, Source, doubt_about_id};
use crate::api::OwnCall;
use crate::api::reply::{Reason, TencentError};
use crate::base::clock::local_now;
use crate::key::Key;
use crate::upstream::{Endpoint, offset_shown};

/// STS wants a region, though no identity depends on it.
const REGION: &str = "ap-guangzhou";

/// What `sts:GetCallerIdentity` says of a key.
pub(crate) struct Identity {
    pub account: String,
    /// Such as `CAMUser` or `CAMRole`.
    pub kind: String,
    pub arn: String,
    /// The seconds by which Tencent's clock is ahead of ours, if its reply showed that.
    pub clock_offset: Option<i64>,
}

impl Credential {
    /// The STS that issues its key, if one does.
    pub fn sts(&self) -> Option<&Arc<Endpoint>> {
        match &self.source {
            Source::AssumeRole { role, .. } | Source::TkeOidc { role, .. } => Some(&role.endpoint),
            _ => None,
        }
    }

    /// Tries this credential alone, since a fallback would hide that it fails.
    pub async fn identity(
        self: &Arc<Self>,
        network: &Network,
        sts: &Arc<Endpoint>,
    ) -> Result<Identity, String> {
        let call = OwnCall {
            service: "sts",
            version: VERSION,
            action: "GetCallerIdentity",
            region: REGION,
            parameters: json!({}),
        };
        let mut may_learn_time = true;
        let mut may_renew = true;
        loop {
            let key = self.key(network).await.map_err(|error| error.cause)?;
            let offset = network.clock.offset(sts);
            let request = call.sign(&sts.host, Some(&key), local_now() + offset);
            let request = request.map_err(|error| error.to_string())?;
            let reply = network.fetch(sts, request).await?;
            let Some(error) = OwnCall::error_in(reply.body()) else {
                let identity = identity_in(reply.body(), offset_shown(reply.headers()));
                return identity.ok_or_else(|| {
                    let (server, status) = (&sts.authority, reply.status());
                    format!("{server} answered {status} with no identity; check that it is STS")
                });
            };
            match error.reason {
                Some(Reason::Clock)
                    if may_learn_time && network.clock.learn(sts, reply.headers(), offset) =>
                {
                    may_learn_time = false
                }
                Some(Reason::KeyRejected | Reason::TokenRejected)
                    if may_renew && self.replace(&key, network).await =>
                {
                    may_renew = false
                }
                _ => return Err(hint(&error, &key)),
            }
        }
    }
}

fn identity_in(body: &[u8], clock_offset: Option<i64>) -> Option<Identity> {
    let reply: Value = serde_json::from_slice(body).ok()?;
    let field = |name: &str| match &reply["Response"][name] {
        Value::String(text) => Some(text.escape_debug().to_string()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    };
    Some(Identity {
        account: field("AccountId")?,
        kind: field("Type").unwrap_or_default(),
        arn: field("Arn").unwrap_or_default(),
        clock_offset,
    })
}

/// Only the error's code is shown: its message may quote the request.
fn hint(error: &TencentError, key: &Key) -> String {
    let doubt = doubt_about_id(&key.id).filter(|_| error.reason == Some(Reason::KeyRejected));
    let advice = match (doubt, error.advice) {
        (Some(doubt), _) => doubt.one_line(),
        (None, Some(advice)) => advice.to_owned(),
        (None, None) => "look that code up in STS's documentation".to_owned(),
    };
    format!("Tencent answered {}: {advice}", error.code.escape_debug())
}
