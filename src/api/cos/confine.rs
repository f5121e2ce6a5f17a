//! Keeping a caller under the path of its route's `upstream`.

use hyper::Method;

use super::CosCall;
use crate::api::Target;
use crate::api::wire::headers;
use crate::api::wire::path::{climbs, decoded_path};
use crate::base::error::{Error, Kind};

impl CosCall {
    pub(super) fn confine(&self, target: &Target) -> Result<(), Error> {
        let base = target.base();
        if base.is_empty() {
            return Ok(());
        }
        let refuse = |what: &str, remedy: &str| {
            let cause = format!("the route's upstream keeps callers under {base}/, and {what}");
            Err(Kind::Forbidden.because(cause, remedy))
        };
        if climbs(&target.path) {
            return refuse("the path contains \"..\"", "name the key without it");
        }
        if let Some(option) = self.option_pointing_outside(target) {
            return refuse(
                &format!("x-cos-{option} points outside it"),
                "name an object inside it",
            );
        }
        if self.names_keys_unseen() {
            return refuse(
                "this call can name keys outside it",
                "use one call for each object",
            );
        }
        Ok(())
    }

    /// The copy, rename or link whose source is not under the base path.
    fn option_pointing_outside(&self, target: &Target) -> Option<String> {
        for (name, value) in self.options() {
            let value = str::from_utf8(value).ok();
            let source = match name.as_slice() {
                b"copy-source" => value.and_then(|source| source.strip_prefix(&*target.authority)),
                b"rename-source" | b"symlink-target" => value,
                _ => continue,
            };
            if !source.is_some_and(|source| is_under(source, target.base())) {
                return Some(String::from_utf8_lossy(&name).into_owned());
            }
        }
        None
    }

    /// Batch deletes, form uploads and image processing name their keys where we do not look.
    fn names_keys_unseen(&self) -> bool {
        let has = |name: &str| self.parameters.get(name).is_some();
        let object_operations = ["uploads", "uploadId", "append", "restore", "select"];
        let is_about_one_object = object_operations.into_iter().any(has) && !has("delete");
        if self.head.method == Method::POST && !is_about_one_object {
            return true;
        }
        let mut pairs = headers::pairs(&self.head.headers).chain(self.arguments());
        pairs.any(|(name, _)| name.eq_ignore_ascii_case(b"pic-operations"))
    }
}

fn is_under(source: &str, base: &str) -> bool {
    let path = source.split('?').next().unwrap_or_default();
    if climbs(source) || climbs(path) {
        return false;
    }
    let path = decoded_path(path);
    let key = path.strip_prefix(&*decoded_path(base));
    key.is_some_and(|key| key.starts_with(b"/"))
}
