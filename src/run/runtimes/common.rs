//! The variables that most programs heed. They are all that Go and Ruby need.

use std::io;

use crate::run::setup::{NOT_PROXIED, Setup};

const PROXY_VARIABLES: [&str; 5] = [
    "HTTPS_PROXY",
    "https_proxy",
    "HTTP_PROXY",
    "http_proxy",
    "TCSIGN_URL",
];

const CA_VARIABLES: [&str; 3] = ["SSL_CERT_FILE", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE"];
/// These win over the others where they are set, and need not be set.
const RARE_CA_VARIABLES: [&str; 2] = ["NIX_SSL_CERT_FILE", "HTTPLIB2_CA_CERTS"];

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let url = setup.proxy_url();
    for name in PROXY_VARIABLES {
        setup.environment.set(name, &url);
    }
    // The user's own could send Tencent's hosts past us. The proxy applies them on the way out.
    for name in ["NO_PROXY", "no_proxy"] {
        setup.environment.set(name, NOT_PROXIED);
    }
    for name in ["ALL_PROXY", "all_proxy"] {
        setup.environment.remove(name);
    }

    // requests falls back on curl's variable, so setting its own must not lose that one's CAs.
    if setup.environment.get("REQUESTS_CA_BUNDLE").is_none()
        && let Some(for_curl) = setup.environment.get("CURL_CA_BUNDLE")
    {
        setup.environment.set("REQUESTS_CA_BUNDLE", for_curl);
    }
    // A CA that the user trusts for one program is not given to the others.
    for name in CA_VARIABLES {
        let bundle = setup.bundle(setup.environment.path(name))?;
        setup.environment.set(name, bundle);
    }
    for name in RARE_CA_VARIABLES {
        if let Some(own) = setup.environment.path(name) {
            let bundle = setup.bundle([own])?;
            setup.environment.set(name, bundle);
        }
    }
    Ok(())
}
