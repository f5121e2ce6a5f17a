//! The credentials whose keys are issued for a role.

use std::path::Path;
use std::sync::Arc;

use super::reader::Reader;
use super::table::{Result, Table, Value};
use crate::base::diagnostic::Diagnostic;
use crate::credential::{Chain, Role, Source};
use crate::upstream::{Endpoint, Reach};

pub(crate) const STS: &str = "sts.tencentcloudapi.com";
pub(super) const POD_TOKEN_FILE: &str = "TKE_WEB_IDENTITY_TOKEN_FILE";
/// The lifetime that Tencent's SDKs ask for, and the most that STS grants.
const DEFAULT_SECONDS: u64 = 7200;
const MAX_SECONDS: u64 = 43_200;

/// `source = "cvm-role"`
pub(super) fn of_instance(table: &Table<'_>) -> Result<Source> {
    let mut endpoint = endpoint(table, "http", "metadata.tencentyun.com")?;
    endpoint.reach = Reach::Direct;
    Ok(Source::CvmRole {
        endpoint: Arc::new(endpoint),
        role: table.read("role", Value::word)?,
    })
}

/// `source = "assume-role"`
pub(super) fn assumed(table: &Table<'_>, base: Chain, reader: &mut Reader<'_>) -> Result<Source> {
    let arn = table.require("role_arn", "\"qcs::cam::uin/100000000001:roleName/NAME\"")?;
    let role = role(table, arn.word()?, STS)?;
    let external_id = table.read("external_id", |id| reader.key_part(id))?;
    let external_id = external_id.map(|id| id.value.expose().to_owned());
    if let Err(problem) = check_session_name(&role.session_name) {
        return Ok(broken(problem));
    }
    Ok(Source::AssumeRole {
        role,
        base,
        external_id,
    })
}

/// `source = "tke-oidc"`
pub(super) fn of_pod(table: &Table<'_>, reader: &mut Reader<'_>) -> Result<Source> {
    let role = role(table, String::new(), STS)?;
    if let Some(file) = reader.env.get(POD_TOKEN_FILE) {
        reader.note_file(Path::new(file));
    }
    Ok(with_pods_variables(role, reader).unwrap_or_else(broken))
}

fn with_pods_variables(mut role: Role, reader: &Reader<'_>) -> Result<Source> {
    let variable = |name: &str| match reader.env.get(name) {
        Some(value) => Ok(value.to_owned()),
        None => Err(Diagnostic::new(
            format!("{name} is not set"),
            "give the pod's service account a CAM role in TKE",
        )),
    };
    check_session_name(&role.session_name)?;
    role.region = variable("TKE_REGION")?;
    role.arn = variable("TKE_ROLE_ARN")?;
    Ok(Source::TkeOidc {
        role,
        provider_id: variable("TKE_PROVIDER_ID")?,
        token_file: variable(POD_TOKEN_FILE)?.into(),
    })
}

fn broken(problem: Diagnostic) -> Source {
    Source::Broken {
        problem,
        place: None,
    }
}

/// The role `arn`, with the table's settings. `sts` is the default for `endpoint`.
pub(super) fn role(table: &Table<'_>, arn: String, sts: &str) -> Result<Role> {
    let word_or =
        |key, default: &str| Result::Ok(table.read(key, Value::word)?.unwrap_or(default.into()));
    Ok(Role {
        endpoint: Arc::new(endpoint(table, "https", sts)?),
        region: word_or("region", "ap-guangzhou")?,
        arn,
        session_name: word_or("session_name", "tcsign")?,
        seconds: table.read("duration", seconds)?.unwrap_or(DEFAULT_SECONDS),
    })
}

pub(super) fn check_session_name(name: &str) -> Result<()> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_+=,.@-".contains(&byte);
    if (2..=128).contains(&name.len()) && name.bytes().all(is_allowed) {
        return Ok(());
    }
    Err(Diagnostic::new(
        "STS would refuse the role's session name",
        "make session_name 2 to 128 letters, digits and `_+=,.@-`",
    ))
}

fn seconds(value: Value<'_>) -> Result<u64> {
    let seconds = match value.count() {
        Ok(count) => count as u64,
        Err(_) => value.duration()?.as_secs(),
    };
    if !(1..=MAX_SECONDS).contains(&seconds) {
        return Err(value.expected("at most 12 hours", "\"2h\""));
    }
    Ok(seconds)
}

/// `endpoint`, which is a host or a URL with no path.
fn endpoint(table: &Table<'_>, scheme: &str, default: &str) -> Result<Endpoint> {
    let text = table.read("endpoint", Value::text)?.unwrap_or(default);
    let url = if text.contains("://") {
        text.to_owned()
    } else {
        format!("{scheme}://{text}")
    };
    let endpoint = Endpoint::from_url(&url)
        .filter(|(_, path)| path.is_empty())
        .map(|(endpoint, _)| endpoint);
    endpoint.ok_or_else(|| {
        table.error(
            "`endpoint` must be a host, or a URL with no path",
            format!("for example: \"{scheme}://{default}\""),
        )
    })
}
