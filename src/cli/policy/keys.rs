//! The keys that a job used, in constant memory: a few as they are, and many as their folder.

use std::collections::{BTreeMap, BTreeSet};

use crate::policy::{Value, common_folder};

/// This many keys under one top folder suggest that the job makes up their names.
const MANY: usize = 3;
/// With more top folders and loose keys than this, the job's folder is the whole bucket.
const MAX_TOP_LEVEL: usize = 20;

/// The keys of one action in one bucket.
#[derive(Default)]
pub(super) struct Keys {
    /// By top folder. A key outside any folder is its own.
    groups: BTreeMap<Vec<u8>, Group>,
    is_whole_bucket: bool,
}

struct Group {
    common_folder: Vec<u8>,
    /// The first few.
    samples: BTreeSet<Value>,
}

impl Keys {
    /// Returns about how much memory that took.
    pub fn add(&mut self, key: Value) -> usize {
        let start = key.start();
        let top = start.split_inclusive(|&byte| byte == b'/').next();
        let top = top.unwrap_or_default();
        let has_room = self.groups.len() < MAX_TOP_LEVEL || self.groups.contains_key(top);
        self.is_whole_bucket |= !has_room || key == Value::starting_with(b"");
        if self.is_whole_bucket {
            return 0;
        }
        let group = self.groups.entry(top.into()).or_insert_with(|| Group {
            common_folder: start.into(),
            samples: BTreeSet::new(),
        });
        let shared = common_folder(&group.common_folder, start).len();
        group.common_folder.truncate(shared);
        let size = 3 * start.len();
        let is_kept = group.samples.len() < MANY && group.samples.insert(key);
        if is_kept { size } else { 0 }
    }

    /// `job` is the keys of each of the job's actions in this bucket. Where those are many, even
    /// one key becomes its folder, since the next run will have other names.
    pub fn values<'a>(&self, job: impl Iterator<Item = &'a Self> + Clone) -> Vec<Value> {
        if self.is_whole_bucket {
            return vec![Value::starting_with(b"")];
        }
        let mut values = Vec::new();
        for (top, group) in &self.groups {
            let groups = job.clone().filter_map(|keys| keys.groups.get(top));
            let seen: BTreeSet<&Value> = groups.flat_map(|group| &group.samples).collect();
            if seen.len() >= MANY && !group.common_folder.is_empty() {
                values.push(Value::starting_with(&group.common_folder));
            } else {
                values.extend(group.samples.iter().cloned());
            }
        }
        values
    }
}
