//! `[credentials.NAME]`: the keys, and the links between them.

use std::sync::Arc;

use super::reader::Reader;
use super::table::{Result, Table, Value, suggest};
use crate::api::Key;
use crate::base::diagnostic::Diagnostic;
use crate::base::text::quote;
use crate::credential::{Chain, Credential, Role, Source, files};
use crate::upstream::{Endpoint, Reach};

/// The lifetime that Tencent's SDKs ask for, and the most that STS grants.
const DEFAULT_SECONDS: u64 = 7200;
const MAX_SECONDS: u64 = 43_200;
/// Bounds how deep roles can be stacked.
const MAX_DEPTH: usize = 8;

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

/// Builds each credential once, and after those that it stands on.
pub(super) struct Credentials<'a> {
    definitions: Vec<Value<'a>>,
    previous: &'a [Arc<Credential>],
    /// In the sandbox this takes the place of every key, and no real one is read.
    stand_in: Option<&'a Arc<Key>>,
    building: Vec<&'a str>,
    pub built: Vec<Arc<Credential>>,
}

impl<'a> Credentials<'a> {
    pub fn read(
        table: Option<Table<'a>>,
        previous: &'a [Arc<Credential>],
        stand_in: Option<&'a Arc<Key>>,
        reader: &mut Reader<'_>,
    ) -> Result<Self> {
        let definitions: Vec<Value<'a>> = table.iter().flat_map(Table::entries).collect();
        let mut all = Self {
            definitions: definitions.clone(),
            previous,
            stand_in,
            building: Vec::new(),
            built: Vec::new(),
        };
        for definition in definitions {
            all.chain_from(definition, reader)?;
        }
        Ok(all)
    }

    /// The credential that `reference` names, with its fallbacks. `who` is for the error.
    pub fn chain(
        &mut self,
        reference: Value<'a>,
        who: &str,
        reader: &mut Reader<'_>,
    ) -> Result<Chain> {
        self.chain_from(self.find(reference, who)?, reader)
    }

    fn find(&self, reference: Value<'a>, who: &str) -> Result<Value<'a>> {
        let name = reference.text()?;
        self.definitions
            .iter()
            .copied()
            .find(|definition| definition.key == name)
            .ok_or_else(|| {
                let help = suggest(
                    name,
                    self.definitions.iter().map(|definition| definition.key),
                );
                let message = format!(
                    "{who} names the credential {}, which is not defined",
                    quote(name)
                );
                reference.error(
                    message,
                    help.unwrap_or_else(|| "define it in a [credentials.NAME] table".into()),
                )
            })
    }

    fn chain_from(&mut self, first: Value<'a>, reader: &mut Reader<'_>) -> Result<Chain> {
        let (mut members, mut last) = (Vec::<Value<'a>>::new(), first);
        while let Some(reference) = last.table()?.get("fallback") {
            let next = self.find(reference, "`fallback`")?;
            if next.key == last.key {
                return Err(reference.error(
                    "a credential cannot be its own fallback",
                    "name the other key",
                ));
            }
            // Two keys may name each other.
            if next.key == first.key || members.iter().any(|member| member.key == next.key) {
                break;
            }
            if members.len() + 1 == Chain::MAX {
                return Err(reference.error(
                    "this chain of fallbacks is too long",
                    format!("keep to {} keys", Chain::MAX),
                ));
            }
            members.push(next);
            last = next;
        }
        let first = self.build(first, reader)?;
        Ok(Chain::new(
            first,
            members
                .into_iter()
                .map(|member| self.build(member, reader))
                .collect::<Result<_>>()?,
        ))
    }

    fn build(&mut self, definition: Value<'a>, reader: &mut Reader<'_>) -> Result<Arc<Credential>> {
        let name = definition.key;
        if let Some(built) = self.built.iter().find(|built| *built.name == *name) {
            return Ok(built.clone());
        }
        if self.building.contains(&name) || self.building.len() == MAX_DEPTH {
            let message = format!(
                "the credential {} rests on itself, or on too many others",
                quote(name)
            );
            return Err(definition.error(message, "make `base` lead to a key that needs no role"));
        }
        self.building.push(name);
        let source = self.source(&definition.table()?, reader)?;
        self.building.pop();

        let previous = self
            .previous
            .iter()
            .find(|previous| *previous.name == *name);
        let credential = Arc::new(Credential::new(
            name,
            source,
            previous.map(|previous| &**previous),
        ));
        self.built.push(credential.clone());
        Ok(credential)
    }

    fn source(&mut self, table: &Table<'a>, reader: &mut Reader<'_>) -> Result<Source> {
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
                    cause: problem.one_line(),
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
            let cause = format!(
                "cannot take a key from {}: {why}; mend the file, or set `file` and `profile`",
                quote(file)
            );
            Source::Broken { cause, place }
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
