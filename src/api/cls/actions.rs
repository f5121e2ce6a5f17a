//! API 3.0's names for CLS's REST calls, so that one rule covers a deed at either host.
//!
//! The table is model-labelled, from CLS's older API reference and its SDKs.

use hyper::Method;

use crate::wire::form::Parameters;

pub(super) const UPLOAD: &str = "UploadLog";
/// Even a GET of one of these writes a log line.
pub(super) const TRACKERS: [&str; 2] = ["track", "tracklog"];

/// A path's first segment, the thing that it creates, modifies or deletes, and the name of a read.
const RESOURCES: [(&str, &str, &str); 7] = [
    ("logset", "Logset", "DescribeLogsets"),
    ("topic", "Topic", "DescribeTopics"),
    ("machinegroup", "MachineGroup", "DescribeMachineGroups"),
    ("shipper", "Shipper", "DescribeShippers"),
    ("index", "Index", "DescribeIndex"),
    ("consumergroup", "ConsumerGroup", "DescribeConsumerGroups"),
    ("alarm", "Alarm", "DescribeAlarms"),
];

/// `None` for a call that API 3.0 does not have. `words` are those of the path, in lower case.
pub(super) fn name(method: &Method, words: &[&str], query: &Parameters) -> Option<String> {
    let name = match (method.as_str(), words) {
        (_, [first, ..]) if TRACKERS.contains(first) => UPLOAD,
        // OpenTelemetry.
        ("POST" | "PUT", ["v1", "traces" | "logs" | "metrics", ..]) => UPLOAD,
        ("POST" | "PUT", ["prometheus", _, "api", "v1", "write", ..]) => UPLOAD,
        ("GET" | "POST", ["prometheus", _, "api", "v1", "query"]) => "QueryMetric",
        ("GET" | "POST", ["prometheus", _, "api", "v1", "query_range"]) => "QueryRangeMetric",
        ("GET" | "POST", ["searchlog", ..]) => "SearchLog",
        ("GET", ["context", ..]) => "DescribeLogContext",
        ("GET", ["machines", ..]) => "DescribeMachines",
        ("GET", ["tasks", ..]) => "DescribeShipperTasks",
        ("PUT", ["task", ..]) => "RetryShipperTask",
        ("POST", ["consumerheartbeat", ..]) => "SendConsumerHeartbeat",
        ("GET", ["consumercursor", ..]) => "DescribeConsumerOffsets",
        ("PUT", ["consumercursor", ..]) => "CommitConsumerOffsets",
        ("GET", ["partitions", ..]) => "DescribePartitions",
        ("POST", ["partitions", ..]) => {
            match query.get("action")?.to_ascii_lowercase().as_slice() {
                b"split" => "SplitPartition",
                b"merge" => "MergePartition",
                _ => return None,
            }
        }
        (_, [first, ..]) => return by_method(method, first),
        (_, []) => return None,
    };
    Some(name.to_owned())
}

fn by_method(method: &Method, segment: &str) -> Option<String> {
    // A listing is at the plural.
    let singular = segment.strip_suffix('s').unwrap_or(segment);
    let (_, thing, read) = RESOURCES.iter().find(|(name, ..)| *name == singular)?;
    match method.as_str() {
        "GET" | "HEAD" => Some((*read).to_owned()),
        "POST" => Some(format!("Create{thing}")),
        "PUT" => Some(format!("Modify{thing}")),
        "DELETE" => Some(format!("Delete{thing}")),
        _ => None,
    }
}
