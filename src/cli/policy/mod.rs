//! `tcsign policy`

mod keys;
mod lines;
mod needs;
mod render;
mod uses;

use std::io;
use std::path::{Path, PathBuf};

use super::{Outcome, print};
use crate::base::diagnostic::Diagnostic;
use crate::keyring::Loader;
use crate::telemetry::{AuditLog, log};
use lines::Lines;
use needs::Needs;

/// The flags of `tcsign policy`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    tcsign run --audit-log job.jsonl --audit-resources -- python3 report.py\n  \
    tcsign policy job.jsonl")]
pub(super) struct Args {
    /// Print an object from each route's name to its list
    #[arg(long)]
    json: bool,
    /// Audit logs, plain or gzipped; - is stdin [default: server.audit_log]
    #[arg(value_name = "LOG")]
    logs: Vec<PathBuf>,
}

pub(super) fn run(args: Args, loader: &Loader) -> Outcome {
    let mut logs = args.logs;
    if logs.is_empty() {
        logs.push(keyrings_log(loader)?);
    }
    let mut needs = Needs::default();
    for path in &logs {
        learn(path, &mut needs).map_err(|error| {
            Diagnostic::new(
                format!("cannot read the log {}: {error}", path.display()),
                "name a file that --audit-log or server.audit_log has written",
            )
        })?;
    }
    needs.warnings().iter().for_each(|text| log::warning(text));
    print(if args.json {
        render::json(&needs)
    } else {
        render::toml(&needs)
    })
}

fn keyrings_log(loader: &Loader) -> Result<PathBuf, Diagnostic> {
    match loader.server()?.audit_log {
        Some(AuditLog::File(path)) => Ok(path),
        _ => Err(Diagnostic::new(
            "no log is named, and the keyring keeps none in a file",
            "run the job with --audit-log FILE, and then `tcsign policy FILE`",
        )),
    }
}

fn learn(path: &Path, needs: &mut Needs) -> io::Result<()> {
    let mut lines = Lines::open(path)?;
    let mut skipped = 0_u64;
    let mut first_skipped = None;
    let mut seems_reformatted = false;
    let mut has_audit_line = false;
    while let Some((number, line)) = lines.next()? {
        if needs.add_line(line) {
            has_audit_line = true;
            continue;
        }
        seems_reformatted |= number == 1 && is_reformatted(line);
        skipped += 1;
        first_skipped.get_or_insert(number);
    }
    if seems_reformatted && !has_audit_line {
        return Err(io::Error::other(
            "it was reformatted, so put each object back on a line of its own, as `jq -c` does",
        ));
    }
    let path = path.display();
    if let Some(first) = first_skipped {
        log::warning(&format!(
            "{path}: skipped {} cut or foreign, starting at line {first}",
            counted(skipped, "line that is", "lines that are")
        ));
    }
    if lines.is_cut_short {
        log::warning(&format!("{path}: its compressed data ends early"));
    }
    Ok(())
}

/// Whether it opens an indented object, or an array of objects.
fn is_reformatted(first_line: &[u8]) -> bool {
    matches!(first_line.trim_ascii(), b"{" | b"[" | [b'[', b'{', ..])
}

fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
