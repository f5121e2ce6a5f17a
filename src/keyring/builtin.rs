//! The keyring of a user who has none.

use crate::base::env::Env;

const ID: &str = "TENCENTCLOUD_SECRET_ID";
const KEY: &str = "TENCENTCLOUD_SECRET_KEY";
/// tccli's name, then Terraform's.
const TOKENS: [&str; 2] = ["TENCENTCLOUD_TOKEN", "TENCENTCLOUD_SECURITY_TOKEN"];

/// Wildcards match only Tencent's own host forms. `api.tencentyun.com` is left out: it has no HTTPS.
const ROUTES: [(&str, &str); 5] = [
    ("api-3.0", "*.tencentcloudapi.com"),
    ("api-2.0", "*.api.qcloud.com"),
    ("cmq", "*.public.tencenttdmq.com"),
    ("cos", "*.myqcloud.com"),
    ("cos-cn", "*.tencentcos.cn"),
];

/// Written as TOML, so that it is read, checked and reloaded as any keyring is.
pub(super) fn text(env: &Env) -> String {
    let mut text = String::from("[credentials.default]\n");
    // Half a pair is a mistake to report, not a reason to use another account's key.
    if env.get(ID).or(env.get(KEY)).is_some() {
        text += &format!("secret_id.env = {ID:?}\nsecret_key.env = {KEY:?}\n");
        text.extend(
            TOKENS
                .iter()
                .find(|name| env.get(name).is_some())
                .map(|name| format!("token.env = {name:?}\n")),
        );
    } else {
        text += "source = \"profile\"\n";
    }
    text.extend(ROUTES.map(|(name, host)| {
        format!("[[routes]]\nname = {name:?}\nhost = {host:?}\ncredential = \"default\"\n")
    }));
    text
}
