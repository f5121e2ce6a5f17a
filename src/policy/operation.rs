//! What one call asks for, in the names that policy uses.

use std::sync::Arc;

use super::arguments::{Arguments, Upload};
use super::catalogue::{self, Nature};
use super::dnspod;

/// The action of getting a presigned URL, which works without the proxy.
pub(crate) const PRESIGN: &str = "Presign";

/// The one description of a call. Policy, the rate, metrics, the audit log and `explain` read this,
/// and never the request's text.
#[derive(Clone, Debug)]
pub(crate) struct Operation {
    pub service: Arc<str>,
    /// What the service acts on. Logs, metrics and `rate` go by this name.
    pub action: Arc<str>,
    /// The name that earlier releases gave to `action`. A rule may use either.
    pub former_name: Option<String>,
    /// What it does besides, as an upload that also sets an ACL does.
    pub further: Vec<String>,
    /// What it might do besides, by parameters that the service probably ignores.
    pub unknown: Vec<String>,
    pub region: Option<Arc<str>>,
    /// Whether another parameter could be taken for `region`, and differs from it.
    pub has_second_region: bool,
    pub bucket: Option<Arc<str>>,
    pub nature: Nature,
    /// Whether running it twice is the same as running it once.
    pub is_repeatable: bool,
    /// Whether it goes on with no key of ours.
    pub is_keyless: bool,
    /// Whether it goes to a host for jobs, which can read and write objects in any bucket.
    pub is_job: bool,
    /// What it names. They are read only for a rule or a log that needs them.
    pub arguments: Option<Box<Arguments>>,
    /// What it does to its source, as a copy reads one. These always have their arguments, and have
    /// no bucket if the source cannot be told.
    pub on_source: Vec<Self>,
}

impl Operation {
    pub fn new(service: Arc<str>, action: Arc<str>, nature: Nature) -> Self {
        Self {
            service,
            action,
            former_name: None,
            further: Vec::new(),
            unknown: Vec::new(),
            region: None,
            has_second_region: false,
            bucket: None,
            nature,
            is_repeatable: nature.reads && !nature.has_effect,
            is_keyless: false,
            is_job: false,
            arguments: None,
            on_source: Vec::new(),
        }
    }

    /// An action of API 2.0 or 3.0, whose name tells its nature.
    pub fn named(service: Arc<str>, action: Arc<str>) -> Self {
        let nature = catalogue::nature(&service, &action);
        Self {
            // A wrong guess would run a write twice, so only `Describe` counts as safe to repeat.
            is_repeatable: action.starts_with("Describe") && !nature.has_effect,
            ..Self::new(service, action, nature)
        }
    }

    pub fn set_arguments(&mut self, mut arguments: Arguments) {
        if dnspod::is_service(&self.service) {
            dnspod::complete(&self.action, &mut arguments);
        }
        self.arguments = Some(Box::new(arguments));
    }

    /// Every action that policy must allow, the main one first.
    pub fn actions(&self) -> impl Iterator<Item = Action<'_>> {
        let action = |name, former_name| Action {
            operation: self,
            service: &self.service,
            name,
            former_name,
        };
        let others = self.further.iter().chain(&self.unknown);
        std::iter::once(action(&self.action, self.former_name.as_deref()))
            .chain(others.map(move |name| action(name, None)))
    }

    /// Known only once its arguments have been read.
    pub fn upload(&self) -> Option<&Upload> {
        self.arguments.as_ref()?.upload.as_ref()
    }

    pub fn returns_presigned_url(&self) -> bool {
        self.further.iter().any(|action| action == PRESIGN)
    }
}

/// One of a call's actions, as a rule's pattern sees it.
#[derive(Clone, Copy)]
pub(crate) struct Action<'a> {
    pub operation: &'a Operation,
    pub service: &'a str,
    pub name: &'a str,
    pub former_name: Option<&'a str>,
}

impl Action<'_> {
    /// For a message: `service:Action`, and its former name if it has one.
    pub(super) fn with_former_name(self) -> String {
        match self.former_name {
            Some(former) => format!("{self} (also called {}:{former})", self.service),
            None => self.to_string(),
        }
    }
}

impl std::fmt::Display for Action<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.service, self.name)
    }
}
