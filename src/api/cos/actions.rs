//! The names that policy gives to COS calls: `GET`, `PUT.acl` and so on.
//!
//! COS ignores a parameter that it does not know, so `DELETE /key?junk` deletes the object. So a call
//! is named only by the parameters that are known to select an operation. Policy must allow the rest
//! as well, in case COS does know one.

use hyper::Method;
use hyper::header::CONTENT_TYPE;

use super::call::{CosCall, as_option};
use super::processing;
use crate::api::common::target::Target;
use crate::base::error::{Error, bad_request};
use crate::base::text::{nearest, quote, starts_with_ignore_case};
use crate::policy::{Nature, Operation, PRESIGN};
use crate::wire::form::Pair;

/// Parameters of object calls, listings and multipart uploads, and arguments of subresources.
const PLAIN: &str = "continuation-token delimiter encoding-type fetch-owner id key-marker list-type marker \
    max-keys max-parts max-uploads part-number-marker partnumber position prefix select-type start-after \
    upload-id-marker uploadid uploads version-id-marker versionid versions \
    create-time range region tagkey tagvalue";

const BUCKET_SETTINGS: &str = "cors domain domaincertificate encryption inventory lifecycle origin policy \
    intelligent-tiering replication response-control tagging website";
const LASTING_BUCKET_SETTINGS: &str =
    "accelerate acl intelligenttiering logging object-lock referer versioning";
const OTHER_SUBRESOURCES: &str = "append delete location restore retention select symlink";

pub(super) fn lists(words: &str, name: &[u8]) -> bool {
    words.split(' ').any(|word| word.as_bytes() == name)
}

/// Whether COS is known to run something other than the bare method for this parameter.
pub(super) fn selects_operation(method: &Method, name: &[u8], is_bucket: bool) -> bool {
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

/// Whether this parameter makes the body a small XML or JSON document, and not an object's content.
pub(super) fn takes_a_document(method: &Method, name: &[u8]) -> bool {
    let selects = |is_bucket| selects_operation(method, name, is_bucket);
    matches!(*method, Method::PUT | Method::POST)
        && name != b"append"
        && (selects(true) || selects(false))
}

/// Whether a parameter, in lower case, leaves the operation as it is.
fn is_plain(name: &[u8]) -> bool {
    let sets_a_reply_header = name.starts_with(b"response-") && name != b"response-control";
    let is_option = name.starts_with(b"x-cos-") || name.starts_with(b"x-amz-");
    lists(PLAIN, name) || sets_a_reply_header || is_option
}

/// `METHOD.word`, for a parameter in lower case. Only its first word is fit for a name.
fn action_for(method: &Method, name: &[u8]) -> String {
    let word: String = name
        .iter()
        .take(32)
        .take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'-')
        .map(|&byte| char::from(byte))
        .collect();
    if method == Method::POST && word == "delete" {
        return "DELETE".into();
    }
    format!("{method}.{word}")
}

/// The action that `action` may be a slip for. A parameter that is far from all known ones is taken
/// as meant, since a call with it gets that name.
pub(crate) fn intended_action(action: &str) -> Option<String> {
    let (method, word) = action.split_once('.')?;
    let method: Method = method.to_ascii_uppercase().parse().ok()?;
    let word = word.to_ascii_lowercase();
    let intended = if is_plain(word.as_bytes()) {
        method.to_string()
    } else {
        let lists = [BUCKET_SETTINGS, LASTING_BUCKET_SETTINGS, OTHER_SUBRESOURCES];
        let known = lists.into_iter().flat_map(str::split_whitespace);
        action_for(&method, nearest(&word, known)?.as_bytes())
    };
    (!intended.eq_ignore_ascii_case(action)).then_some(intended)
}

impl CosCall {
    pub(super) fn operation_at(&self, target: &Target) -> Operation {
        let method = &self.head.method;
        let is_bucket = target.path == "/";
        let (mut selected, mut further, mut unknown) = (Vec::new(), Vec::new(), Vec::new());
        for (name, _) in self.arguments() {
            let lower = name.trim_ascii().to_ascii_lowercase();
            let names = match &lower[..] {
                lower if is_plain(lower) => continue,
                _ if selects_operation(method, name, is_bucket) => &mut selected,
                // COS may or may not read a name in another letter case.
                lower if selects_operation(method, lower, is_bucket) => &mut further,
                lower if processing::is_known(lower) => &mut further,
                _ => &mut unknown,
            };
            names.push(action_for(method, &lower));
        }
        further.extend(self.may_set_acl().then(|| "PUT.acl".into()));
        further.extend(self.returns_links(&target.path).then(|| PRESIGN.into()));

        let mut selected = selected.into_iter();
        let action = selected.next().unwrap_or_else(|| method.to_string());
        let nature = Nature {
            reads: matches!(*method, Method::GET | Method::HEAD),
            has_effect: self.has_effect(),
            ..Nature::default()
        };
        Operation {
            further: selected.chain(further).collect(),
            unknown,
            on_source: self.operations_on_source(target),
            ..target.host.operation(&action, nature)
        }
    }

    /// With two, we could not tell which of them COS would run.
    pub(super) fn refuse_second_subresource(&self, target: &Target) -> Result<(), Error> {
        let is_bucket = target.path == "/";
        let names = self
            .arguments()
            .map(|(name, _)| name.trim_ascii().to_ascii_lowercase());
        let mut selected =
            names.filter(|name| selects_operation(&self.head.method, name, is_bucket));
        let (Some(first), Some(second)) = (selected.next(), selected.next()) else {
            return Ok(());
        };
        let cause = format!(
            "the call names two subresources, {} and {}",
            quote(first),
            quote(second)
        );
        Err(bad_request(cause, "send one call for each"))
    }

    fn may_set_acl(&self) -> bool {
        // A form upload carries its ACL in the body, where we do not look.
        let content_type = self.head.headers.get(CONTENT_TYPE);
        let is_form =
            content_type.is_some_and(|given| starts_with_ignore_case(given, "multipart/"));
        let is_form_upload = is_form && self.head.method == Method::POST;
        let sets_acl = |name: &[u8]| name == b"acl" || name.starts_with(b"grant-");
        // S3 tools send this with every upload, and it grants nothing.
        let is_private = |(name, value): &Pair<'_>| *name == b"x-amz-acl" && *value == b"private";
        let mut options = self
            .fields()
            .filter(|field| !is_private(field))
            .filter_map(as_option);
        is_form_upload || options.any(|(name, _)| sets_acl(&name))
    }
}
