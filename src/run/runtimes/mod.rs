//! What each runtime needs in order to use the proxy and trust its CA.
//!
//! A remedy adds to the user's own settings, never turns a certificate check off, and changes none
//! of the user's files. All of them run for every command, since a script may start anything, so
//! none may take noticeable time.

mod aws;
mod common;
mod curl;
mod git;
mod hooks;
pub(super) mod java;
mod node;
mod php;
mod python;
mod wget;

use std::io;

use super::environment::Environment;
use super::setup::Setup;

const REMEDIES: &[fn(&mut Setup) -> io::Result<()>] = &[
    aws::prepare,
    common::prepare,
    curl::prepare,
    git::prepare,
    java::prepare,
    php::prepare,
    python::prepare,
    wget::prepare,
];

/// The remedies, with their slowest part under way.
pub(super) struct Remedies {
    #[cfg(unix)]
    scripts: python::scripts::Search,
}

impl Remedies {
    #[cfg_attr(not(unix), expect(unused_variables))]
    pub fn begin(environment: &Environment) -> io::Result<Self> {
        Ok(Self {
            #[cfg(unix)]
            scripts: python::scripts::Search::start(environment)?,
        })
    }

    pub fn apply(self, setup: &mut Setup) -> io::Result<()> {
        let hooks = hooks::install(setup)?;
        node::prepare(setup, &hooks)?;
        REMEDIES.iter().try_for_each(|remedy| remedy(setup))?;
        #[cfg(unix)]
        self.scripts.write_shims(setup)?;
        Ok(())
    }
}
