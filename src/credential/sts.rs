//! A role's key from STS, in exchange for another key or for a pod's identity token.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use hyper::Response;
use serde_json::{Value, json};

use super::Chain;
use super::network::{Network, temporary_key};
use crate::api::reply::Reason;
use crate::api::{Key, OwnCall};
use crate::base::{file, text};
use crate::upstream::Endpoint;

const VERSION: &str = "2018-08-13";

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
        let (mut may_learn_time, mut may_renew) = (true, true);
        loop {
            let key = choice
                .credential()
                .key(network)
                .await
                .map_err(|error| error.to_string())?;
            let offset = network.clock.offset();
            let reply = self
                .call(network, "AssumeRole", parameters.clone(), Some(&key))
                .await?;
            match OwnCall::error_in(reply.body()).and_then(|error| error.reason) {
                Some(Reason::KeyRejected | Reason::TokenRejected)
                    if may_renew && choice.credential().replace(&key, network).await =>
                {
                    may_renew = false
                }
                Some(Reason::KeyRejected) if choice.fall_back(true, &network.clock) => {}
                Some(Reason::Clock)
                    if may_learn_time && network.clock.learn(reply.headers(), offset) =>
                {
                    may_learn_time = false
                }
                _ => return read(&reply).inspect(|_| choice.accepted(&network.clock)),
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
        let token = tokio::task::spawn_blocking(move || file::read(&path))
            .await
            .map_err(|error| error.to_string())?;
        let token =
            token.map_err(|error| format!("cannot read TKE_WEB_IDENTITY_TOKEN_FILE: {error}"))?;
        let parameters =
            json!({ "ProviderId": provider_id, "WebIdentityToken": text::decode(&token).trim() });
        read(
            &self
                .call(network, "AssumeRoleWithWebIdentity", parameters, None)
                .await?,
        )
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
        let request = call.sign(&self.endpoint.host, key, network.clock.now());
        let request = request.map_err(|error| error.to_string())?;
        network.fetch(&self.endpoint, request).await
    }
}

fn read(reply: &Response<Bytes>) -> Result<Key, String> {
    // Only the code is shown: the message may quote the request.
    if let Some(code) = OwnCall::error_in(reply.body()).map(|error| error.code) {
        return Err(format!(
            "STS answered {code}; check the role's ARN, whom it trusts, and the base key"
        ));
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
