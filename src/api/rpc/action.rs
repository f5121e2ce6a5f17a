//! Finding the one action that a call names, and refusing a second action or region.

use std::sync::Arc;

use crate::base::error::{Error, bad_request};
use crate::base::text::{quote, starts_with_ignore_case};
use crate::wire::form::{Pair, Parameters};

pub(crate) fn is_action_name(name: &[u8]) -> bool {
    could_be_taken_for("action", name)
}

/// Whether some server could take `name` for `common`. PHP, which serves API 2.0, trims names,
/// ends them at a NUL, and reads `Action[]` as an array called `Action`.
fn could_be_taken_for(common: &str, name: &[u8]) -> bool {
    let is_padding = |byte: &u8| !byte.is_ascii_graphic();
    let name = &name[name.iter().take_while(|byte| is_padding(byte)).count()..];
    starts_with_ignore_case(name, common)
        && name[common.len()..]
            .split(|byte| matches!(byte, b'[' | 0))
            .next()
            .is_some_and(|rest| rest.iter().all(is_padding))
}

/// Refuses a parameter that API 3.0 might take for `Region`, unless it agrees with `region`.
pub(crate) fn refuse_second_region(
    parameters: &Parameters,
    region: Option<&str>,
) -> Result<(), Error> {
    let region = region.unwrap_or_default().as_bytes();
    let is_second = |(name, value): &Pair<'_>| {
        could_be_taken_for("region", name) && *value != region && !value.is_empty()
    };
    match parameters.iter().find(is_second) {
        Some((name, _)) => Err(lookalike(name, "Region")),
        None => Ok(()),
    }
}

fn lookalike(name: &[u8], common: &str) -> Error {
    bad_request(
        format!("the parameter {} could be taken for {common}", quote(name)),
        format!("spell it \"{common}\" and send it once"),
    )
}

/// Collects the places in which a call names its action, and insists that they agree.
#[derive(Default)]
pub(crate) struct ActionFinder(Option<Arc<str>>);

impl ActionFinder {
    pub fn found(&mut self, value: &[u8]) -> Result<(), Error> {
        let is_word =
            (1..=128).contains(&value.len()) && value.iter().all(u8::is_ascii_alphanumeric);
        let (true, Ok(value)) = (is_word, str::from_utf8(value)) else {
            return Err(bad_request(
                "the Action must be one word of letters and digits",
                "write it as in DescribeInstances",
            ));
        };
        let first = self.0.get_or_insert_with(|| value.into());
        if **first != *value {
            return Err(bad_request(
                format!("the call names two Actions, {first} and {value}"),
                "send one",
            ));
        }
        Ok(())
    }

    /// Looks at one parameter, which may be the action, a disguise for it, or neither.
    pub fn inspect(&mut self, name: &[u8], value: &[u8]) -> Result<(), Error> {
        match name {
            b"Action" => self.found(value),
            _ if is_action_name(name) => Err(lookalike(name, "Action")),
            _ => Ok(()),
        }
    }

    pub fn finish(self) -> Result<Arc<str>, Error> {
        self.0.ok_or_else(|| {
            bad_request(
                "the call has no Action",
                "add one, as in ?Action=DescribeInstances",
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn disguises_are_action_names_and_longer_names_are_not() {
        for name in [
            "action",
            "ACTION",
            " Action",
            "Action\t",
            "Action[]",
            "Action [0]",
            "Action\0x",
            "\u{FEFF}Action",
        ] {
            assert!(is_action_name(name.as_bytes()), "{name:?}");
        }
        for name in [
            "ActionType",
            "Actions.0",
            "Action.0",
            "rules.0.action",
            "Act",
            "",
        ] {
            assert!(!is_action_name(name.as_bytes()), "{name:?}");
        }
    }
}
