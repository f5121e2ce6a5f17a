//! The buckets and keys that a COS call names: its own, a copy's source, and a batch delete's.

pub(in crate::api) mod batch;
mod source;

use hyper::Method;
use hyper::header::CONTENT_ENCODING;

use super::CosCall;
use super::actions::{lists, selects_operation};
use super::processing::Overlay;
use crate::api::common::target::Target;
use crate::base::host::without_scheme;
use crate::policy::{Arguments, BUCKET, KEY, Nature, Operation, Standing, Upload};
use crate::wire::path::{climbs, decoded_path};

/// The parameters of the listings of objects, versions and uploads.
const LISTING: &str = "continuation-token delimiter encoding-type fetch-owner key-marker list-type \
    marker max-keys max-uploads prefix start-after upload-id-marker uploads version-id-marker versions";
const PARTS_LISTING: &str = "uploadId max-parts part-number-marker encoding-type";
const PART: &str = "uploadId partNumber";
const DOWNLOAD: &str = "versionId ci-process response-cache-control response-content-disposition \
    response-content-encoding response-content-language response-content-type response-expires";
/// Settings that neither name a key nor open a way to one.
const KEYLESS_SETTINGS: &str = "accelerate cors encryption referer tagging versioning";
/// Settings whose body names another bucket, to write to or to read from.
const CROSS_BUCKET_SETTINGS: &str = "inventory logging origin replication";

/// The options that name a source.
const COPY: &[u8] = b"copy-source";
const RENAME: &[u8] = b"rename-source";
const LINK: &[u8] = b"symlink-target";

/// Why a call's objects cannot be told, in words that follow "since".
type Untold = &'static str;

impl CosCall {
    pub(super) fn is_batch_delete(&self, target: &Target) -> bool {
        self.head.method == Method::POST && target.path == "/" && self.has_only("delete")
    }

    /// `body` is that of a batch delete, unless someone else will supply it.
    pub(super) fn objects(&self, target: &Target, body: Option<&[u8]>, limit: usize) -> Arguments {
        let mut arguments = Arguments::default();
        if let Err(why) = self.push_objects(&mut arguments, target, body, limit) {
            arguments.doubt_all(why);
        }
        arguments.upload = self.upload().filter(|_| target.path != "/");
        let known = self.known_parameters(target.path == "/");
        for (name, value) in self.arguments() {
            let standing = if lists(known, name) {
                Standing::Read
            } else {
                Standing::MaybeIgnored
            };
            arguments.push(&String::from_utf8_lossy(name), value, standing);
        }
        arguments
    }

    /// For a call about one object. A part must be in its usual form, or COS may take it for the object.
    fn upload(&self) -> Option<Upload> {
        let method = &self.head.method;
        let value = |name| self.parameters.get(name).filter(|value| !value.is_empty());
        let is_setting = self
            .names()
            .any(|name| selects_operation(method, name, false));
        let is_part = self.known_parameters(false) == PART
            && value("partNumber").is_some_and(|it| it.iter().all(u8::is_ascii_digit));
        match (method.as_str(), value("uploadId").map(<[u8]>::to_vec)) {
            ("PUT", Some(id)) if is_part => Some(Upload::Part(id)),
            ("PUT", _) if !is_setting => Some(Upload::Whole),
            ("POST", _) if self.parameters.get("append").is_some() => Some(Upload::Whole),
            ("POST", _) if self.has_only("uploads") => Some(Upload::Start),
            ("POST" | "DELETE" | "GET", Some(id)) if self.has_only("uploadId") => {
                Some(Upload::End(id))
            }
            _ => None,
        }
    }

    fn push_objects(
        &self,
        arguments: &mut Arguments,
        target: &Target,
        body: Option<&[u8]>,
        limit: usize,
    ) -> Result<(), Untold> {
        match &target.host.bucket {
            Some(bucket) => arguments.push(BUCKET, bucket.as_bytes(), Standing::Read),
            // It lists the account's buckets.
            None if target.host.is_standard && target.path == "/" => return Ok(()),
            None => return Err("its host names no bucket"),
        }
        if self.is_batch_delete(target) {
            self.push_batch(arguments, body, limit)?;
        } else if target.path == "/" {
            self.push_bucket_call(arguments)?;
        } else {
            let path = decoded_path(&target.path);
            push_key(arguments, path.get(1..).unwrap_or_default(), Standing::Read)?;
            if self
                .names()
                .any(|name| name.eq_ignore_ascii_case(b"recursive"))
            {
                arguments.doubt(KEY, "it may reach all the keys under its own");
            }
        }
        let is_seen =
            self.is_batch_delete(target) && !self.head.headers.contains_key("pic-operations");
        if (self.names_keys_unseen() && !is_seen)
            || self.names_other_objects()
            || self.returns_links(&target.path)
        {
            return Err("it can name keys where tcsign does not look");
        }
        self.push_sources(arguments, target)
    }

    fn push_batch(
        &self,
        arguments: &mut Arguments,
        body: Option<&[u8]>,
        limit: usize,
    ) -> Result<(), Untold> {
        let body = body.ok_or("a presigned batch delete takes any keys")?;
        if self.head.headers.contains_key(CONTENT_ENCODING) {
            return Err("its body is compressed");
        }
        for object in batch::objects(body, limit)? {
            push_key(arguments, object.key.as_bytes(), Standing::Read)?;
            // One with no version names the present one, so each needs a value.
            let version_id = object.version_id.unwrap_or_default();
            arguments.push("VersionId", version_id.as_bytes(), Standing::Read);
        }
        Ok(())
    }

