//! What a call touches, in a bounded list that holds none of its other parameters.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer};

use super::arguments::{Argument, Arguments, BUCKET, KEY, Standing};
use super::condition::{Value, syntax};
use super::operation::Operation;
use super::parameter::{self, SECRET_NAME};
use super::pattern::COS;
use super::{catalogue, dnspod};
use crate::base::limits::KIB;
use crate::base::text::is_among;

const MAX_NAMES: usize = 16;
const MAX_NAME: usize = 64;
/// The bounds for one name. Most of Tencent's actions take 100 ids at most.
const MAX_VALUES: usize = 100;
const MAX_BYTES: usize = 2 * KIB;

/// Ids of a request or of a setting, which name no resource.
const OTHER_IDS: [&str; 6] = [
    "RequestId",
    "ClientRequestId",
    "ReqId",
    "TraceId",
    "SessionId",
    "RecordLineId",
];

/// A call's resource ids, domains, record names and types, bucket and keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Resources {
    /// Each name in the singular, and its values in their escaped form.
    named: Vec<(String, Vec<String>)>,
    /// Whether a bound or a doubt has left something out.
    is_partial: bool,
}

impl Resources {
    pub fn of(operation: &Operation) -> Self {
        let mut resources = Self::default();
        let Some(arguments) = &operation.arguments else {
            resources.is_partial = true;
            return resources;
        };
        resources.is_partial = arguments.unreadable().is_some();
        let mut names = names(operation, arguments);
        resources.is_partial |= names.len() > MAX_NAMES;
        names.truncate(MAX_NAMES);
        for name in names {
            let doubt = arguments.doubt_about(name);
            let fits_a_rule = name.len() <= MAX_NAME && syntax::is_name(name);
            let is_told = doubt.is_none_or(|doubt| doubt.awaits_look_up) && fits_a_rule;
            let Some(listed) = list(arguments.named(name)).filter(|_| is_told) else {
                resources.is_partial = true;
                continue;
            };
            resources.is_partial |= listed.is_cut;
            let values = listed.values.iter().map(Value::escaped);
            resources
                .named
                .push((as_documented(name), values.collect()));
        }
        resources.named.sort_unstable();
        resources
    }

    /// Each name and its values. A `*` in a value stands for any text, and `\` starts an escape.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[String])> {
        let named = self.named.iter();
        named.map(|(name, values)| (name.as_str(), values.as_slice()))
    }

    /// Whether it lists all that the call names.
    pub fn is_exact(&self) -> bool {
        !self.is_partial
    }
}

/// As an object from each name to its values.
impl Serialize for Resources {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// The names of the call's resources, and one more than the bound at most.
fn names<'a>(operation: &Operation, arguments: &'a Arguments) -> Vec<&'a str> {
    let mut names = Vec::new();
    let is_new = |name: &str, names: &[&str]| names.len() <= MAX_NAMES && !is_among(name, names);
    for argument in arguments.iter().filter(|one| !one.is_blank()) {
        if !is_new(argument.name, &names) || !is_resource(&operation.service, &argument) {
            continue;
        }
        names.push(argument.name);
        // A twin beside an id may be what Tencent goes by.
        for twin in catalogue::twins(&operation.service, &operation.action, argument.name) {
            let is_given = arguments.named(twin).any(|one| !one.is_blank());
            if is_given && is_new(twin, &names) && !parameter::is_secret(twin) {
                names.push(twin);
            }
        }
    }
    names
}

fn is_resource(service: &str, argument: &Argument<'_>) -> bool {
    let name = argument.name;
    if service == COS {
        return matches!(name, BUCKET | KEY) && argument.standing != Standing::MaybeIgnored;
    }
    let is_id = parameter::is_id(name) && !is_among(name, &OTHER_IDS);
    let is_record_type = dnspod::is_service(service) && is_among(name, &["RecordType"]);
    let is_name = is_among(name, &[BUCKET, SECRET_NAME]);
    (is_id || is_record_type || is_name || parameter::is_domain(name))
        && !parameter::is_secret(argument.path)
}

/// `InstanceId`, for API 2.0's `instanceId` and for `InstanceID`.
fn as_documented(name: &str) -> String {
    let mut name = match name.strip_suffix("ID") {
        Some(thing) => format!("{thing}Id"),
        None => name.to_owned(),
    };
    if let Some(first) = name.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    name
}

/// Values that between them match all of one parameter's.
pub(super) struct Listed {
    pub values: Vec<Value>,
    /// Whether there were too many, so that one value with a `*` stands for the rest.
    pub is_cut: bool,
    /// Whether they show any of a password.
    pub has_secret: bool,
}

/// `None` if one of them is opaque.
pub(super) fn list<'a>(arguments: impl Iterator<Item = Argument<'a>>) -> Option<Listed> {
    let mut values = BTreeSet::new();
    let mut bytes = 0;
    let mut has_secret = false;
    let mut rest: Option<&[u8]> = None;
    for argument in arguments {
        let given = argument.value;
        let start = &given[..given.len().min(MAX_BYTES + 1)];
        let value = match argument.standing {
            Standing::Opaque => return None,
            Standing::Prefix => Value::starting_with(start),
            Standing::Read | Standing::MaybeIgnored => Value::exact(start),
        };
        if values.contains(&value) {
            continue;
        }
        let has_room = values.len() < MAX_VALUES && bytes + given.len() <= MAX_BYTES;
        // Of those that find no room, only a part of the first can show.
        has_secret |= (has_room || rest.is_none()) && parameter::is_secret(argument.path);
        if has_room {
            bytes += given.len();
            values.insert(value);
        } else {
            rest = Some(common_folder(rest.unwrap_or(start), start));
        }
    }
    values.extend(rest.map(Value::starting_with));
    Some(Listed {
        values: values.into_iter().collect(),
        is_cut: rest.is_some(),
        has_secret,
    })
}

/// The longest start of both that ends in `/`, or nothing.
pub(crate) fn common_folder<'a>(a: &'a [u8], b: &[u8]) -> &'a [u8] {
    let shared = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let slash = memchr::memrchr(b'/', &a[..shared]);
    &a[..slash.map_or(0, |at| at + 1)]
}
