//! Renewing the key of a `tccli auth login` or a `tccli sso login`, in memory alone.
//!
//! Tencent does not document these endpoints. The steps are those of tccli 3.1.189.1.
//! A reply may quote the request's tokens, so no message here quotes a reply.

mod oauth;
mod sso;

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use hyper::Request;
use hyper::header::{CONTENT_TYPE, HOST};
use serde_json::Value;

use super::{Network, ProfileLocation};
use crate::base::diagnostic::Diagnostic;
use crate::base::file;
use crate::base::text::quote;
use crate::key::{Key, Secret};
use crate::upstream::Endpoint;
use oauth::OAuth;
use sso::Sso;

const ISSUER: &str = "https://cli.cloud.tencent.com";
/// As in tccli, a key or token with no more seconds left than this counts as spent.
pub(super) const MARGIN_SECONDS: i64 = 300;

/// One version of a file in which tccli keeps a sign-in.
#[derive(PartialEq)]
pub(crate) struct SignIn {
    pub place: ProfileLocation,
    /// The key in the file, which may have expired.
    pub saved_key: Arc<Key>,
    pub session: Session,
    /// Set by a logout that no reload will follow. A later file does not undo it.
    pub ended: OnceLock<()>,
}

/// What can be traded for a new key.
#[derive(PartialEq)]
pub(crate) enum Session {
    OAuth(OAuth),
    Sso(Sso),
}

impl Session {
    /// `None` unless the file holds all that renewal needs.
    pub(super) fn in_file(json: &Value) -> Option<Self> {
        match json["type"].as_str()? {
            "oauth" => OAuth::read(&json["oauth"]).map(Self::OAuth),
            "sso" => Sso::read(&json["sso"]).map(Self::Sso),
            _ => None,
        }
    }

    pub fn tokens(&self) -> Vec<&Secret> {
        match self {
            Self::OAuth(oauth) => vec![&oauth.saved_access.token, &oauth.refresh_token],
            Self::Sso(sso) => vec![&sso.token],
        }
    }
}

impl SignIn {
    pub(super) async fn renew(&self, network: &Network) -> Result<Key, String> {
        // A logout shows at the next reload, and its tokens must not be used meanwhile.
        let path = self.place.file.clone();
        let is_there = tokio::task::spawn_blocking(move || file::is_there(&path)).await;
        if self.ended.get().is_some() || !is_there.map_err(|error| error.to_string())? {
            return Err(self.after_logout().one_line());
        }
        let renewed = match &self.session {
            Session::OAuth(oauth) => oauth.renew(network).await,
            Session::Sso(sso) => sso.renew(network).await,
        };
        renewed.map_err(|cause| format!("{cause}; {}", self.how_to_sign_in()))
    }

    pub fn after_logout(&self) -> Diagnostic {
        Diagnostic::new("tccli has logged out", self.how_to_sign_in())
    }

    fn how_to_sign_in(&self) -> String {
        let plugin = match self.session {
            Session::OAuth(_) => "auth",
            Session::Sso(_) => "sso",
        };
        let profile = self.place.file.file_stem().unwrap_or_default();
        let flag = match profile.to_string_lossy().as_ref() {
            "default" => String::new(),
            name => format!(" --profile {}", quote(name)),
        };
        format!("sign in again with `tccli {plugin} login{flag}`")
    }
}

/// One step of a renewal. `site` says which of Tencent's sites the user signed in to.
async fn post(
    network: &Network,
    path: &str,
    site: &Value,
    mut body: Value,
) -> Result<Value, String> {
    body["TraceId"] = trace_id().into();
    body["Site"] = site.clone();
    let (endpoint, _) = Endpoint::from_url(ISSUER).ok_or("the issuer's URL is not valid")?;
    let request = Request::post(path)
        .header(HOST, &*endpoint.authority)
        .header(CONTENT_TYPE, "application/json")
        .body(Bytes::from(body.to_string()))
        .map_err(|error| error.to_string())?;
    let reply = network.fetch(&Arc::new(endpoint), request).await?;
    let json: Value = serde_json::from_slice(reply.body()).unwrap_or_default();
    if json.get("Error").is_some() {
        return Err(format!("Tencent refused tccli's sign-in at {path}"));
    }
    if !reply.status().is_success() {
        return Err(format!("{ISSUER}{path} answered {}", reply.status()));
    }
    Ok(json)
}

/// A random UUID.
fn trace_id() -> String {
    let hex = format!("{:032x}", fastrand::u128(..));
    let [a, b, c, d, e] = [0..8, 8..12, 13..16, 17..20, 20..32].map(|digits| &hex[digits]);
    format!("{a}-{b}-4{c}-8{d}-{e}")
}

fn secret(value: &Value) -> Option<Secret> {
    Secret::parse(value.as_str()?)
}

fn incomplete() -> String {
    format!("the reply from {ISSUER} is not the one that tccli gets")
}
