//! `ask` and `tcsign approve`. tests/sdk has the terminal, isolation and the real clients.

mod answers;
mod faults;
mod program;
mod questions;
mod rules;
mod uploads;

use std::ops::Deref;

use serde_json::Value;

use crate::support::*;

const ASK_WRITES: &str = r#"ask = ["writes"]"#;
const NO_HURRY: &str = "[approval]\ntimeout = \"1h\"";
const NO_PATIENCE: &str = "[approval]\ntimeout = \"1ms\"";

/// A proxy with an audit log, which is stopped in a way that lets it remove its socket.
struct Asker(Proxy);

impl Asker {
    fn start(keyring: &str) -> Self {
        Self::launch(Home::new(keyring), "")
    }

    fn launch(home: Home, flags: &str) -> Self {
        let serve = format!("{} --audit-log audit {flags}", Proxy::SERVE);
        Self(Proxy::launch(home, &serve))
    }

    fn send(&self, head: &str, body: impl AsRef<[u8]>) -> Connection {
        let mut connection = self.connect();
        connection.request(head, body);
        connection
    }

    fn questions(&self) -> Vec<Value> {
        serde_json::from_str(&self.home.stdout("tcsign approve --list --json")).unwrap()
    }

    fn until_listed(&self, holds: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        let mut questions = Vec::new();
        eventually("the questions are as expected", || {
            questions = self.questions();
            holds(&questions)
        });
        questions
    }

    /// Waits until exactly one call is listed.
    fn question(&self) -> Value {
        self.until_listed(|all| all.len() == 1).remove(0)
    }

    fn approve(&self, question: &Value) -> String {
        self.home
            .stdout(&format!("tcsign approve {}", question["id"]))
    }

    fn refuse(&self, question: &Value) {
        self.home
            .stdout(&format!("tcsign approve --refuse {}", question["id"]));
    }

    /// Each audit line's `decision` and `approval`, once there are `count` lines.
    fn audited(&self, count: usize) -> Vec<String> {
        eventually("the lines are written", || {
            self.audit("audit").len() >= count
        });
        let word = |value: &Value| value.as_str().unwrap_or("-").to_owned();
        let words =
            |line: &Value| format!("{} {}", word(&line["decision"]), word(&line["approval"]));
        self.audit("audit").iter().map(words).collect()
    }
}

impl Deref for Asker {
    type Target = Proxy;

    fn deref(&self) -> &Proxy {
        &self.0
    }
}

impl Drop for Asker {
    fn drop(&mut self) {
        if self.0.child.try_wait().unwrap().is_none() && !std::thread::panicking() {
            self.0.stop();
        }
    }
}

/// Every route asks about writes.
fn asking(more: &str) -> (Upstream, Asker) {
    let upstream = Upstream::tencent();
    let proxy = Asker::start(&upstream.keyring(ASK_WRITES, more));
    (upstream, proxy)
}

/// The head of a TC3 call.
fn tc3(action: &str) -> String {
    format!(
        "POST {V3}\nX-TC-Action: {action}\nX-TC-Version: 2017-03-12\n\
         X-TC-Region: ap-guangzhou\nContent-Type: application/json"
    )
}

fn instance(id: &str) -> String {
    format!(r#"{{"InstanceIds":["{id}"]}}"#)
}

#[track_caller]
fn assert_refused(reply: &Message, kind: &str, says: &str) {
    assert_eq!(
        reply.header("x-tcsign-error"),
        Some(kind),
        "{}",
        reply.text()
    );
    assert!(reply.text().contains(says), "{}", reply.text());
}

#[track_caller]
fn assert_still_waits(reply: &Message) {
    assert_refused(reply, "forbidden", "still waits");
}
