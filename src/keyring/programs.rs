//! The programs that a keyring names, remembered from one load to the next.

use std::sync::Arc;

use crate::credential::{Invocation, Program};

/// Each program once, so that a reload runs only those whose entry has changed.
#[derive(Default)]
pub(super) struct Programs {
    earlier: Vec<Arc<Program>>,
    /// Those that the load in progress has come to.
    named: Vec<Arc<Program>>,
}

impl Programs {
    pub fn get(&mut self, invocation: Invocation) -> Arc<Program> {
        let is_same = |program: &Arc<Program>| program.invocation == invocation;
        if let Some(program) = self.named.iter().find(|program| is_same(program)) {
            return program.clone();
        }
        let program = match self.earlier.iter().position(is_same) {
            Some(index) => self.earlier.swap_remove(index),
            None => Arc::new(Program::new(invocation)),
        };
        self.named.push(program.clone());
        program
    }

    pub fn is_any_named(&self) -> bool {
        !self.named.is_empty()
    }

    /// Forgets those that the new keyring does not name.
    pub fn load_succeeded(&mut self) {
        self.earlier = std::mem::take(&mut self.named);
    }

    /// The old keyring stays, and so do its programs. One that failed this load gets another try.
    pub fn load_failed(&mut self) {
        let worked = self.named.drain(..).filter(|program| program.has_output());
        self.earlier.extend(worked);
    }

    pub fn mark_stale(&self) {
        self.earlier.iter().for_each(|program| program.mark_stale());
    }
}
