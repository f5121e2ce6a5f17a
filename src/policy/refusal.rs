//! A verdict's no, in words that name the rule and the remedy.

use hyper::StatusCode;

use super::arguments::{Arguments, KEY, Standing};
use super::condition::Fit;
use super::operation::{Action, PRESIGN};
use super::rule::{self, Finding, Rule, Suggestion};
use super::rules::{Breach, Rules};
use super::{Policy, is_secret};
use crate::base::error::{Error, Kind};
use crate::base::text::{shell_word, toml_string};

const UNCHECKED_JOB: &str = "a job can reach any bucket, so it could get round the rules for cos";
const PERMIT_JOBS: &str = "to permit it, give this host a route of its own, and put that first";

/// A caller can make up thousands of actions in one URL.
const MAX_SUGGESTED: usize = 4;

pub(super) fn by_route(policy: &Policy, action: Action<'_>, breach: Breach<'_>) -> Error {
    let route = &policy.owner;
    if is_probe_of_folder(&policy.route, action, &breach) {
        return no_such_object(route);
    }
    let (why, remedy) = match breach {
        Breach::Denied(rule, doubt) => (
            format!(
                "its rule deny = {} matches{}",
                toml_string(&rule.to_string()),
                for_doubt(doubt)
            ),
            "change `deny` if that is wrong".into(),
        ),
        Breach::Unmet(rule, found) => (
            format!("in its rule for {}, {}", rule.pattern, unmet(found, action)),
            advice(&policy.route, Some(rule), action, toml_string, ", "),
        ),
        Breach::NotAllowed => (
            "no rule in its `allow` matches".into(),
            advice(&policy.route, None, action, toml_string, ", "),
        ),
        Breach::NotReadOnly(why) => (
            format!("it is read-only, and the call {why}"),
            "to permit it, use `allow` in place of `read_only`".into(),
        ),
        Breach::UncheckedJob => (UNCHECKED_JOB.into(), PERMIT_JOBS.into()),
    };
    let name = action.with_former_name();
    Kind::Forbidden.because(format!("{route} refuses {name}: {why}"), remedy)
}

pub(super) fn by_flag(flags: &Rules, action: Action<'_>, breach: Breach<'_>) -> Error {
    if is_probe_of_folder(flags, action, &breach) {
        return no_such_object("--allow");
    }
    let name = action.with_former_name();
    let (cause, remedy) = match breach {
        Breach::Denied(rule, doubt) => (
            format!(
                "--deny {} refuses {name}{}",
                shell_word(&rule.to_string()),
                for_doubt(doubt)
            ),
            "change that flag if it is wrong".into(),
        ),
        Breach::Unmet(rule, found) => (
            format!(
                "--allow refuses {name}: in the rule for {}, {}",
                rule.pattern,
                unmet(found, action)
            ),
            advice(flags, Some(rule), action, as_flag, " "),
        ),
        Breach::NotAllowed => (
            format!("no --allow matches {name}"),
            advice(flags, None, action, as_flag, " "),
        ),
        Breach::NotReadOnly(why) => (
            format!("--read-only refuses {name}: the call {why}"),
            "to permit it, use --allow in place of --read-only".into(),
        ),
        Breach::UncheckedJob => (
            format!("the flags refuse {name}: {UNCHECKED_JOB}"),
            PERMIT_JOBS.into(),
        ),
    };
    Kind::Forbidden.because(cause, remedy)
}

