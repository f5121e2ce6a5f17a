//! One rule of an `allow` or `deny` list: a pattern, and any number of conditions.

use std::cmp::Reverse;
use std::fmt;

use super::arguments::{Argument, Arguments};
use super::condition::{Condition, Fit, Value, syntax};
use super::operation::{Action, Operation};
use super::pattern::Pattern;
use super::{Resources, mask, resources};
use crate::base::text::pasting_flaw;

/// As in `cvm:StopInstances InstanceId=ins-a,ins-b Region=ap-guangzhou`.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub pattern: Pattern,
    pub conditions: Vec<Condition>,
}

/// The condition that keeps a rule from being sure of a call, and how it fits.
#[derive(Clone, Copy)]
pub(super) struct Finding<'a> {
    pub condition: &'a Condition,
    pub fit: Fit<'a>,
}

/// Why a rule in `allow` does not admit a call.
#[derive(Clone, Copy)]
pub(super) struct Objection<'a> {
    pub finding: Finding<'a>,
    /// How many of its other conditions hold.
    held: usize,
}

/// A rule that would admit a call.
pub(super) struct Suggestion {
    pub rule: String,
    /// Whether it admits other resources too, for want of a condition or by a `*`.
    pub is_wider: bool,
}

impl Objection<'_> {
    /// Less for a rule that comes nearer to admitting the call.
    pub fn distance(&self) -> (bool, Reverse<usize>) {
        (!self.finding.fit.awaits_look_up(), Reverse(self.held))
    }
}

impl Rule {
    /// The error says what is wrong, and quotes no value.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim_ascii();
        let space = text.find(|c: char| c.is_ascii_whitespace());
        let (pattern, conditions) = text.split_at(space.unwrap_or(text.len()));
        let Some(pattern) = Pattern::parse(pattern) else {
            return Err(match pasting_flaw(pattern) {
                Some(what) => format!("it has {what}"),
                None => {
                    "it must start with Action or service:Action, with * for any letters".into()
                }
            });
        };
        Ok(Self {
            pattern,
            conditions: syntax::conditions(conditions)?,
        })
    }

    /// Whether it can only be applied to `operation` once the call's parameters have been read.
    pub fn needs_arguments(&self, operation: &Operation) -> bool {
        self.names_resources() && self.is_about(operation)
    }

    pub(super) fn names_resources(&self) -> bool {
        self.conditions.iter().any(|one| !one.is_on_region())
    }

    /// As [`Self::catches`], for what the call does to its source. A rule that names no resource is
    /// about the call's own action alone, so `deny = ["cos:GET"]` permits a copy.
    pub(super) fn catches_source<'a>(
        &'a self,
        operation: &'a Operation,
    ) -> Option<Option<Finding<'a>>> {
        let sources = operation.on_source.iter();
        let mut judged = sources.filter(|source| self.needs_arguments(source));
        judged.find_map(|source| self.catches(source))
    }

    /// Whether its pattern matches any of the call's actions.
    pub fn is_about(&self, operation: &Operation) -> bool {
        let mut actions = operation.actions();
        actions.any(|action| self.pattern.matches(action))
    }

    /// As `deny` reads it: whether it matches the call, or tcsign cannot tell.
    pub fn may_match(&self, operation: &Operation) -> bool {
        (self.is_about(operation) && self.catches(operation).is_some())
            || self.catches_source(operation).is_some()
    }

    /// Whether it [may match](Self::may_match) only because the call's ids have not been looked up.
    pub fn awaits_look_up(&self, operation: &Operation) -> bool {
        let doubt = || self.catches(operation).flatten();
        self.is_about(operation) && doubt().is_some_and(|doubt| doubt.fit.awaits_look_up())
    }

    /// As `allow` reads its conditions: `None` if all hold.
    pub(super) fn objection<'a>(&'a self, operation: &'a Operation) -> Option<Objection<'a>> {
        let mut count = 0;
        let findings = self.findings(|one| one.admits(operation, &self.conditions));
        // A plain no needs no look-up, and makes the better message.
        let finding = findings
            .inspect(|_| count += 1)
            .min_by_key(|found| (!matches!(found.fit, Fit::No), found.fit.awaits_look_up()))?;
        let held = self.conditions.len() - count;
        Some(Objection { finding, held })
    }

    /// As `deny` reads its conditions: `Some` if all may hold, with one that cannot be told.
    pub(super) fn catches<'a>(&'a self, operation: &'a Operation) -> Option<Option<Finding<'a>>> {
        let findings = self.findings(|one| one.catches(operation, &self.conditions));
        // A look-up could still turn any one of them into a no.
        match findings
            .min_by_key(|found| (!matches!(found.fit, Fit::No), !found.fit.awaits_look_up()))
        {
            Some(Finding { fit: Fit::No, .. }) => None,
            doubt => Some(doubt),
        }
    }

    /// The conditions that do not plainly hold.
    fn findings<'a>(
        &'a self,
        fit: impl Fn(&'a Condition) -> Fit<'a>,
    ) -> impl Iterator<Item = Finding<'a>> {
        let findings = self.conditions.iter().map(move |condition| Finding {
            condition,
            fit: fit(condition),
        });
        findings.filter(|found| !matches!(found.fit, Fit::Yes))
    }

    /// A rule that admits `action` of this call, and little more: this one's conditions, with the
    /// call's own values. Where one of those cannot be kept, the call's resources stand in for it.
    pub(super) fn fitted_to(&self, action: Action<'_>) -> Suggestion {
        let operation = action.operation;
        let own = self.conditions.iter().map(Condition::name);
        let twins = self
            .conditions
            .iter()
            .flat_map(|one| one.twins_in(operation));
        let mut names: Vec<&str> = own.collect();
        names.extend(twins.map(|twin| -> &str { twin }));
        let mut conditions = fitting(&names, operation);
        let resources = Resources::of(operation);
        if conditions.len() < names.len() {
            names.extend(resources.iter().map(|(name, _)| name));
            conditions = fitting(&names, operation);
        }
        let is_kept = |own: &Condition| conditions.iter().any(|one| one.is_on_same(own));
        let is_wider =
            !self.conditions.iter().all(is_kept) || !conditions.iter().all(Condition::is_exact);
        let conditions = conditions.iter().map(|condition| format!(" {condition}"));
        Suggestion {
            rule: action.to_string() + &conditions.collect::<String>(),
            is_wider,
        }
    }
}

