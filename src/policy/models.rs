//! The services, actions and parameters in Tencent's API models, for finding a misspelt rule.
//!
//! Only `tcsign check` unpacks them, so a running proxy never has them in memory.

use std::io::Read;

use flate2::read::GzDecoder;

use super::pattern::Class;
use super::{Rule, parameter};
use crate::base::text::{nearest, quote};

const PACKED: &[u8] = include_bytes!("catalogue/names.txt.gz");
/// Services that no model describes: they have hosts of their own, or REST calls beside API 3.0.
const REST_SERVICES: [&str; 6] = ["cos", "ci", "cls", "asr", "tts", "soe"];
const SPEECH_ACTIONS: [&str; 2] = ["Stream", "Flash"];
const COS_PARAMETERS: &str = "Bucket Key uploadId partNumber versionId prefix delimiter marker \
    max-keys list-type start-after continuation-token encoding-type fetch-owner key-marker \
    max-uploads upload-id-marker version-id-marker max-parts part-number-marker ci-process \
    response-cache-control response-content-disposition response-content-encoding \
    response-content-language response-content-type response-expires";

/// `names.txt.gz`, unpacked.
pub(crate) struct Models(String);

/// One line of it. Each list has spaces between its names.
#[derive(Clone, Copy)]
struct Service<'a> {
    name: &'a str,
    actions: &'a str,
    parameters: &'a str,
}

impl Models {
    pub fn unpack() -> Self {
        let mut text = String::new();
        // These bytes are our own, and the tests of `check` fail if they are broken.
        let _ = GzDecoder::new(PACKED).read_to_string(&mut text);
        Self(text)
    }

    fn services(&self) -> impl Iterator<Item = Service<'_>> {
        let modelled = self.0.lines().filter_map(|line| {
            let mut columns = line.split('\t');
            Some(Service {
                name: columns.next()?,
                actions: columns.next()?,
                parameters: columns.next()?,
            })
        });
        modelled.chain(REST_SERVICES.map(|name| Service {
            name,
            actions: "",
            parameters: if name == "cos" { COS_PARAMETERS } else { "" },
        }))
    }

    /// What `rule` names that no model has, each with the nearest name that one does have.
    pub fn strangers(&self, rule: &Rule) -> Vec<(String, Option<&str>)> {
        let pattern = &rule.pattern;
        let is_meant = |service: &Service<'_>| pattern.matches_service(service.name);
        let services: Vec<Service<'_>> = self.services().filter(is_meant).collect();
        if let (Some(name), true) = (pattern.service(), services.is_empty()) {
            let known = self.services().map(|service| service.name);
            return vec![(format!("service {}", quote(name)), nearest(name, known))];
        }
        let mut strangers = Vec::new();
        let actions = || {
            services
                .iter()
                .flat_map(|one| one.actions.split_whitespace())
        };
        // A REST call is named after its path, which no model lists.
        let is_rest = |service: &Service<'_>| match service.name {
            "cos" | "ci" | "cls" => pattern.may_match_method(),
            name => {
                REST_SERVICES.contains(&name)
                    && SPEECH_ACTIONS
                        .iter()
                        .any(|action| pattern.may_start_with(action))
            }
        };
        let is_known = pattern.class().is_some()
            || services.iter().any(is_rest)
            || actions().any(|action| pattern.matches_name(action));
        if !is_known {
            let name = pattern.action();
            strangers.push((
                format!("action {}", quote(name)),
                nearest_action(name, actions().chain(Class::NAMES.map(|(name, _)| name))),
            ));
        }
        let parameters = || {
            services
                .iter()
                .flat_map(|one| one.parameters.split_whitespace())
        };
        for condition in rule.conditions.iter().filter(|one| !one.is_on_region()) {
            let is_known = |step: &&str| {
                let step = parameter::singular(step);
                parameters().any(|name| parameter::singular(name).eq_ignore_ascii_case(step))
            };
            for step in condition.steps().filter(|step| !is_known(step)) {
                strangers.push((
                    format!("parameter {}", quote(step)),
                    nearest(step, parameters()),
                ));
            }
        }
        strangers
    }
}

/// For a pattern with a `*` at its end, only as much of each action counts as the pattern has.
fn nearest_action<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    match wrong.strip_suffix('*') {
        Some(start) => nearest(start, known.filter_map(|name| name.get(..start.len()))),
        None => nearest(wrong, known),
    }
}
