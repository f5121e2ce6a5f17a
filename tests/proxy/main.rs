//! The `tcsign` program on real sockets, between a bare client and a scripted upstream.

#![cfg(unix)]

mod actions;
mod admin;
mod audit;
mod ca;
mod callers;
mod clients;
mod commands;
mod cos;
mod egress;
mod faults;
mod flags;
mod healing;
mod hints;
mod isolation;
mod issued;
mod key_commands;
mod key_slips;
mod keyring;
mod learning;
mod limits;
mod listen;
mod nesting;
mod path_style;
mod policy;
mod presign;
mod properties;
mod readme;
mod released;
mod reload;
mod replies;
mod routing;
mod run;
mod s3;
mod secrets;
mod shutdown;
mod sources;
mod support;
mod tc3;
mod tunnels;
mod v1;
mod vectors;
