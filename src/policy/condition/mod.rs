//! A rule's condition on one parameter.
//!
//! It is read in two ways. In `allow` it must be sure of every value, and in `deny` and `ask` a
//! suspicion of one is enough. So where Tencent could act on something else than what was judged,
//! the call is refused either way.

pub(super) mod region;
pub(super) mod syntax;
mod value;

use std::fmt;

use super::arguments::{Argument, Arguments, Doubt, KEY, Standing};
use super::operation::Operation;
use super::{catalogue, dnspod, parameter};
pub(crate) use value::Value;

const REGION: &str = "Region";

/// `NAME=VALUE[,VALUE...]`
#[derive(Clone)]
pub(crate) struct Condition {
    name: String,
    /// The names in `name`, in the singular and the last first. `Placement.Zone` has two.
    steps: Vec<String>,
    values: Vec<Value>,
    is_on_id: bool,
    is_on_domain: bool,
}

/// Whether a condition holds.
#[derive(Clone, Copy)]
pub(super) enum Fit<'a> {
    Yes,
    No,
    Untold(Reason<'a>),
}

/// Why tcsign cannot tell whether a condition holds.
#[derive(Clone, Copy)]
pub(super) enum Reason<'a> {
    Doubt(&'a Doubt),
    Twin(&'static str),
    Other(&'static str),
}

const OPAQUE: Reason<'_> = Reason::Other("its value is not plain text or a plain number");
const SECOND_REGION: Reason<'_> = Reason::Other("another parameter could be taken for Region");
const UNREAD: Reason<'_> = Reason::Other("the call's parameters were not read");

impl Condition {
    pub fn new(name: &str, values: Vec<Value>) -> Self {
        let steps = steps(name)
            .rev()
            .map(|step| parameter::singular(step).to_owned());
        let steps: Vec<String> = steps.collect();
        let subject = steps.first().map_or(name, String::as_str);
        Self {
            name: name.into(),
            is_on_id: parameter::is_id(subject),
            is_on_domain: parameter::is_domain(subject),
            steps,
            values,
        }
    }

    /// As the rule spells it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn steps(&self) -> impl Iterator<Item = &str> {
        steps(&self.name)
    }

    /// The parameter's own name, in the singular.
    pub fn subject(&self) -> &str {
        self.steps.first().map_or(&self.name, String::as_str)
    }

    pub(super) fn is_exact(&self) -> bool {
        self.values.iter().all(Value::is_exact)
    }

    pub fn values(&self) -> &[Value] {
        &self.values
    }

    pub fn is_on_region(&self) -> bool {
        self.name.eq_ignore_ascii_case(REGION)
    }

    pub(super) fn is_on_same(&self, other: &Self) -> bool {
        let mut pairs = self.steps.iter().zip(&other.steps);
        self.steps.len() == other.steps.len() && pairs.all(|(a, b)| a.eq_ignore_ascii_case(b))
    }

    /// The call's values that this condition is about.
    pub(super) fn covered<'a>(
        &self,
        arguments: &'a Arguments,
    ) -> impl Iterator<Item = Argument<'a>> + Clone {
        arguments.named(self.subject()).filter(|argument| {
            let mut outer = parameter::names(argument.path).rev().skip(1);
            self.steps.iter().skip(1).all(|step| {
                let name = outer.next().map(parameter::singular);
                name.is_some_and(|name| name.eq_ignore_ascii_case(step))
            })
        })
    }

    /// As in `allow`: the call has a value, and every value matches. `rule` is all its conditions.
    pub(super) fn admits<'a>(&self, operation: &'a Operation, rule: &[Self]) -> Fit<'a> {
        if self.is_on_region() {
            if operation.has_second_region {
                return Fit::Untold(SECOND_REGION);
            }
            let matches = |value: &Value, region: &[u8]| value.matches(region);
            return Fit::from(self.has_region(operation, matches));
        }
        let Some(arguments) = &operation.arguments else {
            return Fit::Untold(UNREAD);
        };
        let mut has_value = arguments.only_finds_bucket && self.subject().eq_ignore_ascii_case(KEY);
        for argument in self.covered(arguments) {
            if argument.standing == Standing::Opaque {
                return Fit::Untold(OPAQUE);
            }
            if !self.admits_value(argument) {
                return Fit::No;
            }
            has_value |= argument.standing != Standing::MaybeIgnored && !argument.is_blank();
        }
        if let Some(doubt) = arguments.doubt_about(self.subject()) {
            return Fit::Untold(Reason::Doubt(doubt));
        }
        let is_free = |twin: &&str| Self::on(twin, rule).is_none();
        match self.twins_in(operation).find(is_free) {
            Some(twin) => Fit::Untold(Reason::Twin(twin)),
            None => Fit::from(has_value),
        }
    }

    fn admits_value(&self, argument: Argument<'_>) -> bool {
        let mut values = self.values.iter();
        let given = argument.value;
        if argument.standing == Standing::Prefix {
            return values.any(|value| value.matches_all_under(given));
        }
        if self.is_on_domain {
            return values.any(|value| value.matches_in_any_case(given));
        }
        // A `*` must not reach over a comma, to a second id in the same string.
        let matches = |text: &[u8]| self.values.iter().any(|value| value.matches(text));
        let may_hold_several = self.is_on_id && given.iter().any(parameter::parts_ids);
        let is_each_id_fit = || !may_hold_several || parameter::ids(given).all(matches);
        values.any(|value| value.matches(given) && (value.is_exact() || is_each_id_fit()))
    }

    /// As in `deny` and `ask`: some value matches, in any letter case.
    pub(super) fn catches<'a>(&self, operation: &'a Operation, rule: &[Self]) -> Fit<'a> {
        if self.is_on_region() {
            return self.catches_region(operation);
        }
        let Some(arguments) = &operation.arguments else {
            return Fit::Untold(UNREAD);
        };
        let own = self.catches_own_values(arguments);
        // The thing may be named by its twin alone, and a condition on that twin then decides.
        let by_twins = self
            .twins_in(operation)
            .map(|twin| match Self::on(twin, rule) {
                Some(condition) => condition.catches_own_values(arguments),
                None => Fit::Untold(Reason::Twin(twin)),
            });
        by_twins.fold(own, Fit::or)
    }

    fn catches_own_values<'a>(&self, arguments: &'a Arguments) -> Fit<'a> {
        let doubt = arguments.doubt_about(self.subject());
        let doubt = doubt.map_or(Fit::No, |doubt| Fit::Untold(Reason::Doubt(doubt)));
        let fits = self.covered(arguments).map(|one| self.catches_value(one));
        fits.fold(doubt, Fit::or)
    }

    fn catches_value(&self, argument: Argument<'_>) -> Fit<'static> {
        let matches = |text: &[u8]| self.values.iter().any(|v| v.matches_in_any_case(text));
        let given = argument.value.trim_ascii();
        let (is_id, is_domain) = (self.is_on_id, self.is_on_domain);
        match argument.standing {
            Standing::Opaque => Fit::Untold(OPAQUE),
            Standing::Prefix => {
                let mut values = self.values.iter();
                Fit::from(values.any(|value| value.matches_some_under(argument.value)))
            }
            _ if matches(argument.value) || matches(given) => Fit::Yes,
            _ if is_id && parameter::ids(given).any(|id| matches(id) || matches(numeral(id))) => {
                Fit::Yes
            }
            _ if is_domain && given.strip_suffix(b".").is_some_and(matches) => Fit::Yes,
            _ if is_id && given.contains(&b'*') => {
                Fit::Untold(Reason::Other("an id with a * may stand for any"))
            }
            _ if self.may_differ_in_encoding(given, is_domain) => {
                Fit::Untold(Reason::Other("its value may be in another encoding"))
            }
            _ => Fit::No,
        }
    }

    /// Old tools send GBK, and a domain may be written in its own script or in Punycode.
    fn may_differ_in_encoding(&self, given: &[u8], is_domain: bool) -> bool {
        let is_punycode = || {
            given
                .windows(4)
                .any(|run| run.eq_ignore_ascii_case(b"xn--"))
        };
        let is_encoded = || str::from_utf8(given).is_err() || (is_domain && is_punycode());
        (is_domain && !given.is_ascii())
            || (!self.values.iter().all(Value::is_ascii) && is_encoded())
    }

    fn catches_region(&self, operation: &Operation) -> Fit<'static> {
        if self.has_region(operation, Value::matches_in_any_case) {
            return Fit::Yes;
        }
        if operation.has_second_region {
            return Fit::Untold(SECOND_REGION);
        }
        let is_known = match &operation.region {
            Some(given) => region::is_one_region(region::present_name(given.as_bytes())),
            // Every bucket is in some region.
            None => operation.bucket.is_none(),
        };
        if is_known {
            return Fit::No;
        }
        Fit::Untold(Reason::Other(
            "the call does not say which region it runs in",
        ))
    }

    fn has_region(&self, operation: &Operation, matches: fn(&Value, &[u8]) -> bool) -> bool {
        let Some(given) = &operation.region else {
            return false;
        };
        let present = region::present_name(given.as_bytes());
        self.values.iter().any(|value| {
            let is_same = value.is_exact() && region::present_name(value.start()) == present;
            is_same || matches(value, present)
        })
    }

    /// The twins of its parameter that the call has. An id that is looked up needs no condition.
    pub(super) fn twins_in(&self, operation: &Operation) -> impl Iterator<Item = &'static str> {
        let twins = catalogue::twins(&operation.service, &operation.action, self.subject());
        twins.filter(|twin| {
            let mut values = operation.arguments.iter().flat_map(|all| all.named(twin));
            !dnspod::looks_up(&operation.service, twin) && values.any(|one| !one.is_blank())
        })
    }

    fn on<'a>(name: &str, rule: &'a [Self]) -> Option<&'a Self> {
        let is_on = |one: &&Self| one.steps.len() == 1 && one.subject().eq_ignore_ascii_case(name);
        rule.iter().find(is_on)
    }
}

