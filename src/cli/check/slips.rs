//! Common slips in a rule that the API models cannot show, and that keep it from matching.

use crate::api::{intended_cos_action, is_bucket};
use crate::base::host::is_within;
use crate::base::text::quote;
use crate::policy::{BUCKET, Condition, KEY, Rule, Value, dnspod, intended_region};

/// What is wrong with a rule.
pub(super) struct Slip {
    /// Words that follow "but".
    pub fault: String,
    pub remedy: String,
}

pub(super) fn of(rule: &Rule) -> impl Iterator<Item = Slip> {
    let in_values = rule.conditions.iter().flat_map(|condition| {
        let values = condition.values().iter();
        values.filter_map(|value| in_value(rule, condition, value))
    });
    in_action(rule).into_iter().chain(in_values)
}

fn in_action(rule: &Rule) -> Option<Slip> {
    let action = rule.pattern.action();
    let is_one_call = is_for_cos(rule) && rule.pattern.is_exact();
    let intended = intended_cos_action(action).filter(|_| is_one_call)?;
    Some(Slip {
        fault: format!("tcsign knows no call to COS by the name {}", quote(action)),
        remedy: format!("did you mean \"{intended}\"?"),
    })
}

fn in_value(rule: &Rule, condition: &Condition, value: &Value) -> Option<Slip> {
    let text = str::from_utf8(value.start()).ok()?;
    let (shown, is_exact) = (quote(text), value.is_exact());
    let is_on = |name: &str| condition.subject().eq_ignore_ascii_case(name);
    let is_for_dns = rule.pattern.service().is_some_and(dnspod::is_service);
    let (fault, remedy) = if condition.is_on_region() && is_exact {
        let remedy = format!("did you mean \"{}\"?", intended_region(text)?);
        (format!("tcsign knows no region {shown}"), remedy)
    } else if is_for_cos(rule) && is_on(BUCKET) && is_exact && !is_bucket(text) {
        let remedy = "write it as in backups-1250000000".into();
        (format!("the bucket {shown} has no APPID"), remedy)
    } else if is_for_cos(rule) && is_on(KEY) && text.starts_with('/') {
        let remedy = "leave it out, as in nightly/*".into();
        ("a key does not start with a slash".into(), remedy)
    } else if is_for_cos(rule) && is_on(KEY) && is_exact && text.ends_with('/') {
        let remedy = "for all in the folder, end it in *".into();
        (format!("the key {shown} is one object"), remedy)
    } else if is_for_dns && is_on("Domain") && is_exact && text.ends_with('.') {
        let remedy = "leave it out".into();
        ("DNSPod's domains do not end in a dot".into(), remedy)
    } else if is_for_dns && is_on("SubDomain") && is_exact && has_domain(rule, text) {
        let remedy = "leave that out, as in www".into();
        (format!("the SubDomain {shown} ends in its Domain"), remedy)
    } else {
        return None;
    };
    Some(Slip { fault, remedy })
}

/// API 3.0's services have a `Bucket` and a `Key` of their own, in other forms.
fn is_for_cos(rule: &Rule) -> bool {
    rule.pattern.is_meant_for("cos", false)
}

fn has_domain(rule: &Rule, sub_domain: &str) -> bool {
    let conditions = rule.conditions.iter();
    let on_domain = conditions.filter(|one| one.subject().eq_ignore_ascii_case("Domain"));
    let mut domains = on_domain.flat_map(Condition::values);
    domains.any(|domain| is_within(sub_domain, &domain.escaped()))
}
