//! A call that may go, and its way.

use std::sync::Arc;
use std::time::Instant;

use super::definition::Route;
use crate::api::Authorised;
use crate::base::error::{Error, Kind};
use crate::policy::Operation;
use crate::upstream::Endpoint;

/// A call that policy permits, with its route and its server.
pub(crate) struct Plan {
    pub call: Authorised,
    pub route: Arc<Route>,
    pub endpoint: Arc<Endpoint>,
}

impl Plan {
    /// Applies the route's `rate`.
    pub async fn wait_for_turn(&self) -> Result<(), Error> {
        self.wait_for_turn_of(self.call.operation()).await
    }

    /// The same for a call of our own that goes this way.
    pub async fn wait_for_turn_of(&self, operation: &Operation) -> Result<(), Error> {
        let Some(rate) = &self.route.rate else {
            return Ok(());
        };
        let action = &operation.action;
        let Some(wait) = rate.book(&operation.service, action, Instant::now()) else {
            let cause = format!(
                "route {:?} sends {} {action} calls a second, and its queue is full",
                self.route.name, rate.per_second
            );
            return Err(Kind::Throttled.because(cause, "slow down, or raise `rate`"));
        };
        if !wait.is_zero() {
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }
}
