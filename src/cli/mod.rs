//! The command line: one file for each command.

mod approve;
mod ca;
mod check;
mod example;
mod explain;
mod flags;
mod health;
mod init;
mod man;
mod policy;
mod presign;
mod process;
mod run;
mod serve;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};
use tracing::Level;

use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::text::quote;
use crate::key::Key;
use crate::keyring::{Keyring, Loader, Origin};
use crate::telemetry::log;
use flags::{KeyFlags, PolicyFlags, ProxyFlags};

/// A command's exit status, or why it failed.
type Outcome = Result<ExitCode, Diagnostic>;

const CONFIG_HELP: &str = if cfg!(windows) {
    r"The keyring [default: %TCSIGN_CONFIG%, %APPDATA%\tcsign\keyring.toml]"
} else {
    "The keyring [default: $TCSIGN_CONFIG, ~/.config/tcsign/keyring.toml, /etc/tcsign/keyring.toml]"
};

const EXAMPLES: &str = "\
Examples:
  Try it, with no key and no network:
    tcsign serve --sandbox
    curl 'http://127.0.0.1:8787/cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances&Region=gz'

  Write a keyring, check it, and serve it:
    tcsign init && tcsign check && tcsign serve

  Run a tool that has Tencent's hosts built in:
    tcsign run -- python3 report.py

  Let an agent read freely, and ask before it writes:
    tcsign run --isolate --ask writes -- claude

  Let a job read, and stop one instance:
    tcsign run --allow reads --allow 'cvm:StopInstances InstanceId=ins-a' -- ./job";

/// A local signing proxy for Tencent Cloud. Tools send it unsigned requests, and the SecretKey never leaves it.
#[derive(Parser)]
#[command(name = "tcsign", version, after_help = EXAMPLES)]
struct Cli {
    #[arg(help = CONFIG_HELP)]
    #[arg(short, long, global = true, value_name = "FILE", display_order = 100)]
    config: Option<PathBuf>,
    /// How logs are written to stderr; RUST_LOG sets their level
    #[arg(
        long,
        global = true,
        value_name = "FORMAT",
        default_value = "text",
        display_order = 101
    )]
    log_format: log::Format,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the proxy
    Serve {
        #[command(flatten)]
        args: serve::Args,
        #[command(flatten)]
        flags: ProxyFlags,
    },
    /// Run one command behind a private proxy, and exit with its status
    Run {
        #[command(flatten)]
        args: run::Args,
        #[command(flatten)]
        flags: ProxyFlags,
    },
    /// Say yes or no to the calls that `--ask` holds
    Approve(approve::Args),
    /// Validate the keyring and print its routes
    Check {
        #[command(flatten)]
        args: check::Args,
        #[command(flatten)]
        key: KeyFlags,
        #[command(flatten)]
        flags: PolicyFlags,
    },
    /// Show, without sending, how a request is routed and signed
    Explain {
        #[command(flatten)]
        args: explain::Args,
        #[command(flatten)]
        key: KeyFlags,
        #[command(flatten)]
        flags: PolicyFlags,
    },
    /// Print the `allow` list that the calls in audit logs need
    Policy(policy::Args),
    /// Print a presigned COS URL
    Presign {
        #[command(flatten)]
        args: presign::Args,
        #[command(flatten)]
        key: KeyFlags,
    },
    /// Write a commented starter keyring
    Init(KeyFlags),
    /// Print the local CA's certificate, creating the CA if there is none
    Ca(ca::Args),
    /// Exit 0 if the proxy is ready
    Health(health::Args),
    /// Print shell completions
    Completions {
        /// The shell to print them for
        shell: clap_complete::Shell,
    },
    /// Write man pages into a folder
    Man(man::Args),
}

/// Runs the `tcsign` program with this process's arguments, and returns its exit status.
pub fn main() -> ExitCode {
    if let Some(status) = crate::run::isolate::helper_main() {
        return status;
    }
    let cli = Cli::parse();
    process::protect_memory();
    let level = match cli.command {
        Command::Serve { .. } => Level::INFO,
        _ => Level::WARN,
    };
    log::init(cli.log_format, level);
    let env = Env::of_process();
    let loader = Loader::new(Origin::find(cli.config.clone(), &env), env);
    let outcome = match cli.command {
        Command::Serve { args, flags } => serve::run(args, flags.apply(loader)),
        Command::Run { args, flags } => run::run(args, flags.apply(loader)),
        Command::Check { args, key, flags } => check::run(&args, &flags.apply(key.apply(loader))),
        Command::Explain { args, key, flags } => {
            explain::run(&args, &flags.apply(key.apply(loader)))
        }
        Command::Approve(args) => approve::run(&args, &loader.env),
        Command::Policy(args) => policy::run(args, &loader),
        Command::Presign { args, key } => presign::run(&args, &key.apply(loader)),
        Command::Init(key) => init::run(cli.config, key.profile.as_deref(), &loader.env),
        Command::Ca(args) => ca::run(&args, &loader),
        Command::Health(args) => health::run(args, &loader),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "tcsign", &mut script);
            print(script)
        }
        Command::Man(args) => man::run(&args, Cli::command()),
    };
    let status = outcome.unwrap_or_else(|problem| {
        log::fatal(&problem.to_string());
        ExitCode::FAILURE
    });
    log::flush();
    status
}

fn for_sandbox(mut loader: Loader, is_sandbox: bool) -> Loader {
    loader.stand_in = is_sandbox.then(|| Arc::new(Key::throwaway("AKIDsandbox")));
    loader
}

/// Writes a command's result. A reader that has left, as `head` does, is no error.
fn print(text: impl AsRef<[u8]>) -> Outcome {
    let mut stdout = std::io::stdout();
    match stdout
        .write_all(text.as_ref())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(Diagnostic::new(
            format!("cannot write the result: {error}"),
            "check where stdout leads",
        )),
        _ => Ok(ExitCode::SUCCESS),
    }
}

fn require_client(keyring: &Keyring, name: Option<&str>) -> Result<(), Diagnostic> {
    match name {
        Some(name) if keyring.clients.named(name.as_bytes()).is_none() => Err(Diagnostic::new(
            format!("the keyring has no client {}", quote(name)),
            "give the NAME of one of its [clients.NAME] tables",
        )),
        _ => Ok(()),
    }
}
