//! `[approval]`: how long a call waits for a yes, and who gives it.

use std::sync::Arc;
use std::time::Duration;

use super::reader::Reader;
use super::table::{Result, Table, Value};
use crate::approval::{Program, Settings};

/// Within the 60 seconds that Tencent's SDKs wait for a reply.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(50);
const EXAMPLE: &str = r#"["./approve.py", "https://ops.example/ask"]"#;

pub(super) fn read(table: Option<Table<'_>>, reader: &mut Reader<'_>) -> Result<Settings> {
    let Some(table) = table else {
        return Ok(Settings {
            timeout: DEFAULT_TIMEOUT,
            program: None,
        });
    };
    let table = table.with_keys(&["command", "timeout"])?;
    let timeout = table.read("timeout", Value::duration)?;
    let timeout = timeout.unwrap_or(DEFAULT_TIMEOUT);
    let program = table.read("command", |command| program(command, timeout, reader))?;
    Ok(Settings {
        timeout,
        program: program.map(Arc::new),
    })
}

fn program(command: Value<'_>, timeout: Duration, reader: &mut Reader<'_>) -> Result<Program> {
    let program = Program::find(reader.invocation(command, timeout, EXAMPLE)?);
    if program.file().is_none() {
        reader.warn(command.error(
            "the approval program cannot be run, so every answer is no",
            "check its path and that it is executable, and reload the keyring",
        ));
    }
    Ok(program)
}
