//! Holding bodies within a budget, and working on large ones where no call waits behind them.

pub(crate) mod budget;
pub(crate) mod buffer;
pub(crate) mod offload;
