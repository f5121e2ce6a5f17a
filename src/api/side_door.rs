//! Hosts that lead to what another host already serves.

use super::Api;

/// A host that leads to a service whose rules may have been written with only its main hosts in mind.
pub(crate) struct SideDoor<'a> {
    /// The label that sets such hosts apart, as `ci` does. A route that spells it means them.
    pub label: &'a str,
    /// The API at the main hosts, and the service that lies behind both.
    pub main_api: Api,
    pub service: &'a str,
    /// Whether calls here have the same names as there, so that the same rules fit them.
    pub keeps_names: bool,
}
