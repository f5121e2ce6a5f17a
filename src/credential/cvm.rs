//! The key of the role that is bound to this CVM instance.

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::HOST;
use hyper::{Request, StatusCode};
use serde_json::Value;

use super::network::{Network, temporary_key};
use crate::key::Key;
use crate::sign::encoded;
use crate::upstream::Endpoint;

const ROLES: &str = "/latest/meta-data/cam/security-credentials/";

pub(super) async fn fetch(
    network: &Network,
    endpoint: &Arc<Endpoint>,
    role: Option<&str>,
) -> Result<Key, String> {
    let role = match role {
        Some(role) => Bytes::from(role.to_owned()),
        None => get(network, endpoint, b"").await?,
    };
    let body = get(network, endpoint, role.trim_ascii()).await?;
    let reply: Value = serde_json::from_slice(&body).unwrap_or_default();
    if reply["Code"] != "Success" {
        let problem = "the metadata service did not report success; \
                       check the instance's role in the CVM console";
        return Err(problem.into());
    }
    temporary_key(&reply, &reply["ExpiredTime"])
}

async fn get(network: &Network, endpoint: &Arc<Endpoint>, role: &[u8]) -> Result<Bytes, String> {
    let request = Request::get(format!("{ROLES}{}", encoded(role)))
        .header(HOST, &*endpoint.authority)
        .body(Bytes::new())
        .map_err(|error| error.to_string())?;
    let reply = network.fetch(endpoint, request).await?;
    match reply.status() {
        StatusCode::OK => Ok(reply.into_body()),
        StatusCode::NOT_FOUND => {
            Err("this instance has no such CAM role; bind one in the CVM console".into())
        }
        status => Err(format!("the metadata service answered {status}")),
    }
}
