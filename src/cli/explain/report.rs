//! The steps of one signature, with the session token masked.

use std::collections::BTreeMap;
use std::fmt;

use hyper::Method;
use serde::Serialize;

use crate::api::Signed;
use crate::credential::Credential;
use crate::route::Plan;
use crate::sign::encoded;
use crate::wire::{form, headers};

const MASK: &str = "***";
const STAND_IN: &str =
    "This credential's key is not at hand without the network, so a throwaway key stands in.";
const MAX_BODY_SHOWN: usize = 4096;

/// What `explain` prints, as text or as JSON.
#[derive(Serialize)]
pub(super) struct Report {
    route: String,
    credential: Option<String>,
    api: &'static str,
    scheme: &'static str,
    service: String,
    action: String,
    region: Option<String>,
    bucket: Option<String>,
    policy: String,
    needs_approval: bool,
    /// In signing order; for v1 only.
    parameters: Vec<(String, String)>,
    canonical_request: Option<String>,
    string_to_sign: String,
    signature: String,
    method: String,
    url: String,
    headers: BTreeMap<String, String>,
    body: Option<String>,
    note: Option<&'static str>,
}

impl Report {
    pub fn new(plan: &Plan, signed: &Signed, credential: &Credential) -> Self {
        let key = credential.current();
        let token = key.as_ref().and_then(|key| key.token());
        let show = |bytes: &[u8]| {
            let spellings = token
                .into_iter()
                .flat_map(|token| [encoded(token.as_bytes()), token.to_owned()]);
            spellings.fold(lossless(bytes), |text, spelling| {
                text.replace(&spelling, MASK)
            })
        };
        let (call, operation) = (plan.call.call(), plan.call.operation());
        let request = &signed.request;
        let sent = match request.method() {
            _ if !call.handling.is_all_parameters => &[][..],
            &Method::GET => request.uri().query().unwrap_or_default().as_bytes(),
            _ if headers::is_form(request.headers()) => request.body(),
            _ => &[],
        };
        let parameters = form::Parameters::from_form(sent, usize::MAX).unwrap_or_default();
        let body = (!request.body().is_empty()).then(|| match request.body().len() {
            ..=MAX_BODY_SHOWN => show(request.body()),
            size => format!("({size} bytes)"),
        });
        Self {
            route: plan.route.name.to_string(),
            credential: (!operation.is_keyless).then(|| credential.name.to_string()),
            api: call.api.name,
            scheme: call.handling.scheme,
            needs_approval: plan.call.needs_approval(),
            service: operation.service.to_string(),
            action: operation.action.to_string(),
            region: operation.region.as_deref().map(str::to_owned),
            bucket: operation.bucket.as_deref().map(str::to_owned),
            policy: plan.route.policy.to_string(),
            parameters: parameters
                .iter()
                .filter(|(name, _)| *name != b"Signature")
                .map(|(name, value)| (show(name), show(value)))
                .collect(),
            canonical_request: signed.canonical_request.as_deref().map(show),
            string_to_sign: show(&signed.string_to_sign),
            signature: signed.signature.clone(),
            method: request.method().to_string(),
            url: format!(
                "{}://{}{}",
                plan.endpoint.scheme(),
                plan.endpoint.authority,
                show(request.uri().to_string().as_bytes())
            ),
            headers: request
                .headers()
                .iter()
                .map(|(name, value)| (name.to_string(), show(value.as_bytes())))
                .collect(),
            body,
            note: (key.is_none() && !operation.is_keyless).then_some(STAND_IN),
        }
    }
}

/// Bytes that are not UTF-8, as in GBK, are shown as `\xB2`.
fn lossless(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02X}")));
    }
    text
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Route       {}", self.route)?;
        writeln!(
            f,
            "Credential  {}",
            self.credential
                .as_deref()
                .unwrap_or("none: the call is marked SKIP")
        )?;
        writeln!(
            f,
            "Action      {}:{} (API {}, signature {})",
            self.service, self.action, self.api, self.scheme
        )?;

        writeln!(f, "Policy      {}", self.policy)?;
        if self.needs_approval {
            writeln!(
                f,
                "Approval    The call waits for approval before it is signed."
            )?;
        }
        let parameters: String = self
            .parameters
            .iter()
            .map(|(name, value)| format!("{name} = {value}\n"))
            .collect();
        let headers: String = self
            .headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\n"))
            .collect();
        let body = self
            .body
            .as_ref()
            .map(|body| format!("\n{body}"))
            .unwrap_or_default();
        let steps = [
            ("Sorted parameters", parameters.as_str()),
            (
                "Canonical request",
                self.canonical_request.as_deref().unwrap_or_default(),
            ),
            ("String to sign", &self.string_to_sign),
            ("Signature", &self.signature),
            (
                "Request",
                &format!("{} {}\n{headers}{body}", self.method, self.url),
            ),
        ];
        for (number, (title, text)) in
            (1..).zip(steps.into_iter().filter(|(_, text)| !text.is_empty()))
        {
            writeln!(f, "\n{number}. {title}")?;
            for line in text.lines() {
                let printable: String = line
                    .chars()
                    .map(|c| {
                        if c.is_control() {
                            c.escape_default().to_string()
                        } else {
                            c.into()
                        }
                    })
                    .collect();
                writeln!(f, "{}{printable}", if line.is_empty() { "" } else { "   " })?;
            }
        }
        self.note.map_or(Ok(()), |note| writeln!(f, "\n{note}"))
    }
}
