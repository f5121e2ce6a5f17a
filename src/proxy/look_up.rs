//! Asking DNSPod what an id is, by the route of the call that has it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use hyper::Request;
use hyper::header::CONTENT_TYPE;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::Proxy;
use crate::api::{OwnCall, RoutedCall};
use crate::attempt::Attempts;
use crate::base::error::{Error, bad_request};
use crate::base::limits::KIB;
use crate::caller::signer::Signer;
use crate::keyring::Snapshot;
use crate::policy::dnspod::{Found, FoundDomain, FoundRecord, Ids};
use crate::policy::{Operation, Policy};
use crate::reply::{self, PeekedReply};
use crate::request::Inbound;
use crate::route::{Match, Plan};
use crate::telemetry::{Decision, Facts, Outcome};
use crate::upstream::Pool;
use crate::wire::headers::{JSON, TC_ACTION, TC_VERSION};

const VERSION: &str = "2021-03-23";
/// For all the ids of one call, with any wait for the route's rate.
const DEADLINE: Duration = Duration::from_secs(10);
const MAX_REPLY: usize = 64 * KIB;
const MAX_KNOWN_DOMAINS: usize = 1024;
/// DNSPod demands a `Domain` beside a `DomainId`, and then ignores it.
const ANY_DOMAIN: &str = "example.invalid";

/// Domains by their route and id. An id keeps its domain, while a record can be renamed.
#[derive(Default)]
pub(super) struct KnownDomains(Mutex<HashMap<(Arc<str>, u64), FoundDomain>>);

/// What one caller's call can reach Tencent with.
pub(super) struct LookUp<'a> {
    pub proxy: &'a Proxy,
    pub snapshot: &'a Snapshot,
    pub pool: &'a Arc<Pool>,
}

/// The look-ups for one call.
struct Asking<'a> {
    look_up: &'a LookUp<'a>,
    found: &'a Match<'a>,
    client: Option<Arc<str>>,
    ids: Ids,
}

impl LookUp<'_> {
    /// What the ids in `operation` are. The error follows "and".
    pub async fn ids(
        &self,
        operation: &Operation,
        found: &Match<'_>,
        facts: &Facts,
    ) -> Result<Found, String> {
        let asking = Asking {
            look_up: self,
            found,
            client: facts.client.clone(),
            ids: Ids::of(operation, &found.route.policy)?,
        };
        let answer = tokio::time::timeout(DEADLINE, asking.about_all()).await;
        let answer = answer.unwrap_or_else(|_| Err(format!("it took over {DEADLINE:?}")));
        answer.map_err(|why| format!("the look-up failed: {why}"))
    }
}

impl Asking<'_> {
    async fn about_all(&self) -> Result<Found, String> {
        let mut found = Found::default();
        let mut domains = self.ids.domains.clone();
        for &id in &self.ids.records {
            let mut parameters = json!({ "Domain": self.domain_given(), "RecordId": id });
            if let Some(domain_id) = self.ids.domain_id {
                parameters["DomainId"] = domain_id.into();
            }
            let info = &self.ask("DescribeRecord", parameters).await?["RecordInfo"];
            found.records.push(FoundRecord {
                sub_domain: text(info, "SubDomain")?,
                record_type: text(info, "RecordType")?,
            });
            // No source says that DNSPod refuses a record of another domain than the call's.
            let own_domain = info["DomainId"].as_u64();
            domains.extend(own_domain.filter(|id| !domains.contains(id)));
        }
        for id in domains.into_iter().filter(|_| self.ids.wants_domains) {
            found.domains.push(self.about_domain(id).await?);
        }
        Ok(found)
    }

    async fn about_domain(&self, id: u64) -> Result<FoundDomain, String> {
        let known = &self.look_up.proxy.known_domains.0;
        let key = (self.found.route.name.clone(), id);
        if let Some(domain) = known.lock().get(&key) {
            return Ok(domain.clone());
        }
        let parameters = json!({ "Domain": self.domain_given(), "DomainId": id });
        let info = &self.ask("DescribeDomain", parameters).await?["DomainInfo"];
        let name = text(info, "Domain")?;
        let punycode = text(info, "Punycode").unwrap_or_else(|_| name.clone());
        let domain = FoundDomain { name, punycode };
        // An id such as 0 may make DNSPod go by the name, and that answer holds for one call only.
        if info["DomainId"] == id {
            let mut known = known.lock();
            if known.len() >= MAX_KNOWN_DOMAINS {
                known.clear();
            }
            known.insert(key, domain.clone());
        }
        Ok(domain)
    }

    fn domain_given(&self) -> &str {
        self.ids.domain.as_deref().unwrap_or(ANY_DOMAIN)
    }

    /// Makes one call, with an audit line of its own, and gives its `Response`.
    async fn ask(&self, action: &'static str, parameters: Value) -> Result<Value, String> {
        let mut record = self.look_up.proxy.begin().map_err(|error| error.cause)?;
        let sent = self.send(action, parameters, &mut record.facts).await;
        let reply = sent.map_err(|error| {
            record.facts.outcome = Outcome::Failed(error.kind);
            error.cause
        })?;
        let body = Limited::new(reply::pass_on(reply, record).into_body(), MAX_REPLY);
        let body = body.collect().await.map_err(|_| "its reply broke off")?;
        let body = body.to_bytes();
        // Only the code is shown: the message may quote the request.
        if let Some(error) = OwnCall::error_in(&body) {
            return Err(format!("{action} answered {}", error.code));
        }
        let reply: Value = serde_json::from_slice(&body).unwrap_or_default();
        Ok(reply["Response"].clone())
    }

    async fn send(
        &self,
        action: &'static str,
        parameters: Value,
        facts: &mut Facts,
    ) -> Result<PeekedReply, Error> {
        let LookUp {
            proxy,
            snapshot,
            pool,
        } = *self.look_up;
        let (found, limits) = (self.found, &snapshot.keyring.limits);
        let endpoint = found.endpoint();
        facts.is_ours = true;
        facts.client = self.client.clone();
        facts.route = Some(found.route.name.clone());
        facts.target = Some(endpoint.clone());
        facts.api = Some(found.host.api);

        let cannot_ask = || bad_request("this API has no such call", "use API 3.0");
        let request = Request::post("/")
            .header(CONTENT_TYPE, JSON)
            .header(TC_ACTION, action)
            .header(TC_VERSION, VERSION)
            .body(Bytes::from(parameters.to_string()));
        let (head, body) = request.map_err(|_| cannot_ask())?.into_parts();
        let mut inbound = Inbound::whole(head, body, limits);
        let call = inbound
            .read(found, limits)
            .await
            .map_err(|_| cannot_ask())?;
        let call = RoutedCall::new(call, found.target(&endpoint));
        facts.operation = Some(call.operation().clone());
        facts.bytes_in = inbound.size() as u64;

        // The route's rules are for its callers, who never see this reply.
        let plan = Arc::new(Plan {
            call: call.authorise(&Policy::default())?,
            route: found.route.clone(),
            endpoint,
        });
        facts.decision = Decision::Allowed;
        plan.wait_for_turn().await?;
        let attempts = Attempts::new(
            &proxy.shared,
            snapshot,
            pool,
            plan,
            Signer::Us,
            &mut inbound,
        );
        attempts.until_answered(facts).await
    }
}

fn text(info: &Value, name: &str) -> Result<String, String> {
    let text = info[name].as_str().filter(|text| !text.is_empty());
    text.map(str::to_owned)
        .ok_or_else(|| format!("its reply has no {name}"))
}
