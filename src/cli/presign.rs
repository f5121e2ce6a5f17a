//! `tcsign presign`

use std::time::Duration;

use hyper::http::request::Parts as Head;
use hyper::{Method, Request};
use jiff::Timestamp;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Outcome, print, require_client};
use crate::api::Lifetime;
use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::base::error::{Error, Kind};
use crate::keyring::Loader;
use crate::request::Ingress;
use crate::telemetry::log;
use crate::{listen, service};

/// What a URL cannot hold as it is. A key may have a `#`, and a link has no use for a fragment.
const UNFIT: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'<')
    .add(b'>')
    .add(b'`');

const WRITE_THE_URL: &str = "write https://BUCKET-APPID.cos.REGION.myqcloud.com/KEY";

const AUDIT_PATIENCE: Duration = Duration::from_secs(3);

/// The flags of `tcsign presign`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    tcsign presign https://example-1250000000.cos.ap-guangzhou.myqcloud.com/report.pdf\n  \
    tcsign presign -X PUT --expires 10m localhost:8787/files/upload.zip")]
pub(super) struct Args {
    /// The method that the link is good for
    #[arg(short = 'X', long = "request", value_name = "METHOD", default_value = "GET",
          value_parser = |text: &str| text.to_ascii_uppercase().parse::<Method>())]
    method: Method,
    /// How long it works, in s, m, h or d; 7d at most
    #[arg(long, value_name = "DURATION", default_value = "1h")]
    expires: Lifetime,
    /// Act as this client of the keyring
    #[arg(long, value_name = "NAME")]
    client: Option<String>,
    /// The object's URL, on COS's host or on the proxy
    url: String,
}

pub(super) fn run(args: &Args, loader: &Loader) -> Outcome {
    let keyring = loader.load(None).0?;
    require_client(&keyring, args.client.as_deref())?;
    let head = args.head()?;
    let ingress = Ingress {
        is_local: true,
        address: keyring.server.listen.iter().find_map(Address::outer_ip),
        acting_as: args.client.as_deref().map(Into::into),
        ..Ingress::default()
    };
    let runtime = listen::runtime().map_err(service::cannot_start)?;
    let proxy = service::without_sockets(keyring)?;
    proxy.approvals.set_command("presign".into());
    let link = runtime.block_on(proxy.presign(&ingress, head, args.expires));
    // No link leaves before its line is written.
    service::flush_audit_log(&proxy, AUDIT_PATIENCE)?;

    let link = link.map_err(refused)?;
    if link.ends_with_key
        && let Ok(end) = Timestamp::from_second(link.expires)
    {
        log::warning(&format!("the link ends with its temporary key, at {end}"));
    }
    print(link.url + "\n")
}

impl Args {
    fn head(&self) -> Result<Head, Diagnostic> {
        let url = utf8_percent_encode(&self.url, UNFIT).to_string();
        let url = match url.split('/').next() {
            Some(scheme) if is_web(scheme) => url,
            Some(scheme) if scheme.ends_with(':') => {
                let cause = "a link is made from the object's https URL";
                return Err(Diagnostic::new(cause, WRITE_THE_URL));
            }
            _ => format!("https://{url}"),
        };
        match Request::builder().method(&self.method).uri(url).body(()) {
            Ok(request) => Ok(request.into_parts().0),
            Err(error) => Err(Diagnostic::new(
                format!("the URL cannot be read: {error}"),
                WRITE_THE_URL,
            )),
        }
    }
}

fn is_web(scheme: &str) -> bool {
    scheme.eq_ignore_ascii_case("https:") || scheme.eq_ignore_ascii_case("http:")
}

fn refused(error: Error) -> Diagnostic {
    match error.kind {
        Kind::Unauthenticated => Diagnostic::new(error.cause, "name one with --client"),
        _ => Diagnostic::new(error.cause, error.remedy),
    }
}
