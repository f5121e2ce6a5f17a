//! What the proxy tells its operator: logs, the audit log and metrics.

mod audit;
mod exposition;
pub(crate) mod log;
mod metrics;

use std::sync::Arc;
use std::time::Instant;

use crate::api::Api;
use crate::base::error::{Error, Kind};
use crate::policy::{Operation, Resources};
use crate::upstream::{Endpoint, Progress};
pub(crate) use audit::{Audit, AuditLog};
pub(crate) use exposition::Exposition;
pub(crate) use metrics::{Metrics, Retry};

/// Where the records of calls go.
#[derive(Default)]
pub(crate) struct Telemetry {
    pub metrics: Metrics,
    pub audit: Option<Audit>,
}

impl Telemetry {
    /// Opens a call's record, unless the audit log has no room for it.
    pub fn begin(self: &Arc<Self>) -> Result<Box<Record>, Error> {
        if self.audit.as_ref().is_some_and(|audit| !audit.admit()) {
            return Err(Kind::Unavailable.because(
                "the audit log cannot be written, and no call goes unrecorded",
                "free its disk or unblock its reader",
            ));
        }
        self.metrics.begin();
        Ok(Box::new(Record {
            telemetry: self.clone(),
            started: Instant::now(),
            facts: Facts::default(),
        }))
    }
}

/// One call. It is counted and audited when it is dropped, so no way out of a call can skip that.
pub(crate) struct Record {
    telemetry: Arc<Telemetry>,
    started: Instant,
    pub facts: Facts,
}

/// What is known of one call, filled in as it gets further.
/// There is no place here for a body, or for any parameter but its resources.
#[derive(Default)]
pub(crate) struct Facts {
    pub client: Option<Arc<str>>,
    pub route: Option<Arc<str>>,
    pub credential: Option<Arc<str>>,
    pub target: Option<Arc<Endpoint>>,
    pub api: Option<Api>,
    pub operation: Option<Arc<Operation>>,
    /// Set only under `server.audit_resources`.
    pub resources: Option<Box<Resources>>,
    /// Whether tcsign made it for itself, to judge or to mend a call of `client`'s.
    pub is_ours: bool,
    /// Whether it was made into a presigned URL, and not sent.
    pub is_presigned: bool,
    pub decision: Decision,
    /// Set for a call that needs approval.
    pub approval: Option<Approval>,
    pub outcome: Outcome,
    pub status: Option<u16>,
    pub error_code: Option<String>,
    pub request_id: Option<String>,
    pub tries: u32,
    pub bytes_in: u64,
    /// Counts a body that streams, in place of `bytes_in`.
    pub upload: Option<Arc<Progress>>,
    pub bytes_out: u64,
}

/// What the proxy decided to do with a call.
#[derive(Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decision {
    /// Also a call that ended before it could be allowed.
    #[default]
    Refused,
    Allowed,
    Tunnelled,
}

/// How a wait for approval ended.
#[derive(Clone, Copy)]
pub(crate) enum Approval {
    Approved,
    Refused,
    /// It timed out, its caller left, or it could not wait.
    Unanswered,
}

impl Approval {
    const NAMES: [&str; 3] = ["approved", "refused", "unanswered"];
}

/// How a call ended.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The caller left before the reply's end.
    #[default]
    Abandoned,
    Ok,
    TencentError,
    CutShort,
    Failed(Kind),
}

impl Facts {
    pub fn action(&self) -> Option<&str> {
        Some(&self.operation.as_ref()?.action)
    }

    fn service(&self) -> Option<&str> {
        Some(&self.operation.as_ref()?.service)
    }
}

impl Outcome {
    fn name(self) -> &'static str {
        match self {
            Self::Abandoned => "abandoned",
            Self::Ok => "ok",
            Self::TencentError => "tencent-error",
            Self::CutShort => "cut-short",
            Self::Failed(kind) => kind.spelling().name,
        }
    }
}

impl Record {
    pub fn is_audited(&self) -> bool {
        self.telemetry.audit.is_some()
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let facts = &self.facts;
        let duration = self.started.elapsed();
        self.telemetry.metrics.end(facts, duration);
        if let Some(audit) = &self.telemetry.audit {
            audit.write(facts, duration);
        }
        tracing::debug!(
            route = facts.route.as_deref(),
            action = facts.action(),
            outcome = facts.outcome.name(),
            status = facts.status,
            ?duration,
            "call"
        );
    }
}
