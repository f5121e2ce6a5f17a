//! `tccli sso login`: the session's token gives a SAML assertion, and that gives a role's key.

use serde_json::{Value, json};

use super::{MARGIN_SECONDS, incomplete, post, secret, trace_id};
use crate::credential::Network;
use crate::credential::files::unix_time;
use crate::credential::network::temporary_key;
use crate::key::{Key, Secret};

/// The life that tccli asks for.
const KEY_SECONDS: i64 = 7200;

/// The `sso` member of tccli's file.
#[derive(PartialEq)]
pub(crate) struct Sso {
    pub(super) token: Secret,
    expires: i64,
    site: Value,
    uin: Value,
    configuration_id: Value,
    role_arn: String,
    provider_arn: String,
}

impl Sso {
    pub(super) fn read(json: &Value) -> Option<Self> {
        let text = |name: &str| match &json[name] {
            Value::String(text) => Some(text.clone()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        };
        let account = format!("qcs::cam::uin/{}", text("uin")?);
        let (role, zone) = (text("roleConfigurationName")?, text("zoneId")?);
        Some(Self {
            token: secret(&json["token"])?,
            expires: unix_time(&json["expiresAt"])?,
            site: json.get("site")?.clone(),
            uin: json["uin"].clone(),
            configuration_id: json.get("roleConfigurationId")?.clone(),
            role_arn: format!("{account}:roleName/TencentCloudSSO-{role}"),
            provider_arn: format!("{account}:saml-provider/TencentReservedSSO-{zone}"),
        })
    }

    pub(super) async fn renew(&self, network: &Network) -> Result<Key, String> {
        let session_seconds = network.clock.until(self.expires);
        if session_seconds < MARGIN_SECONDS {
            return Err("tccli's SSO session has ended".into());
        }
        let body = json!({
            "LoginToken": self.token.expose(),
            "LoginType": "RoleSAML",
            "TargetUin": self.uin,
            "UserId": "",
            "RoleConfigurationId": self.configuration_id,
        });
        let reply = post(network, "/api/org/gen_saml_response", &self.site, body).await?;
        let body = json!({
            "SAMLAssertion": reply["SAMLResponse"].as_str().ok_or_else(incomplete)?,
            "PrincipalArn": self.provider_arn,
            "RoleArn": self.role_arn,
            "RoleSessionName": format!("ses-{}", trace_id()),
            "DurationSeconds": session_seconds.min(KEY_SECONDS),
        });
        let reply = post(network, "/api/sts/assume_role_with_saml", &self.site, body).await?;
        temporary_key(&reply["Credentials"], &reply["ExpiredTime"]).map_err(|_| incomplete())
    }
}
