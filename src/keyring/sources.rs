//! `[credentials.NAME]`: where one credential's key comes from.

use std::sync::Arc;

use super::credentials::Credentials;
use super::reader::Reader;
use super::table::{Result, Table, Value};
use crate::api::Key;
use crate::base::diagnostic::Diagnostic;
use crate::base::text::quote;
use crate::credential::{Role, Source, files};
use crate::upstream::{Endpoint, Reach};

/// The lifetime that Tencent's SDKs ask for, and the most that STS grants.
const DEFAULT_SECONDS: u64 = 7200;
const MAX_SECONDS: u64 = 43_200;

/// The values of `source`.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Inline,
    Profile,
    Tccli,
    CvmRole,
    AssumeRole,
    TkeOidc,
}

impl Kind {
    fn of(table: &Table<'_>) -> Result<Self> {
        let sources = [
            ("profile", Self::Profile),
            ("tccli", Self::Tccli),
            ("cvm-role", Self::CvmRole),
            ("assume-role", Self::AssumeRole),
            ("tke-oidc", Self::TkeOidc),
        ];
        Ok(table
            .read("source", |source| source.one_of(&sources))?
            .unwrap_or(Self::Inline))
    }

    fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Inline => &["secret_id", "secret_key", "token"],
            Self::Profile | Self::Tccli => &["file", "profile"],
            Self::CvmRole => &["role", "endpoint"],
            Self::AssumeRole => &[
                "base",
                "role_arn",
                "session_name",
                "duration",
                "external_id",
                "region",
                "endpoint",
            ],
            Self::TkeOidc => &["session_name", "duration", "endpoint"],
        }
    }
}

impl<'a> Credentials<'a> {
    pub fn source(&mut self, table: &Table<'a>, reader: &mut Reader<'_>) -> Result<Source> {
        let kind = Kind::of(table)?;
        let table = &table
            .clone()
            .with_keys(&[kind.keys(), &["source", "fallback"]].concat())?;
        if let Some(key) = self.stand_in {
            let is_secret = |entry: &Value<'_>| {
                matches!(
                    entry.key,
                    "secret_id" | "secret_key" | "token" | "external_id"
                )
            };
            table
                .entries()
                .filter(is_secret)
                .try_for_each(|secret| reader.skip_secret(secret))?;
            return Ok(Source::Fixed {
                key: key.clone(),
                place: None,
            });
        }
        // What depends on the machine, and not on the keyring, breaks only its own credential.
        Ok(match kind {
            Kind::Inline => inline(table, reader)?,
            Kind::Profile | Kind::Tccli => {
                let profile = table.read("profile", Value::text)?.unwrap_or("default");
                let file = table.read("file", Value::text)?;
                if kind == Kind::Profile {
                    from_profile(file, profile, reader)
                } else {
                    from_tccli(file, profile, reader)
                }
            }
            Kind::CvmRole => {
                let endpoint = Endpoint {
                    reach: Reach::Direct,
                    ..endpoint(table, "http", "metadata.tencentyun.com")?
                };
                Source::CvmRole {
                    endpoint: Arc::new(endpoint),
                    role: table.read("role", Value::word)?,
                }
            }
            Kind::AssumeRole => {
                let arn = table
                    .require("role_arn", "\"qcs::cam::uin/100000000001:roleName/NAME\"")?
                    .word()?;
                let region = table
                    .read("region", Value::word)?
                    .unwrap_or_else(|| "ap-guangzhou".into());
                Source::AssumeRole {
                    role: role(table, arn, region)?,
                    base: self.chain(table.require("base", "\"NAME\"")?, "`base`", reader)?,
                    external_id: table
                        .read("external_id", |id| reader.secret(id))?
                        .map(|id| id.expose().to_owned()),
                }
            }
            Kind::TkeOidc => {
                let role = role(table, String::new(), String::new())?;
                from_pod(role, reader).unwrap_or_else(|problem| Source::Broken {
                    problem,
                    place: None,
                })
            }
        })
    }
}

fn inline(table: &Table<'_>, reader: &mut Reader<'_>) -> Result<Source> {
    let id = reader.secret(table.require("secret_id", "\"AKID...\"")?)?;
    let secret = reader.secret(table.require("secret_key", "{ env = \"NAME\" }")?)?;
    let token = table.read("token", |token| reader.secret(token))?;
    Ok(Source::Fixed {
        key: Arc::new(Key::new(&id, &secret, token)),
        place: None,
    })
}

fn from_profile(file: Option<&str>, profile: &str, reader: &mut Reader<'_>) -> Source {
    // Like the SDKs, take the variable's path from the working directory.
    let named = reader
        .env
        .get("TENCENTCLOUD_CREDENTIALS_FILE")
        .and_then(|path| std::path::absolute(path).ok());
    let file = file
        .or(named.as_ref().and_then(|path| path.to_str()))
        .unwrap_or("~/.tencentcloud/credentials");
    from_file(file, profile, reader, |text| {
        files::profile_key(text, profile)
    })
}

fn from_tccli(file: Option<&str>, profile: &str, reader: &mut Reader<'_>) -> Source {
    from_file(
        file.unwrap_or(&format!("~/.tccli/{profile}.credential")),
        profile,
        reader,
        files::tccli_key,
    )
}

fn from_file(
    file: &str,
    profile: &str,
    reader: &mut Reader<'_>,
    parse: impl Fn(&str) -> std::result::Result<Key, String>,
) -> Source {
    let place = reader.resolve(file).map(|path| (path, profile.to_owned()));
    let path = place
        .as_ref()
        .map(|(path, _)| path)
        .ok_or_else(|| "HOME is not set".to_owned());
    let text = path.and_then(|path| reader.key_file(path).map_err(|error| error.to_string()));
    match text.and_then(|text| parse(&text)) {
        Ok(key) => Source::Fixed {
            key: Arc::new(key),
            place,
        },
        Err(why) => {
            let problem = Diagnostic::new(
                format!("cannot take a key from {}: {why}", quote(file)),
                "mend the file, or set `file` and `profile`",
            );
            Source::Broken { problem, place }
        }
    }
}

fn from_pod(role: Role, reader: &Reader<'_>) -> Result<Source> {
    let variable = |name: &str| {
        let unset = || {
            Diagnostic::new(
                format!("{name} is not set"),
                "give the pod's service account a CAM role in TKE",
            )
        };
        reader.env.get(name).map(str::to_owned).ok_or_else(unset)
    };
    Ok(Source::TkeOidc {
        role: Role {
            region: variable("TKE_REGION")?,
            arn: variable("TKE_ROLE_ARN")?,
            ..role
        },
        provider_id: variable("TKE_PROVIDER_ID")?,
        token_file: variable("TKE_WEB_IDENTITY_TOKEN_FILE")?.into(),
    })
}

fn role(table: &Table<'_>, arn: String, region: String) -> Result<Role> {
    let seconds = |value: Value<'_>| {
        let seconds = value
            .count()
            .map(|count| count as u64)
            .or_else(|_| value.duration().map(|time| time.as_secs()))?;
        Some(seconds)
            .filter(|seconds| (1..=MAX_SECONDS).contains(seconds))
            .ok_or_else(|| value.expected("at most 12 hours", "\"2h\""))
    };
    Ok(Role {
        endpoint: Arc::new(endpoint(table, "https", "sts.tencentcloudapi.com")?),
        session_name: table
            .read("session_name", Value::word)?
            .unwrap_or_else(|| "tcsign".into()),
        seconds: table.read("duration", seconds)?.unwrap_or(DEFAULT_SECONDS),
        arn,
        region,
    })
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
