//! The addresses that an isolated command's name server gives out. Each name has a loopback address
//! of its own, which tells us the host when the protocol does not, as with ssh and DNS.
#![cfg_attr(not(target_os = "linux"), allow(dead_code))]

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};

use parking_lot::Mutex;

use crate::base::host::Host;

/// 127.64.0.0/16, which is far from the loopback addresses that people and systemd choose.
const PREFIX: [u8; 2] = [127, 64];
/// Some clients will not dial an address that ends in 0 or 255.
const PER_BLOCK: usize = 254;
const MAX_NAMES: usize = 255 * PER_BLOCK;

/// The names that the command has looked up.
#[derive(Default)]
pub(crate) struct CapturedNames(Mutex<Table>);

#[derive(Default)]
struct Table {
    hosts: Vec<Host>,
    numbers: HashMap<String, usize>,
}

impl CapturedNames {
    /// Once the table is full, further names share one address, where only HTTP and TLS work.
    pub fn address_for(&self, host: &Host) -> Ipv4Addr {
        let table = &mut *self.0.lock();
        let next = table.hosts.len();
        let number = table.numbers.get(host.name()).copied().unwrap_or(next);
        if number == next && next < MAX_NAMES {
            table.numbers.insert(host.name().to_owned(), number);
            table.hosts.push(host.clone());
        }
        let (block, index) = (number / PER_BLOCK, number % PER_BLOCK);
        Ipv4Addr::new(PREFIX[0], PREFIX[1], block as u8, index as u8 + 1)
    }

    pub fn host_at(&self, address: IpAddr) -> Option<Host> {
        let number = Self::number_of(address)?;
        self.0.lock().hosts.get(number).cloned()
    }

    /// Whether `address` is one of those that stand for a name.
    pub fn may_hold(address: IpAddr) -> bool {
        Self::number_of(address).is_some()
    }

    fn number_of(address: IpAddr) -> Option<usize> {
        let IpAddr::V4(address) = address else {
            return None;
        };
        let [first, second, block, last] = address.octets();
        let is_ours = [first, second] == PREFIX && (1..=PER_BLOCK).contains(&last.into());
        is_ours.then(|| usize::from(block) * PER_BLOCK + usize::from(last) - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_stands_for_one_name_or_for_none() {
        let names = CapturedNames::default();
        let host = |number: usize| Host::parse(&format!("h{number}.test")).unwrap();
        let back = |number| names.host_at(names.address_for(&host(number)).into());
        for number in (0..MAX_NAMES).chain([0]) {
            assert_eq!(back(number), Some(host(number)));
        }
        assert_eq!(back(MAX_NAMES), None);
        assert_eq!(names.host_at(Ipv4Addr::LOCALHOST.into()), None);
    }
}
