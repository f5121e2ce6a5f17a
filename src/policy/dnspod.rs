//! What a call to DNSPod names beyond its parameters.
//!
//! A record or a domain may be given by its id alone, and only Tencent knows what that id is. Some
//! actions also name a record by saying nothing, or by a field's name in a value.

use std::collections::HashMap;

use super::arguments::{Argument, Arguments, Standing};
use super::operation::Operation;
use super::{Policy, parameter};
use crate::base::text::is_among;

const DOMAIN: &str = "Domain";
const SUB_DOMAIN: &str = "SubDomain";
const RECORD_TYPE: &str = "RecordType";
const DOMAIN_ID: &str = "DomainId";
const RECORD_ID: &str = "RecordId";

/// `cns` is DNSPod in API 2.0.
const SERVICES: [&str; 2] = ["dnspod", "cns"];
/// With no `SubDomain`, these give their record the name `@`.
const NAMING_ACTIONS: [&str; 6] = [
    "CreateRecord",
    "CreateTXTRecord",
    "ModifyRecord",
    "ModifyTXTRecord",
    "ModifyDynamicDNS",
    "ModifySubdomainStatus",
];
/// Each id costs a call to Tencent.
const MAX_IDS: usize = 20;

/// The ids in one call.
pub(crate) struct Ids {
    pub domains: Vec<u64>,
    pub records: Vec<u64>,
    /// The `Domain` and `DomainId` in which the call would have Tencent look for its records.
    pub domain: Option<String>,
    pub domain_id: Option<u64>,
    /// Whether any rule has a condition on the domain.
    pub wants_domains: bool,
}

/// What Tencent says that a call's ids are.
#[derive(Default)]
pub(crate) struct Found {
    pub domains: Vec<FoundDomain>,
    pub records: Vec<FoundRecord>,
}

/// A domain's two spellings.
#[derive(Clone)]
pub(crate) struct FoundDomain {
    pub name: String,
    pub punycode: String,
}

/// A record as it is before the call.
pub(crate) struct FoundRecord {
    pub sub_domain: String,
    pub record_type: String,
}

pub(crate) fn is_service(service: &str) -> bool {
    SERVICES.contains(&service)
}

pub(super) fn looks_up(service: &str, name: &str) -> bool {
    is_service(service) && is_among(name, &[DOMAIN_ID, RECORD_ID])
}

/// Adds what `action` implies, and notes what only a look-up can tell.
pub(super) fn complete(action: &str, arguments: &mut Arguments) {
    for (name, value) in implied(action, arguments) {
        arguments.push(name, &value, Standing::Read);
    }
    if has(arguments, RECORD_ID) {
        for name in [DOMAIN, SUB_DOMAIN, RECORD_TYPE] {
            arguments.await_look_up(name, "only Tencent knows what its RecordId is");
        }
    }
    if has(arguments, DOMAIN_ID) {
        arguments.await_look_up(DOMAIN, "only Tencent knows what its DomainId is");
    }
}

/// For a person who is asked about a call that has an id, and a name that could be taken for that id's.
pub(crate) fn caution(operation: &Operation) -> Option<&'static str> {
    let arguments = operation.arguments.as_ref()?;
    let has_both = |(id, name)| has(arguments, id) && has(arguments, name);
    let pairs = [(RECORD_ID, SUB_DOMAIN), (DOMAIN_ID, DOMAIN)];
    (is_service(&operation.service) && pairs.into_iter().any(has_both)).then_some(
        "Tencent goes by RecordId and DomainId. The names here may be others, or new ones.",
    )
}

fn has(arguments: &Arguments, name: &str) -> bool {
    arguments.named(name).any(|argument| !argument.is_blank())
}

fn implied(action: &str, arguments: &Arguments) -> Vec<(&'static str, Vec<u8>)> {
    let is = |name: &str| action.eq_ignore_ascii_case(name);
    let count = |name: &str| {
        let is_spelt_so = |one: &Argument<'_>| one.name == name && !one.is_blank();
        arguments.named(name).filter(is_spelt_so).count()
    };
    let mut implied = Vec::new();
    let lacks_name = if is("CreateRecordBatch") {
        // Each record in the list has its type.
        count(SUB_DOMAIN) < arguments.named(RECORD_TYPE).count()
    } else {
        is_among(action, &NAMING_ACTIONS) && at(arguments, SUB_DOMAIN).is_none()
    };
    if lacks_name {
        implied.push((SUB_DOMAIN, b"@".into()));
    }
    if is("CreateTXTRecord") || is("ModifyTXTRecord") {
        implied.push((RECORD_TYPE, b"TXT".into()));
    }
    if is("ModifyRecordBatch") {
        implied.extend(changed_fields(arguments, "Change", "ChangeTo"));
    }
    if is("ModifyRecordFields") {
        implied.extend(changed_fields(arguments, "Key", "Value"));
    }
    implied
}

