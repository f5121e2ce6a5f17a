//! A role's key from STS, in exchange for another key or for a pod's identity token.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use hyper::Response;
use serde_json::{Value, json};

use super::Chain;
use super::network::{Network, temporary_key};
use crate::api::OwnCall;
use crate::api::reply::{Reason, TencentError};
use crate::base::clock::local_now;
use crate::base::{file, text};
use crate::key::Key;
use crate::upstream::Endpoint;

pub(super) const VERSION: &str = "2018-08-13";

/// A role to assume, and the STS that grants it.
#[derive(PartialEq)]
pub(crate) struct Role {
    pub endpoint: Arc<Endpoint>,
    pub region: String,
    pub arn: String,
    pub session_name: String,
    pub seconds: u64,
}

impl Role {
    /// Heals as a caller's call would, or a rotation of the base key would stop the role's renewal.
    pub(super) async fn assume(
        &self,
        network: &Network,
        base: &Chain,
        external_id: Option<&str>,
    ) -> Result<Key, String> {
        let parameters = external_id.map_or(json!({}), |id| json!({ "ExternalId": id }));
        let mut choice = base.choose(true, &network.clock);
        let clock = &network.clock;
        let mut may_learn_time = true;
        let mut may_renew = true;
        loop {
            let key = choice.key(network).await;
            let key = key.map_err(|error| error.to_string())?;
            let offset = clock.offset(&self.endpoint);
            let call = self.call(network, "AssumeRole", parameters.clone(), Some(&key));
            let reply = call.await?;
            match OwnCall::error_in(reply.body()).and_then(|error| error.reason) {
                Some(Reason::KeyRejected | Reason::TokenRejected)
                    if may_renew && choice.credential().replace(&key, network).await =>
                {
                    may_renew = false
                }
                Some(Reason::KeyRejected) if choice.fall_back(true, clock) => {}
                Some(Reason::Clock)
                    if may_learn_time && clock.learn(&self.endpoint, reply.headers(), offset) =>
                {
                    may_learn_time = false
                }
                _ => return read(&reply).inspect(|_| choice.accepted(clock)),
            }
        }
    }

    pub(super) async fn assume_with_identity(
        &self,
        network: &Network,
        provider_id: &str,
        token_file: &Path,
    ) -> Result<Key, String> {
        // The kubelet replaces the token, so it is read each time.
        let path = token_file.to_owned();
        let reading = tokio::task::spawn_blocking(move || file::read(&path));
        let bytes = reading.await.map_err(|error| error.to_string())?;
        let bytes =
            bytes.map_err(|error| format!("cannot read TKE_WEB_IDENTITY_TOKEN_FILE: {error}"))?;
        let token = text::decode(&bytes);
        let parameters = json!({ "ProviderId": provider_id, "WebIdentityToken": token.trim() });
        let call = self.call(network, "AssumeRoleWithWebIdentity", parameters, None);
        read(&call.await?)
    }

    async fn call(
        &self,
        network: &Network,
        action: &'static str,
        mut parameters: Value,
        key: Option<&Key>,
    ) -> Result<Response<Bytes>, String> {
        parameters["RoleArn"] = self.arn.as_str().into();
        parameters["RoleSessionName"] = self.session_name.as_str().into();
        parameters["DurationSeconds"] = self.seconds.into();
        let call = OwnCall {
            service: "sts",
            version: VERSION,
            action,
            region: &self.region,
            parameters,
        };
        let now = local_now() + network.clock.offset(&self.endpoint);
        let request = call.sign(&self.endpoint.host, key, now);
        let request = request.map_err(|error| error.to_string())?;
        network.fetch(&self.endpoint, request).await
    }
}

fn read(reply: &Response<Bytes>) -> Result<Key, String> {
    // Only the code is shown: the message may quote the request.
    if let Some(error) = OwnCall::error_in(reply.body()) {
        return Err(format!("STS answered {}; {}", error.code, advice(&error)));
    }
    if !reply.status().is_success() {
        return Err(format!("STS answered {}", reply.status()));
    }
    let body: Value = serde_json::from_slice(reply.body()).unwrap_or_default();
    temporary_key(
        &body["Response"]["Credentials"],
        &body["Response"]["ExpiredTime"],
    )
}

/// The codes are those of STS's API model.
fn advice(error: &TencentError) -> &'static str {
    match (error.code.as_str(), error.reason) {
        ("FailedOperation.TempKeyNotAllowed", _) => {
            "the base key is temporary, and STS wants a permanent one here: change `base`"
        }
        ("InvalidParameter.OverTimeError", _) => {
            "the key's life would be longer than this role allows: lower `duration`"
        }
        ("InvalidParameter.AccessKeyNotSupport", _) => {
            "STS does not take this kind of base key: use a CAM user's"
        }
        ("InvalidParameter.AccountNotAvaliable", _) => {
            "the account does not exist or is disabled: check its id in the role's ARN"
        }
        ("InvalidParameter.WebIdentityTokenError", _) => {
            "the pod's identity token was refused: check TKE_PROVIDER_ID, and that it is fresh"
        }
        ("InvalidParameter.ParamError", _) => {
            "a value is malformed: check `role_arn`, `session_name` and `external_id`"
        }
        ("FailedOperation.CheckMFAError" | "FailedOperation.MFATypeNotSupported", _) => {
            "the role wants MFA, which tcsign cannot give: get its key with source = \"command\""
        }
        ("InvalidParameter.OverLimit", _) | (_, Some(Reason::Throttled)) => {
            "STS is limiting calls, and tcsign will try again"
        }
        ("AuthFailure.AccessKeyIllegal", _)
        | (_, Some(Reason::KeyRejected | Reason::TokenRejected)) => {
            "the base key was rejected: check the credential that `base` names"
        }
        (_, Some(Reason::Clock)) => "the timestamp was refused: check this machine's clock",
        (code, _) if code.starts_with("InternalError") && !code.contains("Role") => {
            "the fault is on Tencent's side, and tcsign will try again"
        }
        _ => "check the role's ARN, whom it trusts, and the base key",
    }
}