/// Whether it is a HEAD of `nightly`, where `rules` admit all of `nightly/*`. rclone asks that
/// before all else, to learn whether its path is a file, and gives up at any answer but 200 or 404.
fn is_probe_of_folder(rules: &Rules, action: Action<'_>, breach: &Breach<'_>) -> bool {
    let operation = action.operation;
    let is_plain_head = action.name == "HEAD" && operation.actions().count() == 1;
    let (true, Breach::Unmet(..), Some(arguments)) = (is_plain_head, breach, &operation.arguments)
    else {
        return false;
    };
    let mut folder = Arguments::default();
    for argument in arguments.iter() {
        match argument.path {
            KEY => folder.push(KEY, &[argument.value, b"/"].concat(), Standing::Prefix),
            path => folder.push(path, argument.value, argument.standing),
        }
    }
    let mut probe = operation.clone();
    probe.set_arguments(folder);
    arguments.unreadable().is_none() && probe.actions().all(|action| rules.allow_action(action))
}

/// Nothing is sent, so the caller learns nothing of an object that has its folder's name.
fn no_such_object(refuser: &str) -> Error {
    let cause =
        format!("{refuser} admits a folder, so a HEAD of the folder's own name is answered 404");
    let refusal =
        Kind::Forbidden.because(cause, "end the path in / to spare the tool that question");
    refusal.with_status(StatusCode::NOT_FOUND)
}

/// What to add about a condition in `deny` that holds only because it cannot be told.
fn for_doubt(doubt: Option<Finding<'_>>) -> String {
    match doubt {
        Some(Finding {
            condition,
            fit: Fit::Untold(why),
        }) => {
            format!(
                ": tcsign cannot tell the call's {}, since {why}",
                condition.name()
            )
        }
        _ => String::new(),
    }
}

/// Why a condition in `allow` does not hold.
fn unmet(Finding { condition, fit }: Finding<'_>, action: Action<'_>) -> String {
    let name = condition.name();
    let why = match (fit, rule::as_called(name, action.operation)) {
        (Fit::Untold(why), _) => format!("tcsign cannot tell the call's {name}, since {why}"),
        _ if is_secret(name) => format!("the call has no {name} that matches"),
        (_, None) => format!("the call has no {name}"),
        (_, Some(own)) if matches!(own.admits(action.operation, &[]), Fit::No) => {
            format!("the call has no {name} that Tencent would read there")
        }
        (_, Some(own)) => format!("the call has {own}"),
    };
    format!("{condition} does not hold: {why}")
}

/// What to add to `rules` so that they admit `action`, and the call's other actions that they refuse.
/// The new rules are like `nearest`, if there is one.
fn advice(
    rules: &Rules,
    nearest: Option<&Rule>,
    action: Action<'_>,
    write: fn(&str) -> String,
    separator: &str,
) -> String {
    let suggest = |action: Action<'_>| match nearest {
        Some(nearest) => nearest.fitted_to(action),
        None => Suggestion {
            rule: action.to_string(),
            is_wider: rules.allow.iter().flatten().any(Rule::names_resources),
        },
    };
    let is_wanted = |other: &Action<'_>| other.name == action.name || !rules.allow_action(*other);
    let actions = action.operation.actions().filter(is_wanted);
    let suggestions = Vec::from_iter(actions.take(MAX_SUGGESTED).map(suggest));
    let caveat = if suggestions.iter().any(|it| it.is_wider) {
        ", though that admits more than this call"
    } else {
        ""
    };
    let mut written = Vec::from_iter(suggestions.iter().map(|it| write(&it.rule)));
    written.dedup();
    format!("add {} to permit it{caveat}", written.join(separator))
}

fn as_flag(rule: &str) -> String {
    let has_condition = rule.contains(' ');
    match has_condition {
        true => format!("--allow {}", shell_word(rule)),
        false => format!("--allow {rule}"),
    }
}

/// For an action that needs its exact name in the route's `allow`.
pub(super) fn for_want_of_name(route: &str, action: Action<'_>) -> Error {
    let what = if action.name == PRESIGN {
        "links that are signed with its key"
    } else {
        "actions that hand out authority"
    };
    Kind::Forbidden.because(
        format!("{route} refuses {action}: the built-in rule denies {what}"),
        format!("to permit it, put exactly \"{action}\" in `allow`"),
    )
}