/// The new name or type in pairs such as `Key=sub_domain Value=www`. One with no value is empty.
fn changed_fields(arguments: &Arguments, field: &str, value: &str) -> Vec<(&'static str, Vec<u8>)> {
    let place = |one: &Argument<'_>| {
        let outer = one.path.rsplit_once(['.', '_']).map(|(outer, _)| outer);
        outer
            .unwrap_or_default()
            .replace('_', ".")
            .to_ascii_lowercase()
    };
    let mut values = HashMap::<String, Vec<&[u8]>>::new();
    for one in arguments.named(value) {
        values.entry(place(&one)).or_default().push(one.value);
    }
    let mut changed = Vec::new();
    for one in arguments.named(field) {
        let letters = one.value.iter().copied().filter(u8::is_ascii_alphabetic);
        let letters: Vec<u8> = letters.collect();
        let mut names = [SUB_DOMAIN, RECORD_TYPE].into_iter();
        if let Some(name) = names.find(|name| name.as_bytes().eq_ignore_ascii_case(&letters)) {
            let new = values.remove(&place(&one)).unwrap_or_else(|| vec![b""]);
            changed.extend(new.into_iter().map(|value| (name, value.into())));
        }
    }
    changed
}

/// The value at exactly this path, unless it is blank.
fn at<'a>(arguments: &'a Arguments, path: &str) -> Option<&'a [u8]> {
    let mut named = arguments.named(path);
    let found = named.find(|argument| argument.path == path && !argument.is_blank())?;
    Some(found.value)
}

impl Ids {
    /// The error follows "and", after the words that say which id needs a look-up.
    pub fn of(operation: &Operation, policy: &Policy) -> Result<Self, String> {
        let arguments = operation.arguments.as_ref().ok_or("it was not read")?;
        let rules = policy.route.all().chain(policy.flags.all());
        let mut conditions = rules
            .filter(|rule| rule.is_about(operation))
            .flat_map(|rule| &rule.conditions);
        let ids = Self {
            wants_domains: conditions.any(|one| one.subject().eq_ignore_ascii_case(DOMAIN)),
            domains: numbers(arguments, DOMAIN_ID)?,
            records: numbers(arguments, RECORD_ID)?,
            domain: at(arguments, DOMAIN).map(|name| String::from_utf8_lossy(name).into()),
            domain_id: at(arguments, DOMAIN_ID).and_then(number),
        };
        if !ids.records.is_empty() && ids.domain.is_none() && ids.domain_id.is_none() {
            return Err("it cannot be asked without the record's domain".into());
        }
        Ok(ids)
    }
}

fn numbers(arguments: &Arguments, name: &str) -> Result<Vec<u64>, String> {
    let unfit = || format!("a {name} is not a plain number");
    let mut numbers = Vec::new();
    for argument in arguments.named(name) {
        if argument.standing == Standing::Opaque {
            return Err(unfit());
        }
        for id in parameter::ids(argument.value) {
            if numbers.len() == MAX_IDS {
                return Err(format!("tcsign asks about {MAX_IDS} ids of a call at most"));
            }
            numbers.push(number(id).ok_or_else(unfit)?);
        }
    }
    numbers.sort_unstable();
    numbers.dedup();
    Ok(numbers)
}

/// Only its one plain spelling, since `010` is ten to one server and eight to another.
fn number(text: &[u8]) -> Option<u64> {
    let number: u64 = str::from_utf8(text).ok()?.parse().ok()?;
    (number.to_string().as_bytes() == text).then_some(number)
}

impl Arguments {
    /// Adds what the call's ids are now, beside what the call makes of them.
    pub fn settle(&mut self, found: Result<Found, String>) {
        let found = match found {
            Ok(found) => found,
            Err(failure) => return self.end_look_up(Some(&failure)),
        };
        for FoundDomain { name, punycode } in &found.domains {
            let is_it = |one: Argument<'_>| is_among(one.value, &[name, punycode]);
            if !self.named(DOMAIN).any(is_it) {
                self.push(DOMAIN, name.as_bytes(), Standing::Read);
            }
        }
        for record in &found.records {
            self.push(SUB_DOMAIN, record.sub_domain.as_bytes(), Standing::Read);
            self.push(RECORD_TYPE, record.record_type.as_bytes(), Standing::Read);
        }
        self.end_look_up(None);
    }
}
