//! `[limits]`: the bounds on sizes, counts and waits.

use super::table::{Result, Table, Value};
use crate::base::limits::Limits;

const KEYS: &[&str] = &[
    "body",
    "buffered",
    "parameters",
    "connections",
    "header_timeout",
    "keep_alive_timeout",
    "connect_timeout",
    "response_timeout",
    "idle_timeout",
    "shutdown_timeout",
];

pub(super) fn read(table: Option<Table<'_>>) -> Result<Limits> {
    let default = Limits::default();
    let Some(table) = table else {
        return Ok(default);
    };
    let table = table.with_keys(KEYS)?;
    let size = |key| table.read(key, Value::size);
    let count = |key| table.read(key, Value::count);
    let duration = |key| table.read(key, Value::duration);
    Ok(Limits {
        body: size("body")?.unwrap_or(default.body),
        buffered: size("buffered")?.unwrap_or(default.buffered),
        parameters: count("parameters")?.unwrap_or(default.parameters),
        connections: count("connections")?.unwrap_or(default.connections),
        header_timeout: duration("header_timeout")?.unwrap_or(default.header_timeout),
        // A keyring that sets only `header_timeout` means it for idle connections too.
        keep_alive_timeout: duration("keep_alive_timeout")?
            .or(duration("header_timeout")?)
            .unwrap_or(default.keep_alive_timeout),
        connect_timeout: duration("connect_timeout")?.unwrap_or(default.connect_timeout),
        response_timeout: duration("response_timeout")?.unwrap_or(default.response_timeout),
        idle_timeout: duration("idle_timeout")?.unwrap_or(default.idle_timeout),
        shutdown_timeout: duration("shutdown_timeout")?.unwrap_or(default.shutdown_timeout),
        sets_body: table.get("body").is_some(),
        sets_response_timeout: table.get("response_timeout").is_some(),
    })
}