/// Conditions on as many of `names` as can have one that the call meets.
fn fitting(names: &[&str], operation: &Operation) -> Vec<Condition> {
    let mut conditions: Vec<Condition> = Vec::new();
    for condition in names.iter().filter_map(|name| as_called(name, operation)) {
        if !conditions.iter().any(|other| other.is_on_same(&condition)) {
            conditions.push(condition);
        }
    }
    // Dropping one can leave its twin free, and so drop another.
    while let Some(at) = conditions
        .iter()
        .position(|one| !matches!(one.admits(operation, &conditions), Fit::Yes))
    {
        conditions.remove(at);
    }
    conditions
}

/// A condition with the call's own values of `name`, if it has any. A password becomes `*`.
pub(super) fn as_called(name: &str, operation: &Operation) -> Option<Condition> {
    let probe = Condition::new(name, Vec::new());
    let values = if probe.is_on_region() {
        vec![Value::exact(operation.region.as_ref()?.as_bytes())]
    } else {
        let arguments = operation.arguments.as_ref()?;
        let listed = resources::list(probe.covered(arguments))?;
        if listed.has_secret || may_be_secret(&probe, &listed.values, arguments) {
            vec![Value::starting_with(b"")]
        } else {
            listed.values
        }
    };
    (!values.is_empty()).then(|| Condition::new(name, values))
}

/// Whether a parameter with a harmless name holds a password: inside one of its `values`, or as
/// the `Value` of a setting such as `DB_PASSWORD`.
fn may_be_secret(probe: &Condition, values: &[Value], arguments: &Arguments) -> bool {
    let holds_one = |value: &Value| {
        let text = String::from_utf8_lossy(value.start());
        mask::within(&text) != text
    };
    let names_one = |argument: Argument<'_>| {
        str::from_utf8(argument.value).is_ok_and(|value| mask::names_secret(argument.name, value))
    };
    let is_setting = probe.subject().eq_ignore_ascii_case("Value");
    values.iter().any(holds_one) || (is_setting && arguments.iter().any(names_one))
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.pattern)?;
        let mut conditions = self.conditions.iter();
        conditions.try_for_each(|condition| write!(f, " {condition}"))
    }
}
