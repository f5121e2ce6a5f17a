//! Parameters that can name the same thing, as `Domain` and `DomainId` do.

use std::sync::LazyLock;

use crate::policy::parameter::singular;

/// One line of `twins.txt`.
struct Pair {
    service: &'static str,
    /// `*` is every action.
    action: &'static str,
    names: [&'static str; 2],
}

/// Sorted by service.
static PAIRS: LazyLock<Vec<Pair>> = LazyLock::new(|| {
    let lines = include_str!("twins.txt").lines();
    let lines = lines.filter(|line| !line.starts_with('#'));
    lines.filter_map(Pair::parse).collect()
});

impl Pair {
    fn parse(line: &'static str) -> Option<Self> {
        let mut words = line.split(' ');
        Some(Self {
            service: words.next()?,
            action: words.next()?,
            names: [words.next()?, words.next()?].map(singular),
        })
    }
}

/// The twins of `name` in one action. All names here are in the singular.
pub(in crate::policy) fn twins(
    service: &str,
    action: &str,
    name: &str,
) -> impl Iterator<Item = &'static str> {
    let start = PAIRS.partition_point(|pair| pair.service < service);
    let pairs = PAIRS[start..].iter();
    let pairs = pairs.take_while(move |pair| pair.service == service);
    pairs
        .filter(|pair| pair.action == "*" || pair.action.eq_ignore_ascii_case(action))
        .filter_map(|pair| match pair.names {
            [own, twin] | [twin, own] if own.eq_ignore_ascii_case(name) => Some(twin),
            _ => None,
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_is_found_from_both_sides() {
        assert!(PAIRS.len() > 300);
        for pair in &*PAIRS {
            let [a, b] = pair.names;
            assert!(twins(pair.service, pair.action, a).any(|twin| twin == b));
            assert!(twins(pair.service, pair.action, b).any(|twin| twin == a));
        }
    }
}