    fn push_bucket_call(&self, arguments: &mut Arguments) -> Result<(), Untold> {
        let is_get = self.head.method == Method::GET;
        if is_get && self.has_none_but(LISTING) {
            let prefix = self.parameters.get("prefix").unwrap_or_default();
            return push_key(arguments, prefix, Standing::Prefix);
        }
        arguments.only_finds_bucket = match self.head.method {
            Method::HEAD => self.has_none_but(""),
            _ => is_get && self.has_only("location"),
        };
        let is_setting = |name: &[u8]| selects_operation(&Method::GET, name, true);
        let names_no_key = match self.head.method {
            Method::GET => {
                self.names().all(|name| name == b"id" || is_setting(name))
                    && self.names().any(is_setting)
            }
            Method::HEAD | Method::OPTIONS => true,
            _ => self.has_none_but(KEYLESS_SETTINGS),
        };
        if !names_no_key {
            // A lifecycle rule deletes keys, and a policy hands them out.
            arguments.doubt(KEY, "a call about the whole bucket can reach any key");
        }
        let is_write = matches!(self.head.method, Method::PUT | Method::POST);
        if is_write && self.names().any(|name| lists(CROSS_BUCKET_SETTINGS, name)) {
            arguments.doubt(BUCKET, "this setting can name another bucket in its body");
        }
        Ok(())
    }

    /// What a copy, a rename, a symbolic link or a watermark reads.
    fn push_sources(&self, arguments: &mut Arguments, target: &Target) -> Result<(), Untold> {
        for (name, value) in self.options() {
            match name.as_slice() {
                COPY => source::push_url(arguments, value)?,
                RENAME | LINK => source::push_key(arguments, &target.host, value)?,
                _ => continue,
            };
        }
        for overlay in self.overlays() {
            match overlay {
                Overlay::Key(key) => source::push_key(arguments, &target.host, key.as_bytes())?,
                Overlay::Url(url) => source::push_url(arguments, without_scheme(&url).as_bytes())?,
                Overlay::Unreadable => return Err("its watermark cannot be read"),
            };
        }
        Ok(())
    }

    /// A copy or a link reads its source, and a rename deletes it too.
    pub(super) fn operations_on_source(&self, target: &Target) -> Vec<Operation> {
        let names_source = |name: &[u8]| matches!(name, COPY | RENAME | LINK);
        let mut sources = self.options().filter(|(name, _)| names_source(name));
        let Some((option, value)) = sources.next() else {
            return Vec::new();
        };
        let host = &target.host;
        let mut arguments = Arguments::default();
        let place = match sources.next() {
            Some(_) => Err("it names two sources"),
            None if option == COPY => source::push_url(&mut arguments, value),
            None => source::push_key(&mut arguments, host, value),
        };
        let place = place.inspect_err(|why| arguments.doubt_all(*why)).ok();
        let bucket = place.as_ref().map(|place| place.bucket.clone());
        let region = match bucket == host.bucket {
            true => host.region.clone(),
            false => place.and_then(|place| place.region),
        };
        let operation = |method: Method| {
            let nature = Nature {
                reads: method == Method::GET,
                ..Nature::default()
            };
            Operation {
                bucket: bucket.clone(),
                region: region.clone(),
                arguments: Some(Box::new(arguments.clone())),
                ..host.operation(method.as_str(), nature)
            }
        };
        // A source that cannot be read may be a rename's.
        let deletes = option == RENAME || bucket.is_none();
        let methods = std::iter::once(Method::GET).chain(deletes.then_some(Method::DELETE));
        methods.map(operation).collect()
    }

    /// The parameters that COS is known to act on in this call. It ignores one that it does not
    /// know there, so `DELETE /key?uploadid=1` deletes the object.
    fn known_parameters(&self, is_bucket: bool) -> &'static str {
        let count = self.names().count();
        match (self.head.method.as_str(), is_bucket) {
            ("GET", true) if self.has_none_but(LISTING) => LISTING,
            (_, true) => "",
            ("GET", _) if self.parameters.get("uploadId").is_none() => DOWNLOAD,
            ("GET", _) if self.has_none_but(PARTS_LISTING) => PARTS_LISTING,
            ("HEAD", _) => "versionId",
            ("PUT", _) if count == 2 && self.has_none_but(PART) => PART,
            ("POST", _) if count == 1 => "uploadId",
            ("DELETE", _) if count == 1 => "uploadId versionId",
            _ => "",
        }
    }

    /// The names of its parameters, less the options that could as well be headers.
    fn names(&self) -> impl Iterator<Item = &[u8]> {
        let is_option = |name: &[u8]| name.starts_with(b"x-cos-") || name.starts_with(b"x-amz-");
        let names = self.arguments().map(|(name, _)| name);
        names.filter(move |name| !is_option(name))
    }

    fn has_none_but(&self, known: &str) -> bool {
        self.names().all(|name| lists(known, name))
    }

    fn has_only(&self, name: &str) -> bool {
        self.names().eq([name.as_bytes()])
    }
}

fn push_key(arguments: &mut Arguments, key: &[u8], standing: Standing) -> Result<(), Untold> {
    arguments.push(KEY, key, standing);
    if climbs(&String::from_utf8_lossy(key)) {
        return Err("a key contains \"..\"");
    }
    Ok(())
}
