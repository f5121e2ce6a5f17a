//! `tccli auth login`: a refresh token gives an access token, and that gives a key.

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{MARGIN_SECONDS, incomplete, post, secret};
use crate::credential::Network;
use crate::credential::files::unix_time;
use crate::key::{Key, Secret};

/// The `oauth` member of tccli's file.
pub(crate) struct OAuth {
    open_id: Value,
    site: Value,
    pub(super) refresh_token: Secret,
    pub(super) saved_access: Access,
    /// The access token for the next renewal, unless the last one was refused.
    access: Mutex<Option<Access>>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Access {
    pub token: Secret,
    expires: i64,
}

/// Compares what the files said.
impl PartialEq for OAuth {
    fn eq(&self, other: &Self) -> bool {
        self.refresh_token == other.refresh_token && self.saved_access == other.saved_access
    }
}

impl Access {
    fn read(token: &Value, expires: &Value) -> Option<Self> {
        Some(Self {
            token: secret(token)?,
            expires: unix_time(expires).unwrap_or(0),
        })
    }
}

impl OAuth {
    pub(super) fn read(json: &Value) -> Option<Self> {
        let access = Access::read(&json["accessToken"], &json["expiresAt"])?;
        Some(Self {
            open_id: json.get("openId")?.clone(),
            site: json.get("site")?.clone(),
            refresh_token: secret(&json["refreshToken"])?,
            saved_access: access.clone(),
            access: Mutex::new(Some(access)),
        })
    }

    pub(super) async fn renew(&self, network: &Network) -> Result<Key, String> {
        let held = self.access.lock().take();
        let access = match held {
            Some(access) if network.clock.until(access.expires) > MARGIN_SECONDS => access,
            _ => self.refresh(network).await?,
        };
        let body = json!({ "AccessToken": access.token.expose() });
        let reply = post(network, "/get_temp_cred", &self.site, body).await?;
        *self.access.lock() = Some(access);
        key_in(&reply).ok_or_else(incomplete)
    }

    async fn refresh(&self, network: &Network) -> Result<Access, String> {
        let body = json!({ "RefreshToken": self.refresh_token.expose(), "OpenId": self.open_id });
        let reply = post(network, "/refresh_user_token", &self.site, body).await?;
        Access::read(&reply["AccessToken"], &reply["ExpiresAt"]).ok_or_else(incomplete)
    }
}

fn key_in(reply: &Value) -> Option<Key> {
    let [id, key, token] = ["SecretId", "SecretKey", "Token"].map(|name| secret(&reply[name]));
    let expires = unix_time(&reply["ExpiresAt"])?;
    Some(Key::new(&id?, &key?, Some(token?)).expiring(Some(expires)))
}
