//! Rules with conditions: one instance, one folder, one DNS record.

mod dnspod;
mod doubts;
mod language;
mod learning;
mod objects;
mod parameters;
mod properties;

use crate::support::*;

/// A route's line for `rules`, where `list` is `allow` or `deny`.
fn rules(list: &str, rules: &[&str]) -> String {
    format!("{list} = {}", serde_json::json!(rules))
}

/// One proxy that allows only what `allowed` matches, and one that denies only what `denied` does.
struct Both {
    allowing: (Upstream, Proxy),
    denying: (Upstream, Proxy),
}

impl Both {
    fn new(allowed: &str, denied: &str) -> Self {
        Self {
            allowing: pair(&rules("allow", &[allowed]), ""),
            denying: pair(&rules("deny", &[denied]), ""),
        }
    }

    /// Whether each lets the call through to its upstream.
    fn pass(&self, head: &str, body: impl AsRef<[u8]>) -> [bool; 2] {
        [&self.allowing, &self.denying].map(|(upstream, proxy)| {
            let before = upstream.count();
            let reply = proxy.call(head, &body);
            let is_sent = upstream.count() > before;
            if !is_sent {
                reply.assert_error(403, "forbidden", "refuses");
            }
            is_sent
        })
    }
}

fn tc3(service: &str, action: &str) -> String {
    format!(
        "POST /{service}.tencentcloudapi.com/\nX-TC-Action: {action}\nX-TC-Version: 1\n\
         X-TC-Region: ap-guangzhou\nContent-Type: application/json"
    )
}

fn message(reply: &Message) -> String {
    let json = reply.json();
    json["Response"]["Error"]["Message"]
        .as_str()
        .unwrap()
        .into()
}

fn batch(keys: &[&str]) -> String {
    let objects = keys
        .iter()
        .map(|key| format!("<Object><Key>{key}</Key></Object>"));
    format!("<Delete>{}</Delete>", objects.collect::<String>())
}
