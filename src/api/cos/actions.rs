//! The names that policy gives to COS calls: `GET`, `PUT.acl` and so on.
//!
//! COS ignores a parameter that it does not know, so `DELETE /key?junk` deletes the object. Unless
//! we know that a parameter selects another operation, the call therefore needs the bare method too.

use hyper::Method;
use hyper::header::CONTENT_TYPE;
use hyper::http::request::Parts as Head;

use super::Call;
use crate::api::Actions;
use crate::base::text::starts_with_ignore_case;

/// Parameters of object calls, listings and multipart uploads, and arguments of subresources.
const PLAIN: &str = "continuation-token delimiter encoding-type fetch-owner id key-marker list-type marker \
    max-keys max-parts max-uploads part-number-marker partnumber position prefix select-type start-after \
    upload-id-marker uploadid uploads version-id-marker versionid versions";

const BUCKET_SETTINGS: &str = "cors domain domaincertificate encryption inventory lifecycle origin policy \
    replication response-control tagging website";
const LASTING_BUCKET_SETTINGS: &str =
    "accelerate acl intelligenttiering logging object-lock referer versioning";

fn lists(words: &str, name: &[u8]) -> bool {
    words.split(' ').any(|word| word.as_bytes() == name)
}

/// Whether COS is known to run something other than the bare method for this parameter.
fn selects_operation(method: &Method, name: &[u8], is_bucket: bool) -> bool {
    match (method.as_str(), is_bucket) {
        ("GET", true) if name == b"location" => true,
        ("GET" | "PUT", true) => {
            lists(BUCKET_SETTINGS, name) || lists(LASTING_BUCKET_SETTINGS, name)
        }
        ("DELETE", true) => lists(BUCKET_SETTINGS, name),
        ("POST", true) => lists("delete inventory", name),
        ("GET" | "PUT", false) => lists("acl retention symlink tagging", name),
        ("DELETE", false) => name == b"tagging",
        ("POST", false) => lists("append restore select", name),
        _ => false,
    }
}

impl Call {
    pub fn actions(&self, head: &Head, path: &str) -> Actions {
        let method = &head.method;
        let mut actions = Vec::new();
        let mut is_other_operation = false;
        for (name, _) in self.parameters() {
            let lower = name.trim_ascii().to_ascii_lowercase();
            let sets_a_reply_header =
                lower.starts_with(b"response-") && lower != b"response-control";
            if lists(PLAIN, &lower) || sets_a_reply_header || lower.starts_with(b"x-cos-") {
                continue;
            }
            let word = lower
                .iter()
                .take(32)
                .take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'-');
            let word: String = word.map(|&byte| char::from(byte)).collect();
            is_other_operation |= selects_operation(method, name, path == "/");
            actions.push(if method == Method::POST && word == "delete" {
                "DELETE".into()
            } else {
                format!("{method}.{word}")
            });
        }
        if !is_other_operation {
            actions.insert(0, method.to_string());
        }
        // A form upload carries its ACL in the body, where we do not look.
        let is_form_upload = method == Method::POST
            && head
                .headers
                .get(CONTENT_TYPE)
                .is_some_and(|given| starts_with_ignore_case(given, "multipart/"));
        if is_form_upload
            || self
                .options(head)
                .any(|(name, _)| name == b"acl" || name.starts_with(b"grant-"))
        {
            actions.push("PUT.acl".into());
        }
        let mut actions = actions.into_iter();
        Actions {
            main: actions.next().unwrap_or_default().into(),
            further: actions.collect(),
        }
    }
}
