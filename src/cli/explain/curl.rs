//! The request that curl would send, given the same flags.

use std::ffi::OsString;
use std::io::Read;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, HOST, HeaderName, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Method, Uri};
use percent_encoding::percent_decode_str;

use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::sign::encoded;
use crate::wire::headers::FORM;

#[derive(clap::Args)]
pub(super) struct Request {
    /// The method [default: GET, or POST with a body]
    #[arg(short = 'X', long = "request", value_name = "METHOD")]
    method: Option<Method>,
    /// A header, as "Name: value"
    #[arg(short = 'H', long = "header", value_name = "HEADER")]
    headers: Vec<String>,
    /// The body, or @FILE without its line breaks; several are joined with &
    #[arg(short, long, value_name = "BODY", allow_hyphen_values = true)]
    data: Vec<OsString>,
    /// The same, with a file's bytes as they are
    #[arg(long, value_name = "BODY")]
    data_binary: Vec<OsString>,
    /// The same, with no meaning for @
    #[arg(long, value_name = "BODY")]
    data_raw: Vec<OsString>,
    /// The same, with the value percent-encoded
    #[arg(long, value_name = "NAME=VALUE")]
    data_urlencode: Vec<String>,
    /// A multipart field, or NAME=@FILE
    #[arg(short = 'F', long, value_name = "NAME=VALUE", conflicts_with_all = ["data", "data_binary", "data_raw", "data_urlencode", "get"])]
    form: Vec<String>,
    /// Send the data in the query of a GET
    #[arg(short = 'G', long)]
    get: bool,
    /// The URL, on the proxy or on Tencent's host
    url: String,
}

impl Request {
    pub fn build(&self) -> Result<(Head, Bytes), Diagnostic> {
        let (mut url, mut body) = (self.url.clone(), self.body()?);
        if !url
            .split(['/', '?'])
            .next()
            .is_some_and(|start| start.ends_with(':'))
        {
            url.insert_str(0, "http://");
        }
        if let Some(query) = body.take_if(|_| self.get) {
            url.push(if url.contains('?') { '&' } else { '?' });
            url.push_str(&String::from_utf8_lossy(&query));
        }
        let login = take_login(&mut url);
        let url: Uri = url.parse().map_err(|error| {
            Diagnostic::new(
                format!("the URL cannot be read: {error}"),
                "percent-encode its spaces and quotes",
            )
        })?;

        let (mut head, ()) = hyper::Request::new(()).into_parts();
        head.method = self.method.clone().unwrap_or(if body.is_some() {
            Method::POST
        } else {
            Method::GET
        });
        head.headers = self.headers()?;
        head.headers
            .extend(login.map(|login| (AUTHORIZATION, login)));
        if let Some(body) = &body {
            if !self.form.is_empty() {
                let content_type =
                    HeaderValue::from_static("multipart/form-data; boundary=tcsign-explain");
                head.headers.insert(CONTENT_TYPE, content_type);
            }
            head.headers
                .entry(CONTENT_TYPE)
                .or_insert(HeaderValue::from_static(FORM));
            head.headers.insert(CONTENT_LENGTH, body.len().into());
        }
        // As with curl, a Host header takes the place of the URL's host.
        head.uri = if head.headers.contains_key(HOST) {
            url.path_and_query()
                .cloned()
                .map(Uri::from)
                .unwrap_or_default()
        } else {
            url
        };
        Ok((head, body.unwrap_or_default().into()))
    }

    fn headers(&self) -> Result<HeaderMap, Diagnostic> {
        let parse = |header: &String| {
            let (name, value) = header.split_once(':')?;
            Some((
                HeaderName::try_from(name.trim()).ok()?,
                HeaderValue::try_from(value.trim()).ok()?,
            ))
        };
        // `HeaderMap` has a maximum size, and the proxy itself takes 100 headers.
        let headers = self
            .headers
            .iter()
            .map(parse)
            .collect::<Option<Vec<_>>>()
            .filter(|headers| headers.len() <= 100);
        headers.map(HeaderMap::from_iter).ok_or_else(|| {
            Diagnostic::new(
                "the headers cannot be read",
                "write -H 'Name: value', 100 times at most",
            )
        })
    }

    fn body(&self) -> Result<Option<Vec<u8>>, Diagnostic> {
        if !self.form.is_empty() {
            return multipart(&self.form).map(Some);
        }
        let mut pieces = Vec::new();
        for (values, keeps_lines) in [(&self.data, false), (&self.data_binary, true)] {
            for value in values {
                pieces.push(
                    match value.to_str().and_then(|value| value.strip_prefix('@')) {
                        Some(file) => read(file)?
                            .into_iter()
                            .filter(|byte| keeps_lines || !b"\r\n".contains(byte))
                            .collect(),
                        None => value.as_encoded_bytes().to_vec(),
                    },
                );
            }
        }
        pieces.extend(
            self.data_raw
                .iter()
                .map(|value| value.as_encoded_bytes().to_vec()),
        );
        for field in &self.data_urlencode {
            let (name, value) = match (field.split_once('='), field.split_once('@')) {
                (Some((name, value)), _) => (name, value.into()),
                (None, Some((name, file))) => (name, read(file)?),
                (None, None) => ("", field.as_str().into()),
            };
            pieces.push(
                format!(
                    "{name}{}{}",
                    if name.is_empty() { "" } else { "=" },
                    encoded(&value)
                )
                .into(),
            );
        }
        Ok((!pieces.is_empty()).then(|| pieces.join(&b'&')))
    }
}

/// Removes `NAME:TOKEN@` from a URL, and returns it as a Basic header.
fn take_login(url: &mut String) -> Option<HeaderValue> {
    let start = url.find("://")? + 3;
    let length = url[start..].split(['/', '?']).next()?.rfind('@')?;
    let login: Vec<u8> = percent_decode_str(&url[start..start + length]).collect();
    url.replace_range(start..=start + length, "");
    format!("Basic {}", BASE64_STANDARD.encode(login))
        .try_into()
        .ok()
}

fn multipart(fields: &[String]) -> Result<Vec<u8>, Diagnostic> {
    let mut body = Vec::new();
    for (name, value) in fields
        .iter()
        .map(|field| field.split_once('=').unwrap_or((field, "")))
    {
        let file = value.strip_prefix('@');
        let file_name = file
            .map(|file| format!("; filename={file:?}"))
            .unwrap_or_default();
        body.extend(
            format!("--tcsign-explain\r\nContent-Disposition: form-data; name=\"{name}\"{file_name}\r\n\r\n").bytes(),
        );
        body.extend(
            file.map_or_else(|| Ok(value.into()), read)?
                .iter()
                .chain(b"\r\n"),
        );
    }
    body.extend(b"--tcsign-explain--\r\n");
    Ok(body)
}

fn read(file: &str) -> Result<Vec<u8>, Diagnostic> {
    let limit = Limits::default().buffered;
    let source: std::io::Result<Box<dyn Read>> = match file {
        "-" => Ok(Box::new(std::io::stdin())),
        _ => std::fs::File::open(file).map(|file| Box::new(file) as _),
    };
    let mut bytes = Vec::new();
    match source.and_then(|source| source.take(limit as u64 + 1).read_to_end(&mut bytes)) {
        Ok(size) if size <= limit => Ok(bytes),
        Ok(_) => Err(Diagnostic::new(
            format!("{file:?} is over {limit} bytes"),
            "explain the call with a smaller body",
        )),
        Err(error) => Err(Diagnostic::new(
            format!("cannot read {file:?}: {error}"),
            "check the path after @",
        )),
    }
}
