//! What the calls of one route touched, and the rules that hold a job to that.

use std::collections::{BTreeMap, BTreeSet};

use super::keys::Keys;
use crate::policy::{BUCKET, Condition, KEY, Value, is_condition_name, is_secret};

const DOMAIN: &str = "Domain";
/// About what keeping a value takes beyond its text.
const OVERHEAD: usize = 128;

/// The `resources` of an audit line.
pub(super) type Logged = BTreeMap<String, Vec<String>>;
type Named = BTreeMap<String, BTreeSet<Value>>;

/// The calls of one route, by `service:Action`.
#[derive(Default)]
pub(super) struct Uses(BTreeMap<String, ActionUses>);

#[derive(Default)]
struct ActionUses {
    /// Whether some call showed no resource, so that no condition would admit it.
    is_open: bool,
    shapes: BTreeMap<Shape, Touched>,
}

/// What calls must share if one rule is to serve them all.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Shape {
    /// Their bucket or domain, so that a folder of one is not granted in another.
    place: Named,
    /// Their other names, since a condition needs a value in every call.
    names: Vec<String>,
}

#[derive(Default)]
struct Touched {
    named: Named,
    keys: Option<Keys>,
}

impl Uses {
    /// Whether a call of `action` can add nothing.
    pub fn is_open(&self, action: &str) -> bool {
        self.0.get(action).is_some_and(|uses| uses.is_open)
    }

    pub fn has(&self, action: &str) -> bool {
        self.0.contains_key(action)
    }

    pub fn actions(&self) -> impl Iterator<Item = &String> {
        self.0.keys()
    }

    /// Returns about how much memory that took, beyond the action's name.
    pub fn add(&mut self, action: String, logged: &Logged) -> usize {
        let uses = self.0.entry(action).or_default();
        let (place, others): (Named, Named) = logged
            .iter()
            .filter_map(|(name, values)| Some((name.clone(), read(name, values)?)))
            .partition(|(name, _)| name == BUCKET || name == DOMAIN);
        if place.is_empty() && others.is_empty() {
            uses.is_open = true;
            uses.shapes.clear();
            return 0;
        }
        let names = others.keys().cloned().collect();
        let shape = Shape { place, names };
        let mut memory = 0;
        if !uses.shapes.contains_key(&shape) {
            let values = shape.place.values().flatten();
            memory += values.map(size).sum::<usize>() + 4 * OVERHEAD * logged.len();
        }
        let touched = uses.shapes.entry(shape).or_default();
        for (name, values) in others {
            for value in values {
                memory += touched.add(&name, value);
            }
        }
        memory
    }

    /// The rules for one action.
    pub fn rules(&self, action: &str) -> BTreeSet<String> {
        let Some(uses) = self.0.get(action).filter(|uses| !uses.is_open) else {
            return BTreeSet::from([action.to_owned()]);
        };
        let mut rules = BTreeSet::new();
        for (shape, touched) in &uses.shapes {
            let place = &shape.place;
            let mut named = touched.named.clone();
            if let Some(keys) = touched.keys.as_ref().or(self.keys_for_head(action, place)) {
                let values = keys.values(self.keys_in(place));
                named.insert(KEY.into(), values.into_iter().collect());
            }
            rules.insert(rule(action, place, &named));
            // A record that the job creates has a new id in each run, and keeps its name.
            if action.starts_with("dnspod:") && named.contains_key("RecordId") {
                let created = self.records_created_in(place);
                rules.extend(created.map(|record| rule(action, place, record)));
            }
        }
        rules
    }

    /// Whether the log had a `*` in place of ids that were too many for a line.
    pub fn has_cut_lists(&self) -> bool {
        let touched = self.0.values().flat_map(|uses| uses.shapes.values());
        let mut values = touched.flat_map(|touched| touched.named.values().flatten());
        values.any(|value| !value.is_exact())
    }

    /// The actions that a call about a whole bucket has taught, though they act on its objects too.
    pub fn opening_buckets(&self) -> impl Iterator<Item = &str> {
        let names_only_bucket = |shape: &Shape| shape.names.is_empty();
        let has_such_call = move |action: &&str| {
            let uses = self.0.get(*action);
            uses.is_some_and(|uses| uses.shapes.keys().any(names_only_bucket))
        };
        ["cos:GET", "cos:PUT", "cos:DELETE"]
            .into_iter()
            .filter(has_such_call)
    }

    fn keys_in<'a>(&'a self, place: &'a Named) -> impl Iterator<Item = &'a Keys> + Clone {
        self.0.values().filter_map(|uses| uses.keys_in(place))
    }

    /// Any `Key` admits a HEAD of the bucket, while a rule with none would admit every object's.
    fn keys_for_head<'a>(&'a self, action: &str, place: &'a Named) -> Option<&'a Keys> {
        let uses = self.0.get(action).filter(|_| action == "cos:HEAD")?;
        uses.keys_in(place).or_else(|| self.keys_in(place).next())
    }

    fn records_created_in<'a>(&'a self, place: &'a Named) -> impl Iterator<Item = &'a Named> {
        let actions = ["dnspod:CreateRecord", "dnspod:CreateTXTRecord"].into_iter();
        let shapes = actions.filter_map(|action| self.0.get(action));
        let shapes = shapes.flat_map(|uses| &uses.shapes);
        shapes
            .filter(move |(shape, _)| !place.is_empty() && shape.place == *place)
            .map(|(_, touched)| &touched.named)
    }
}

impl ActionUses {
    fn keys_in(&self, place: &Named) -> Option<&Keys> {
        let shape = Shape {
            place: place.clone(),
            names: vec![KEY.into()],
        };
        self.shapes.get(&shape)?.keys.as_ref()
    }
}

impl Touched {
    fn add(&mut self, name: &str, value: Value) -> usize {
        if name == KEY {
            return self.keys.get_or_insert_default().add(value);
        }
        let size = size(&value);
        let is_new = self.named.entry(name.into()).or_default().insert(value);
        if is_new { size } else { 0 }
    }
}

fn size(value: &Value) -> usize {
    OVERHEAD + value.start().len()
}

/// `None` if no condition can have this name and these values.
fn read(name: &str, values: &[String]) -> Option<BTreeSet<Value>> {
    let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if !is_word || !is_condition_name(name) || is_secret(name) || values.is_empty() {
        return None;
    }
    values
        .iter()
        .map(|text| Value::from_escaped(text))
        .collect()
}

fn rule(action: &str, place: &Named, named: &Named) -> String {
    let conditions = place.iter().chain(named).map(|(name, values)| {
        let condition = Condition::new(name, values.iter().cloned().collect());
        format!(" {condition}")
    });
    action.to_owned() + &conditions.collect::<String>()
}
