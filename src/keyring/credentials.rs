//! `[credentials.NAME]`: the links between credentials, which are `fallback` and `base`.

use std::sync::Arc;

use super::reader::Reader;
use super::table::{Result, Table, Value, suggest};
use crate::base::text::quote;
use crate::credential::{Chain, Credential};
use crate::key::Key;

/// Bounds how deep roles can be stacked.
const MAX_DEPTH: usize = 8;

/// Builds each credential once, and after those that it stands on.
pub(super) struct Credentials<'a> {
    definitions: Vec<Value<'a>>,
    previous: &'a [Arc<Credential>],
    /// In the sandbox this takes the place of every key, and no real one is read.
    pub stand_in: Option<&'a Arc<Key>>,
    /// The names of those that wait for their `base` to be built.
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
        if let Some(definition) = self.definitions.iter().find(|one| one.key == name) {
            return Ok(*definition);
        }
        let cause = format!(
            "{who} names the credential {}, which is not defined",
            quote(name)
        );
        let remedy = suggest(name, self.definitions.iter().map(|one| one.key))
            .unwrap_or_else(|| "define it in a [credentials.NAME] table".into());
        Err(reference.error(cause, remedy))
    }

    fn chain_from(&mut self, first: Value<'a>, reader: &mut Reader<'_>) -> Result<Chain> {
        let mut members: Vec<Value<'a>> = Vec::new();
        let mut last = first;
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
        let fallbacks = members.into_iter().map(|member| self.build(member, reader));
        Ok(Chain::new(first, fallbacks.collect::<Result<_>>()?))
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
        let previous = self.previous.iter().find(|old| *old.name == *name);
        let previous = previous.map(Arc::as_ref);
        let source = self.source(definition, previous, reader)?;
        self.building.pop();

        let credential = Arc::new(Credential::new(name, source, previous));
        self.built.push(credential.clone());
        Ok(credential)
    }
}
