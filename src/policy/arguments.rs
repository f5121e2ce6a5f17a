//! What a call names: each of its parameters by its path, and what could not be told of them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use super::parameter;

/// The two names by which a COS call's objects are known.
pub(crate) const BUCKET: &str = "Bucket";
pub(crate) const KEY: &str = "Key";

/// A call's parameters, in a few buffers however many it has.
#[derive(Clone, Default)]
pub(crate) struct Arguments {
    paths: String,
    values: Vec<u8>,
    spans: Vec<Span>,
    doubts: Vec<Doubt>,
    /// Whether it only finds out that a bucket exists and where, as tools do in order to start.
    pub only_finds_bucket: bool,
    pub upload: Option<Upload>,
}

/// A call's part in storing an object.
#[derive(Clone)]
pub(crate) enum Upload {
    /// Its body is the object, or is added to it.
    Whole,
    /// It starts a multipart upload, whose id is in the reply.
    Start,
    /// It is a part of the multipart upload with this id.
    Part(Vec<u8>),
    /// It completes or aborts that upload, or lists its parts.
    End(Vec<u8>),
}

#[derive(Clone)]
struct Span {
    path: Range<usize>,
    name: Range<usize>,
    value: Range<usize>,
    standing: Standing,
}

/// One value of a call.
#[derive(Clone, Copy)]
pub(super) struct Argument<'a> {
    pub path: &'a str,
    /// The last name in its path, in the singular.
    pub name: &'a str,
    pub value: &'a [u8],
    pub standing: Standing,
}

/// What Tencent makes of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Read,
    /// It may be ignored where it stands, so it can break a rule but never satisfy one.
    MaybeIgnored,
    /// It stands for every value that starts with it, as a listing's prefix does.
    Prefix,
    /// It is a file, an object in place of an id, or a number that has no one spelling.
    Opaque,
}

/// Why the values of one name, or of all, cannot be told.
#[derive(Clone)]
pub(super) struct Doubt {
    name: Option<&'static str>,
    pub why: Cow<'static, str>,
    /// Whether asking Tencent about an id would settle it.
    pub awaits_look_up: bool,
}

impl Arguments {
    /// With room for the parameters in `size` bytes of a request.
    pub fn with_room(size: usize) -> Self {
        let size = size.min(16 * 1024);
        Self {
            paths: String::with_capacity(size),
            values: Vec::with_capacity(size),
            spans: Vec::with_capacity(size / 16),
            ..Self::default()
        }
    }

    /// The arguments of a call that cannot be read at all.
    pub fn untold(why: impl Into<Cow<'static, str>>) -> Self {
        let mut arguments = Self::default();
        arguments.doubt_all(why);
        arguments
    }

    pub fn push(&mut self, path: &str, value: &[u8], standing: Standing) {
        let name = parameter::last_name(path);
        let path_start = self.paths.len();
        let name_start = path_start + name.start;
        let value_start = self.values.len();
        self.paths.push_str(path);
        self.values.extend_from_slice(value);
        self.spans.push(Span {
            path: path_start..self.paths.len(),
            name: name_start..name_start + parameter::singular(&path[name]).len(),
            value: value_start..self.values.len(),
            standing,
        });
    }

    /// Notes that `path` has fields. A lax server would take the fields of an id for a list of ids.
    pub fn push_structure(&mut self, path: &str) {
        let name = &path[parameter::last_name(path)];
        if parameter::is_id(parameter::singular(name)) {
            self.push(path, b"", Standing::Opaque);
        }
    }

    /// Notes that no parameter can be told. `why` follows "since", and holds no value of the call's.
    pub fn doubt_all(&mut self, why: impl Into<Cow<'static, str>>) {
        self.add_doubt(None, why.into(), false);
    }

    /// Notes that the call has values of `name` that are not here.
    pub fn doubt(&mut self, name: &'static str, why: impl Into<Cow<'static, str>>) {
        self.add_doubt(Some(name), why.into(), false);
    }

    pub(super) fn await_look_up(&mut self, name: &'static str, why: &'static str) {
        self.add_doubt(Some(name), why.into(), true);
    }

    /// Ends the wait for a look-up. If that has failed, its doubts stay for good.
    pub(super) fn end_look_up(&mut self, failure: Option<&str>) {
        let Some(failure) = failure else {
            return self.doubts.retain(|doubt| !doubt.awaits_look_up);
        };
        for doubt in self.doubts.iter_mut().filter(|doubt| doubt.awaits_look_up) {
            doubt.why = format!("{}, and {failure}", doubt.why).into();
            doubt.awaits_look_up = false;
        }
    }

    /// One reason for each name is enough, which bounds the list.
    fn add_doubt(&mut self, name: Option<&'static str>, why: Cow<'static, str>, awaits: bool) {
        let is_known = |doubt: &Doubt| doubt.name == name && doubt.awaits_look_up == awaits;
        if !self.doubts.iter().any(is_known) {
            self.doubts.push(Doubt {
                name,
                why,
                awaits_look_up: awaits,
            });
        }
    }

    /// The gravest doubt about `name`, which is in the singular.
    pub(super) fn doubt_about(&self, name: &str) -> Option<&Doubt> {
        let is_about = |doubt: &&Doubt| doubt.name.is_none_or(|n| n.eq_ignore_ascii_case(name));
        let doubts = self.doubts.iter().filter(is_about);
        doubts.min_by_key(|doubt| doubt.awaits_look_up)
    }

    /// Why some of what the call names is not among [`Arguments::pairs`], if that is so.
    pub fn unreadable(&self) -> Option<&str> {
        let doubt = self.doubts.iter().find(|doubt| !doubt.awaits_look_up)?;
        Some(&doubt.why)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Argument<'_>> + Clone {
        self.spans.iter().map(|span| self.at(span))
    }

    /// The values of `name`, which is in the singular, at any depth and in any letter case.
    pub(super) fn named<'a>(&'a self, name: &str) -> impl Iterator<Item = Argument<'a>> + Clone {
        let spans = self.spans.iter();
        let as_long = spans.filter(move |span| span.name.len() == name.len());
        let arguments = as_long.map(|span| self.at(span));
        arguments.filter(move |one| one.name == name || one.name.eq_ignore_ascii_case(name))
    }

    /// Whether `value` is one of those of `name`, in any letter case.
    pub fn has(&self, name: &str, value: &str) -> bool {
        let mut values = self.named(name);
        values.any(|one| one.value.eq_ignore_ascii_case(value.as_bytes()))
    }

    fn at(&self, span: &Span) -> Argument<'_> {
        Argument {
            path: &self.paths[span.path.clone()],
            name: &self.paths[span.name.clone()],
            value: &self.values[span.value.clone()],
            standing: span.standing,
        }
    }

    /// Each path and its value, as the caller spelt them.
    pub fn pairs(&self) -> impl Iterator<Item = (&str, &[u8])> + Clone {
        self.iter().map(|argument| (argument.path, argument.value))
    }

    pub fn count(&self) -> usize {
        self.spans.len()
    }

    pub fn memory(&self) -> usize {
        self.paths.capacity() + self.values.capacity() + self.spans.capacity() * size_of::<Span>()
    }
}

impl Argument<'_> {
    /// Whether it names nothing, so that a server may act as if it were not there.
    pub fn is_blank(&self) -> bool {
        let is_text = matches!(self.standing, Standing::Read | Standing::MaybeIgnored);
        is_text && self.value.trim_ascii().is_empty()
    }
}

/// A value may be a password.
impl fmt::Debug for Arguments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Arguments({})", self.count())
    }
}
