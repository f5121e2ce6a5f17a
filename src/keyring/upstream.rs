//! `[upstream]`: whom we trust on the way to Tencent, and which proxy we go through.

use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::reader::{RELATIVE_PATHS, Reader};
use super::table::{Result, Table, Value};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{self, quote};
use crate::upstream::{Egress, Settings};

pub(super) fn read(
    table: Option<Table<'_>>,
    is_sandbox: bool,
    reader: &mut Reader<'_>,
) -> Result<Settings> {
    let table = table
        .map(|table| table.with_keys(&["ca_file", "proxy"]))
        .transpose()?;
    let get = |key: &str| table.as_ref()?.get(key);
    if is_sandbox {
        if let Some(url) = get("proxy") {
            reader.skip_secret(url)?;
        }
        return Ok(Settings::default());
    }
    let extra_roots = match get("ca_file") {
        Some(file) => roots(file, reader)?,
        None => Vec::new(),
    };
    let egress = egress(get("proxy"), reader)?;
    Ok(Settings {
        extra_roots,
        egress,
    })
}

fn egress(setting: Option<Value<'_>>, reader: &mut Reader<'_>) -> Result<Egress> {
    const REMEDY: &str = "correct it, or set upstream.proxy = \"\" to connect directly";
    let env = reader.env;
    let variable = |name: &str| env.get(name);
    let Some(setting) = setting else {
        return Egress::new(None, variable).map_err(|cause| Diagnostic::new(cause, REMEDY));
    };
    if setting.text() == Ok("") {
        return Ok(Egress::default());
    }
    let url = reader.secret(setting)?;
    Egress::new(Some(url.expose()), variable).map_err(|cause| setting.error(cause, REMEDY))
}

fn roots(file: Value<'_>, reader: &mut Reader<'_>) -> Result<Vec<CertificateDer<'static>>> {
    let path = reader.path(file)?;
    reader.ca_file = std::path::absolute(&path).ok();
    let shown = quote(file.text()?);
    let pem = reader
        .bytes(&path)
        .map_err(|error| file.error(format!("cannot read {shown}: {error}"), RELATIVE_PATHS))?;
    let roots: Vec<_> = CertificateDer::pem_slice_iter(text::decode(&pem).as_bytes())
        .collect::<std::result::Result<_, _>>()
        .unwrap_or_default();
    let (usable, _) = RootCertStore::empty().add_parsable_certificates(roots.clone());
    if usable == 0 {
        let cause = format!("{shown} holds no usable certificate");
        return Err(file.error(cause, "give the CA's certificate as PEM"));
    }
    Ok(roots)
}
