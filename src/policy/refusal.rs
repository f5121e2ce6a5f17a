//! A verdict's no, in words that name the rule and the remedy.

use super::operation::{Action, PRESIGN};
use super::rules::Breach;
use crate::base::error::{Error, Kind};

const UNCHECKED_JOB: &str = "a job can reach any bucket, so it could get round the rules for cos";
const PERMIT_JOBS: &str = "to permit it, give this host a route of its own, and put that first";

/// `route` is as in `route "cvm"`.
pub(super) fn by_route(route: &str, action: Action<'_>, breach: Breach<'_>) -> Error {
    let (why, remedy) = match breach {
        Breach::Denied(rule) => (
            format!("its rule deny = \"{rule}\" matches"),
            "change `deny` if that is wrong".into(),
        ),
        Breach::NotAllowed => (
            "no rule in its `allow` matches".into(),
            format!("add \"{action}\" to permit it"),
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

pub(super) fn by_flag(action: Action<'_>, breach: Breach<'_>) -> Error {
    let name = action.with_former_name();
    let (cause, remedy) = match breach {
        Breach::Denied(rule) => (
            format!("--deny '{rule}' refuses {name}"),
            "change that flag if it is wrong".into(),
        ),
        Breach::NotAllowed => (
            format!("no --allow matches {name}"),
            format!("add --allow {action} to permit it"),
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
