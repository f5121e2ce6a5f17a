//! Keeping a caller under the path of its route's `upstream`.

use hyper::Method;

use super::processing::Overlay;
use super::{CosCall, path_style};
use crate::api::common::target::Target;
use crate::base::host::without_scheme;

use crate::base::error::Error;
use crate::wire::path::{climbs, decoded_path};

impl CosCall {
    pub(super) fn confine(&self, target: &Target) -> Result<(), Error> {
        if !target.is_confined() {
            return Ok(());
        }
        let refuse = |what: &str, remedy| Err(target.refuse_escape(what, remedy));
        if climbs(&target.path) {
            return refuse("the path contains \"..\"", "name the key without it");
        }
        if let Some(option) = self.option_pointing_outside(target) {
            let is_amazons = self.head.headers.contains_key(format!("x-amz-{option}"));
            let prefix = if is_amazons { "x-amz" } else { "x-cos" };
            return refuse(
                &format!("{prefix}-{option} points outside it"),
                "name an object inside it",
            );
        }
        if !self
            .overlays()
            .iter()
            .all(|overlay| is_inside(overlay, target))
        {
            return refuse(
                "the watermark names a key outside it",
                "lay over an image inside it",
            );
        }
        // A playlist's reply has a signed link for any key that the playlist names.
        if self.names_keys_unseen()
            || self.names_other_objects()
            || self.returns_links(&target.path)
        {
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
            let is_inside = match name.as_slice() {
                b"copy-source" => is_source_inside,
                b"rename-source" | b"symlink-target" => is_key_inside,
                _ => continue,
            };
            if !str::from_utf8(value).is_ok_and(|source| is_inside(source, target)) {
                return Some(String::from_utf8_lossy(&name).into_owned());
            }
        }
        None
    }

    /// Batch deletes, form uploads and image processing name their keys where we do not look.
    pub(super) fn names_keys_unseen(&self) -> bool {
        let has = |name: &str| self.parameters.get(name).is_some();
        let object_operations = ["uploads", "uploadId", "append", "restore", "select"];
        let is_about_one_object = object_operations.into_iter().any(has) && !has("delete");
        if self.head.method == Method::POST && !is_about_one_object {
            return true;
        }
        self.head.headers.contains_key("pic-operations")
    }
}

fn is_inside(overlay: &Overlay, target: &Target) -> bool {
    match overlay {
        Overlay::Key(key) => is_key_inside(key, target),
        Overlay::Url(url) => is_url_inside(without_scheme(url), target),
        Overlay::Unreadable => false,
    }
}

/// COS names a copy's source by its URL, and S3 by its bucket and key.
fn is_source_inside(source: &str, target: &Target) -> bool {
    let in_path_style = path_style::path_in_bucket(source, target);
    is_url_inside(source, target) || in_path_style.is_some_and(|path| is_under(path, target.base()))
}

/// `url` is a bucket's host and a path.
fn is_url_inside(url: &str, target: &Target) -> bool {
    let path = url.strip_prefix(&*target.authority);
    path.is_some_and(|path| is_under(path, target.base()))
}

/// The SDKs write a key with or without a slash in front.
fn is_key_inside(key: &str, target: &Target) -> bool {
    let key = key.strip_prefix('/').unwrap_or(key);
    is_under(&format!("/{key}"), target.base())
}

fn is_under(source: &str, base: &str) -> bool {
    let path = source.split('?').next().unwrap_or_default();
    if climbs(source) || climbs(path) {
        return false;
    }
    let path = decoded_path(path);
    let key = path.strip_prefix(&*decoded_path(base.trim_end_matches('/')));
    key.is_some_and(|key| key.starts_with(b"/"))
}
