//! What an API 2.0 or 3.0 action does, by its name and by the table of names that mislead.
//!
//! `actions.txt` and `words.txt` are the data, and `tools/actions.py` keeps them up to date.
//! Letter case is ignored throughout, since a server might ignore it too.

mod twins;

use std::sync::LazyLock;

use crate::base::text::starts_with_ignore_case;
pub(super) use twins::twins;

/// What a call does, whatever it is called. The default is a plain write.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Nature {
    /// Its verb or method says that it reads.
    pub reads: bool,
    /// All the same, it changes something, starts a job or does billed work.
    pub has_effect: bool,
    /// It grants an identity, a role or a key in the account.
    pub hands_out_authority: bool,
    /// Its reply holds a temporary Tencent key.
    pub returns_key: bool,
    /// Its reply may hold another secret, or a way in.
    pub returns_secret: bool,
}

/// One line of `actions.txt`.
struct Row {
    service: &'static str,
    action: &'static str,
    flags: &'static str,
}

/// Sorted by [`Row::group`], so that a search compares little text.
static TABLE: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let lines = include_str!("actions.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    let mut table: Vec<Row> = lines.filter_map(Row::parse).collect();
    table.sort_unstable_by_key(Row::group);
    table
});

static READING_VERBS: LazyLock<Vec<&str>> = LazyLock::new(|| words("reading-verbs:"));
static SECRET_WORDS: LazyLock<Vec<&str>> = LazyLock::new(|| words("secret-words:"));
static IDENTITY_SERVICES: LazyLock<Vec<&str>> = LazyLock::new(|| words("identity-services:"));

impl Row {
    fn parse(line: &'static str) -> Option<Self> {
        let (name, flags) = line.split_once(' ')?;
        let (service, action) = name.split_once(':')?;
        Some(Self {
            service,
            action,
            flags,
        })
    }

    fn group(&self) -> (usize, &'static str) {
        (self.action.len(), self.service)
    }
}

fn words(heading: &str) -> Vec<&'static str> {
    let lines = include_str!("words.txt").lines();
    let lists = lines.filter_map(|line| line.strip_prefix(heading));
    lists.flat_map(str::split_whitespace).collect()
}

/// The flags that the table has for an action. Most actions have none.
fn flags(service: &str, action: &str) -> Option<&'static str> {
    let group = (action.len(), service);
    let start = TABLE.partition_point(|row| row.group() < group);
    let mut rows = TABLE[start..].iter().take_while(|row| row.group() == group);
    let found = rows.find(|row| row.action.eq_ignore_ascii_case(action))?;
    Some(found.flags)
}

/// `service` is the label of a host, and so is in lower case.
pub(super) fn nature(service: &str, action: &str) -> Nature {
    let flags = flags(service, action);
    let has = |flag: &str| flags.is_some_and(|flags| flags.split(',').any(|given| given == flag));
    let reads = starts_with_any(action, &READING_VERBS);
    let is_authority_by_rule = match service {
        "sts" => !action.eq_ignore_ascii_case("GetCallerIdentity"),
        // The models do not cover API 2.0's CAM, so its other verbs are not trusted.
        "cam" => !starts_with_any(action, &["Get", "List", "Describe"]),
        _ => !reads && IDENTITY_SERVICES.contains(&service),
    };
    Nature {
        reads,
        has_effect: has("effect"),
        hands_out_authority: is_authority_by_rule || has("authority"),
        returns_key: has("key") || (service == "sts" && is_authority_by_rule),
        returns_secret: has("secret"),
    }
}

/// The word in an action's name that suggests a secret, unless the table has cleared the action.
pub(super) fn secret_word(service: &str, action: &str) -> Option<&'static str> {
    if flags(service, action) == Some("clear") {
        return None;
    }
    let is_in_name = |word: &&str| {
        let mut parts = action.as_bytes().windows(word.len());
        parts.any(|part| part.eq_ignore_ascii_case(word.as_bytes()))
    };
    SECRET_WORDS.iter().copied().find(is_in_name)
}

fn starts_with_any(action: &str, verbs: &[&str]) -> bool {
    verbs
        .iter()
        .any(|verb| starts_with_ignore_case(action, verb))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_of_the_table_is_found_in_any_letter_case() {
        let lines = include_str!("actions.txt").lines();
        assert_eq!(
            TABLE.len(),
            lines.filter(|line| !line.starts_with('#')).count()
        );
        for Row {
            service,
            action,
            flags: given,
        } in &*TABLE
        {
            assert_eq!(*service, service.to_lowercase());
            assert_eq!(
                flags(service, &action.to_uppercase()),
                Some(*given),
                "{action}"
            );
            let known = ["authority", "key", "secret", "effect"];
            assert!(
                *given == "clear" || given.split(',').all(|flag| known.contains(&flag)),
                "{action}"
            );
        }
    }
}
