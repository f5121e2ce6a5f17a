//! Keeping a caller under the path of its route's `upstream`.

use hyper::Method;
use hyper::http::request::Parts as Head;

use super::{Call, decoded};
use crate::api::Target;
use crate::api::form::climbs;
use crate::base::error::{Error, Kind};

impl Call {
    pub fn confine(&self, head: &Head, target: &Target<'_>) -> Result<(), Error> {
        if target.base.is_empty() {
            return Ok(());
        }
        let refuse = |what: &str, remedy: &str| {
            Err(Kind::Forbidden.because(
                format!(
                    "the route's upstream keeps callers under {}/, and {what}",
                    target.base
                ),
                remedy,
            ))
        };
        if climbs(target.path) {
            return refuse("the path contains \"..\"", "name the key without it");
        }
        for (name, value) in self.options(head) {
            let value = str::from_utf8(value).ok();
            let source = match name.as_slice() {
                b"copy-source" => value.and_then(|source| source.strip_prefix(target.authority)),
                b"rename-source" | b"symlink-target" => value,
                _ => continue,
            };
            if !source.is_some_and(|source| is_under(source, target.base)) {
                return refuse(
                    &format!("x-cos-{} points outside it", String::from_utf8_lossy(&name)),
                    "name an object inside it",
                );
            }
        }
        // Batch deletes, form uploads and image processing name their keys where we do not look.
        let has = |names: &[&str]| names.iter().any(|name| self.parameters.get(name).is_some());
        let is_object_post =
            has(&["uploads", "uploadId", "append", "restore", "select"]) && !has(&["delete"]);
        let mut names = head
            .headers
            .keys()
            .map(|name| name.as_str().as_bytes())
            .chain(self.parameters().map(|pair| pair.0));
        if (head.method == Method::POST && !is_object_post)
            || names.any(|name| name.eq_ignore_ascii_case(b"pic-operations"))
        {
            return refuse(
                "this call can name keys outside it",
                "use one call for each object",
            );
        }
        Ok(())
    }
}

fn is_under(source: &str, base: &str) -> bool {
    let path = source.split('?').next().unwrap_or_default();
    !climbs(source)
        && !climbs(path)
        && decoded(path)
            .strip_prefix(&*decoded(base))
            .is_some_and(|key| key.starts_with(b"/"))
}