/// The names in a condition's name. Tencent's docs write a list as `InstanceIds.N`.
fn steps(name: &str) -> impl DoubleEndedIterator<Item = &str> {
    parameter::names(name).filter(|step| *step != "N")
}

/// `123` for `+0123.0`, as a server would read a number. Other text stays.
fn numeral(id: &[u8]) -> &[u8] {
    let whole = id.split(|&byte| byte == b'.').next().unwrap_or_default();
    let zeros = whole.iter().take_while(|byte| matches!(byte, b'+' | b'0'));
    let digits = &whole[zeros.count().min(whole.len().saturating_sub(1))..];
    if digits.iter().all(u8::is_ascii_digit) {
        digits
    } else {
        id
    }
}

/// A password is left out, since refusals and `check` show their rules.
impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_any = |value: &Value| *value == Value::starting_with(b"");
        if parameter::is_secret(&self.name) && !self.values.iter().all(is_any) {
            return write!(f, "{}=(hidden)", self.name);
        }
        let values: Vec<String> = self.values.iter().map(Value::to_string).collect();
        write!(f, "{}={}", self.name, values.join(","))
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<bool> for Fit<'_> {
    fn from(holds: bool) -> Self {
        if holds { Self::Yes } else { Self::No }
    }
}

impl Fit<'_> {
    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::No, _) | (_, Self::Yes) => other,
            _ => self,
        }
    }

    pub fn awaits_look_up(self) -> bool {
        matches!(self, Self::Untold(Reason::Doubt(doubt)) if doubt.awaits_look_up)
    }
}

/// Words that follow "since".
impl fmt::Display for Reason<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Doubt(doubt) => f.write_str(&doubt.why),
            Self::Twin(twin) => write!(f, "the call also has {twin}, which may override it"),
            Self::Other(why) => f.write_str(why),
        }
    }
}
