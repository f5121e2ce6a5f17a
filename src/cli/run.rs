//! `tcsign run`

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::value_parser;

use super::{Outcome, for_sandbox, require_client};
use crate::base::address::Address;
use crate::keyring::Loader;
use crate::run;
use crate::service::{Options, Service, cannot_start};
use crate::telemetry::log;

/// The flags of `tcsign run`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  tcsign run -- python3 report.py\n  \
    tcsign run --allow 'cos:* Bucket=backups-1250000000 Key=nightly/*' -- ./backup\n  \
    tcsign run --sandbox -- curl 'https://cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances&Region=gz'")]
pub(super) struct Args {
    /// Sign with a throwaway key, and answer from a built-in verifier instead of Tencent
    #[arg(long)]
    sandbox: bool,
    /// Act as this client of the keyring
    #[arg(long, value_name = "NAME")]
    client: Option<String>,
    /// Keep every key out of the command's reach, and give it no network but the proxy (Linux)
    #[arg(long)]
    isolate: bool,
    /// Hide this file or folder from the command too; may be repeated
    #[arg(long, value_name = "PATH", requires = "isolate")]
    hide: Vec<PathBuf>,
    /// Let the command's localhost:PORT lead to the machine's; may be repeated
    #[arg(long, value_name = "PORT", requires = "isolate", value_parser = value_parser!(u16).range(1..))]
    reach: Vec<u16>,
    /// Let the machine's 127.0.0.1:PORT lead to the command's; may be repeated
    #[arg(long, value_name = "PORT", requires = "isolate", value_parser = value_parser!(u16).range(1..))]
    publish: Vec<u16>,
    /// Let the command log in with your ssh agent's keys
    #[arg(long, requires = "isolate")]
    ssh_agent: bool,
    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

pub(super) fn run(args: Args, mut loader: Loader) -> Outcome {
    loader.command = args.command.first().map(PathBuf::from);
    run::heed_signals_from_the_start().map_err(cannot_start)?;
    let acting_as = args.client.as_deref().map(Into::into);
    let options = Options {
        // An isolated command's ports are in its own network.
        listen: Vec::from_iter((!args.isolate).then(|| Address::loopback(0))),
        is_private: true,
        acting_as,
        ..Options::default()
    };
    let mut service = Service::start(for_sandbox(loader, args.sandbox), options)?;
    require_client(&service.snapshot().keyring, args.client.as_deref())?;
    prepare_to_ask(&service, &args);
    let ending = if args.isolate {
        let options = run::isolate::Options {
            hidden: args.hide,
            reached: args.reach,
            published: args.publish,
            lends_ssh_agent: args.ssh_agent,
        };
        run::isolate::command(&mut service, &args.command, &options)?
    } else {
        run::command(&service, &args.command)?
    };
    service.stop(false)?;
    Ok(match ending {
        Ok(status) => {
            log::flush();
            run::end_as(status)
        }
        Err(error) => cannot_run(&args.command, &error),
    })
}

fn prepare_to_ask(service: &Service, args: &Args) {
    let name = args
        .command
        .first()
        .map(Path::new)
        .and_then(Path::file_name);
    let name = name.unwrap_or_default().display().to_string();
    service.shared.proxy.approvals.set_command(name);
    let snapshot = service.snapshot();
    let mut routes = snapshot.keyring.routes.iter();
    if !args.isolate && routes.any(|route| route.policy.has_ask_rules()) {
        log::warning(
            "without --isolate, the command could answer for itself when a call waits for approval",
        );
    }
}

/// Reports it with the status that a shell would give.
fn cannot_run(words: &[OsString], error: &io::Error) -> ExitCode {
    let program = words.first().cloned().unwrap_or_default();
    let here = Path::new(".").join(&program);
    let is_bare_name = Path::new(&program).components().count() == 1;
    let remedy = match error.kind() {
        io::ErrorKind::NotFound if is_bare_name && which::which(&here).is_ok() => {
            format!("to run the one in this folder, write {}", here.display())
        }
        io::ErrorKind::InvalidInput if cfg!(windows) => {
            "a .cmd or .bat file cannot be given an argument with a line break".into()
        }
        _ => "check its name, and PATH".into(),
    };
    log::fatal(&format!("cannot run {program:?}: {error}\nhelp: {remedy}"));
    match error.kind() {
        io::ErrorKind::NotFound => ExitCode::from(127),
        _ => ExitCode::from(126),
    }
}
