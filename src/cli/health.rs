//! `tcsign health`

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::{Outcome, print};
use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::base::text::quote;
use crate::keyring::Loader;

const TIMEOUT: Duration = Duration::from_secs(2);

/// The flags of `tcsign health`.
#[derive(clap::Args)]
pub(super) struct Args {
    /// The proxy's admin port [default: server.admin, then $TCSIGN_ADMIN]
    #[arg(long, value_name = "ADDR")]
    admin: Option<Address>,
}

pub(super) fn run(args: Args, loader: &Loader) -> Outcome {
    let address = match args.admin {
        Some(address) => address,
        None => configured(loader)?,
    };
    let address = address.reachable();
    let reply = probe(&address).map_err(|error| {
        Diagnostic::new(
            format!("no answer from the admin port {address}: {error}"),
            "check that the proxy runs, with this --admin",
        )
    })?;
    if reply.split(' ').nth(1) != Some("200") {
        let why = quote(reply.split("\r\n\r\n").nth(1).unwrap_or_default().trim());
        return Err(Diagnostic::new(
            format!("the proxy is not ready: {why}"),
            "see its log",
        ));
    }
    print("ready\n")
}

/// A proxy keeps running when its keyring breaks, so the variable counts even if the keyring cannot
/// be read.
fn configured(loader: &Loader) -> Result<Address, Diagnostic> {
    let in_keyring = loader.server().map(|server| server.admin).transpose();
    match (in_keyring, Address::admin_in(&loader.env)) {
        (Some(Ok(address)), _) => Ok(address),
        (_, Some(in_variable)) => in_variable,
        (Some(Err(problem)), None) => Err(problem),
        (None, None) => Err(Diagnostic::new(
            "there is no admin port to ask",
            "give --admin, server.admin or TCSIGN_ADMIN",
        )),
    }
}

fn probe(address: &Address) -> io::Result<String> {
    match address {
        Address::Tcp(address) => {
            let stream = TcpStream::connect_timeout(address, TIMEOUT)?;
            stream.set_read_timeout(Some(TIMEOUT))?;
            ask(stream)
        }
        #[cfg(unix)]
        Address::Unix(path) => {
            let stream = std::os::unix::net::UnixStream::connect(path)?;
            stream.set_read_timeout(Some(TIMEOUT))?;
            ask(stream)
        }
        #[cfg(not(unix))]
        Address::Unix(_) => Err(io::ErrorKind::Unsupported.into()),
    }
}

fn ask(mut stream: impl Read + Write) -> io::Result<String> {
    stream.write_all(b"GET /readyz HTTP/1.0\r\n\r\n")?;
    io::read_to_string(stream.take(4096))
}
