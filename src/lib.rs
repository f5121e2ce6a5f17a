//! A local signing reverse proxy for Tencent Cloud.
//!
//! Most people want the `tcsign` program. As a library, this crate offers the signers in [`sign`],
//! and the whole program as [`main`].

// Each module imports only from those below it.
#[cfg(fuzzing)]
pub mod fuzz;
#[cfg(all(test, not(fuzzing)))]
mod fuzz;

mod cli;

mod run;

mod service;

mod listen;

mod ca;

mod proxy;

mod attempt;
mod tunnel;

mod caller;

mod reply;

mod request;

mod memory;

mod sandbox;

mod keyring;

mod route;

mod client;

mod approval;

mod telemetry;

mod credential;

mod upstream;

mod api;

mod policy;

mod wire;

mod key;

mod base;

pub mod sign;

pub use cli::main;
