//! The key that the user meant: finding it, keeping it from the command, and signing with no other.

mod basic;
mod callers;
mod finding;
mod head;
mod online;
mod sign_in;
mod variables;

use serde_json::json;

use crate::egress::egress;
use crate::support::*;

const DESCRIBE: &str = "/cvm.tencentcloudapi.com/?Action=DescribeZones&Version=2017-03-12";
const CURL: &str =
    "curl -sS 'https://cvm.tencentcloudapi.com/?Action=DescribeZones&Version=2017-03-12'";

/// An id of a real key's form.
fn id(name: &str) -> String {
    format!("AKID{name:x<32}")
}

fn sdk_profile(name: &str, id: &str) -> String {
    format!("[{name}]\nsecret_id = {id}\nsecret_key = {KEY}\n")
}

fn tccli_profile(id: &str) -> String {
    json!({ "secretId": id, "secretKey": KEY }).to_string()
}

/// Runs a call under any id, provided that `KEY` signed it.
fn for_any_id(request: &Message) -> Vec<u8> {
    let id = tencent::signed(request).map(|signed| signed.id);
    tencent::answer(request, &[(&id.unwrap_or_default(), KEY)])
}

/// A home with no keyring.
fn home() -> Home {
    let home = Home::new("");
    std::fs::remove_file(home.path("keyring.toml")).unwrap();
    home
}

/// The start of a script in which every host leads to `upstream`, by an egress proxy.
fn leading_to(upstream: &Upstream) -> String {
    let way_out = egress(upstream.address).address;
    format!("export SSL_CERT_FILE=upstream.pem HTTPS_PROXY=http://{way_out};")
}

fn last_signer(upstream: &Upstream) -> String {
    tencent::signed(&upstream.last()).unwrap().id
}
