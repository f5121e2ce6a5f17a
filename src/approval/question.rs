//! What a person or a program is shown of a waiting call.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// One waiting call, with its secrets masked. Programs read its JSON, so a field is only ever added.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Question {
    pub id: String,
    pub client: Option<String>,
    /// `None` for a call that goes on with no key of ours.
    pub credential: Option<String>,
    pub service: String,
    pub action: String,
    pub region: Option<String>,
    /// Those that name resources come first.
    pub parameters: Map<String, Value>,
    /// The values of each kind of resource that the call names. It is empty unless all are known.
    pub resources: Map<String, Value>,
    /// What else the call does, as an upload may set an ACL.
    pub further_actions: Vec<String>,
    /// Sentences on what is not shown, and on what else a yes covers.
    pub notes: Vec<String>,
    /// The program that `tcsign run` started.
    pub command: Option<String>,
    /// The proxy's process.
    pub pid: u32,
    /// When it was first asked, in RFC 3339.
    pub time: String,
    pub caller_waits: bool,
}

impl Question {
    /// A question with an id of its own, and nothing about the call yet.
    pub fn blank() -> Self {
        Self {
            id: format!("{:08x}", fastrand::u32(..)),
            pid: std::process::id(),
            time: format!("{:.3}", jiff::Timestamp::now()),
            caller_waits: true,
            ..Self::default()
        }
    }
}
