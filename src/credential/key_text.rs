//! A key as people and their tools write it down, and the slips that they make.
//!
//! An id and a token travel in the clear, so neither may hold the secret. No message here quotes
//! any part of a key, since a misplaced secret can be in any of them.

use super::IdForm;
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{is_blank, lookalike, unquoted};
use crate::key::{Key, Secret};

/// The length of a lasting SecretKey.
const KEY_LENGTH: usize = 32;
/// A shorter text could be part of an id by chance.
const MIN_SECRET: usize = 16;

/// The parts of a key, before they are checked against each other.
pub(crate) struct KeyText {
    pub id: Secret,
    pub secret: Secret,
    pub token: Option<Secret>,
    pub expires: Option<i64>,
}

impl KeyText {
    pub fn to_key(&self) -> Result<Key, Diagnostic> {
        if self.is_swapped() {
            return Err(Diagnostic::new(
                "the SecretId and the SecretKey are swapped",
                "exchange them: the SecretId is the one that starts with AKID",
            ));
        }
        if self.is_given_away_by(&self.id) {
            return Err(Diagnostic::new(
                "the SecretId holds the SecretKey or the token",
                "give the SecretId alone: it starts with AKID",
            ));
        }
        if self
            .token
            .as_ref()
            .is_some_and(|token| holds(token, &self.secret))
        {
            return Err(Diagnostic::new(
                "the token holds the SecretKey",
                "leave the token out, unless this is a temporary key",
            ));
        }
        let key = Key::new(&self.id, &self.secret, self.token.clone());
        Ok(key.expiring(self.expires))
    }

    /// Whether the secret's place holds an id of some kind, so that the id's may hold the secret.
    fn is_swapped(&self) -> bool {
        let id = self.id.expose();
        let secret = self.secret.expose();
        let mut tails = (0..secret.len()).filter_map(|start| secret.get(start..));
        let holds_an_id = secret.len() > KEY_LENGTH && tails.any(is_secret_id);
        let is_appid_beside_key = is_number(secret) && id.len() == KEY_LENGTH;
        !is_secret_id(id) && (is_secret_id(secret) || holds_an_id || is_appid_beside_key)
    }

    /// Whether `id` holds this key's secret or token.
    pub fn is_given_away_by(&self, id: &Secret) -> bool {
        holds(id, &self.secret) || self.token.as_ref().is_some_and(|token| holds(id, token))
    }

    /// Why Tencent will probably reject it.
    pub fn doubt(&self) -> Option<Diagnostic> {
        if let Some(doubt) = doubt_about_id(self.id.expose()) {
            return Some(doubt);
        }
        let is_stray = |c: char| "\"',;#".contains(c);
        let has_stray = [&self.id, &self.secret]
            .iter()
            .any(|part| part.expose().contains(is_stray));
        has_stray.then(|| {
            Diagnostic::new(
                "its SecretId or SecretKey holds a quote, a comma, `;` or `#`",
                "remove that, or put a space before a comment",
            )
        })
    }
}

/// Why `id` does not look like a SecretId, if it does not.
pub(crate) fn doubt_about_id(id: &str) -> Option<Diagnostic> {
    if is_secret_id(id) {
        return None;
    }
    let cause = if is_number(id) {
        "its SecretId is a number, like an APPID or an account's id"
    } else {
        "its SecretId does not look like Tencent's"
    };
    Some(Diagnostic::new(
        cause,
        "a SecretId starts with AKID: copy it from the console's API keys page",
    ))
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_secret_id(text: &str) -> bool {
    IdForm::of(text).is_tencents()
}

fn holds(public: &Secret, secret: &Secret) -> bool {
    secret.expose().len() >= MIN_SECRET && public.expose().contains(secret.expose())
}

/// Reads one part of a key, without the quotes that an env file leaves. `name` is for the error.
pub(crate) fn key_part(name: &str, text: &str) -> Result<Secret, Diagnostic> {
    one_word(name, unquoted(text))
}

/// Reads a secret, without the white space around it. `name` is for the error.
pub(crate) fn one_word(name: &str, text: &str) -> Result<Secret, Diagnostic> {
    let text = text.trim_matches(is_blank);
    Secret::parse(text).ok_or_else(|| {
        let flaw = match text.chars().find(|c| !c.is_ascii_graphic()) {
            None => "is empty".into(),
            Some(_) if text.contains(['\n', '\r']) => "has more than one line".into(),
            Some(' ' | '\t') => "holds a space".into(),
            Some(c) => {
                let what = lookalike(c).unwrap_or("a character that is not visible ASCII");
                format!("holds {what}")
            }
        };
        Diagnostic::new(format!("{name} {flaw}"), "give it again, with nothing else")
    })
}
