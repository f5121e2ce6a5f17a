//! The counters of calls, retries and reloads.
//!
//! Callers choose the names of services and actions, so the number of series is bounded.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;

use super::{Approval, Decision, Exposition, Facts, Outcome};

/// Past these counts of series, new ones are labelled `other`.
/// Failed calls stop earlier, so that invented names cannot crowd out real ones.
const MAX_SERIES: usize = 2000;
const MAX_SERIES_FOR_FAILURES: usize = 500;

const BUCKETS: [f64; 12] = [
    0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0, 120.0,
];

/// Why a call was sent again.
#[derive(Clone, Copy)]
pub(crate) enum Retry {
    Connection,
    Fallback,
    Renewal,
    Clock,
    Throttled,
}

impl Retry {
    pub const COUNT: usize = 5;
}

const RETRY_NAMES: [&str; Retry::COUNT] =
    ["connection", "fallback", "renewal", "clock", "throttled"];

/// What the proxy has counted since it started.
#[derive(Default)]
pub(crate) struct Metrics {
    in_flight: AtomicI64,
    calls: Mutex<Calls>,
    retries: [AtomicU64; Retry::COUNT],
    approvals: [AtomicU64; Approval::NAMES.len()],
    /// Failed, then applied.
    reloads: [AtomicU64; 2],
}

/// The calls that have ended, by route.
#[derive(Default)]
struct Calls {
    routes: BTreeMap<Arc<str>, RouteCalls>,
    series: usize,
    /// Kept so that a lookup allocates nothing.
    key: String,
    /// Whether any was more than a tunnel to another host.
    has_had_a_call: bool,
}

/// One route's counts, and its histogram of durations.
#[derive(Clone, Default)]
struct RouteCalls {
    /// By service, action and outcome, with spaces between.
    counts: HashMap<String, u64>,
    buckets: [u64; BUCKETS.len() + 1],
    seconds: f64,
}

impl Metrics {
    pub(super) fn begin(&self) {
        self.in_flight.fetch_add(1, Relaxed);
    }

    pub(super) fn end(&self, facts: &Facts, duration: Duration) {
        self.in_flight.fetch_sub(1, Relaxed);
        if let Some(approval) = facts.approval {
            self.approvals[approval as usize].fetch_add(1, Relaxed);
        }
        let Calls {
            routes,
            series,
            key,
            has_had_a_call,
        } = &mut *self.calls.lock();
        *has_had_a_call |= facts.decision != Decision::Tunnelled;
        let route = routes
            .entry(facts.route.clone().unwrap_or_default())
            .or_default();
        let seconds = duration.as_secs_f64();
        route.buckets[BUCKETS.iter().take_while(|&&bound| bound < seconds).count()] += 1;
        route.seconds += seconds;

        let outcome = facts.outcome.name();
        key.clear();
        key.extend([
            facts.service().unwrap_or_default(),
            " ",
            facts.action().unwrap_or_default(),
            " ",
            outcome,
        ]);
        let max_series = match facts.outcome {
            Outcome::Ok => MAX_SERIES,
            _ => MAX_SERIES_FOR_FAILURES,
        };
        if let Some(count) = route.counts.get_mut(key) {
            *count += 1;
        } else if *series < max_series {
            *series += 1;
            route.counts.insert(key.clone(), 1);
        } else {
            *route
                .counts
                .entry(format!("other other {outcome}"))
                .or_default() += 1;
        }
    }

    pub fn has_had_a_call(&self) -> bool {
        self.in_flight.load(Relaxed) > 0 || self.calls.lock().has_had_a_call
    }

    pub fn retried(&self, cause: Retry) {
        self.retries[cause as usize].fetch_add(1, Relaxed);
    }

    pub fn reloaded(&self, applied: bool) {
        self.reloads[usize::from(applied)].fetch_add(1, Relaxed);
    }

    pub fn expose(&self, out: &mut Exposition) {
        let routes = self.calls.lock().routes.clone();
        out.family("calls_total", "counter", "Calls that have ended.");
        for (route, calls) in &routes {
            calls.expose_counts(route, out);
        }
        out.family(
            "call_duration_seconds",
            "histogram",
            "Time from a request's head to its reply's end.",
        );
        for (route, calls) in &routes {
            calls.expose_durations(route, out);
        }
        out.family(
            "calls_in_flight",
            "gauge",
            "Calls that have begun and not ended.",
        );
        out.value(self.in_flight.load(Relaxed));
        out.family("retries_total", "counter", "Calls sent again, by cause.");
        for (cause, count) in RETRY_NAMES.into_iter().zip(&self.retries) {
            out.sample("", &[("cause", cause)], count.load(Relaxed));
        }
        out.family(
            "approvals_total",
            "counter",
            "Calls that needed approval, by how that ended.",
        );
        for (outcome, count) in Approval::NAMES.into_iter().zip(&self.approvals) {
            out.sample("", &[("outcome", outcome)], count.load(Relaxed));
        }
        out.family("reloads_total", "counter", "Reloads of the keyring.");
        for (result, count) in ["failed", "ok"].into_iter().zip(&self.reloads) {
            out.sample("", &[("result", result)], count.load(Relaxed));
        }
    }
}

impl RouteCalls {
    fn expose_counts(&self, route: &str, out: &mut Exposition) {
        let sorted: BTreeMap<_, _> = self.counts.iter().collect();
        for (key, count) in sorted {
            let mut labels = vec![("route", route)];
            labels.extend(
                ["service", "action", "outcome"]
                    .into_iter()
                    .zip(key.split(' ')),
            );
            out.sample("", &labels, count);
        }
    }

    fn expose_durations(&self, route: &str, out: &mut Exposition) {
        let bounds = BUCKETS.iter().map(f64::to_string).chain(["+Inf".into()]);
        let mut total = 0;
        for (bound, count) in bounds.zip(self.buckets) {
            total += count;
            out.sample("_bucket", &[("route", route), ("le", &bound)], total);
        }
        out.sample("_sum", &[("route", route)], self.seconds);
        out.sample("_count", &[("route", route)], total);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Operation;

    #[test]
    fn invented_actions_neither_grow_the_page_nor_hide_real_ones() {
        let metrics = Metrics::default();
        let call = |action: String, outcome| {
            metrics.end(
                &Facts {
                    operation: Some(Arc::new(Operation::named("cvm".into(), action.into()))),
                    outcome,
                    ..Facts::default()
                },
                Duration::ZERO,
            )
        };
        (0..5000).for_each(|index| call(format!("Junk{index}"), Outcome::TencentError));
        call("Real".into(), Outcome::Ok);
        (0..5000).for_each(|index| call(format!("More{index}"), Outcome::Ok));

        let mut page = Exposition::default();
        metrics.expose(&mut page);
        assert_eq!(
            page.text.matches("\ntcsign_calls_total{").count(),
            MAX_SERIES + 2
        );
        assert!(page.text.contains(r#"action="Real",outcome="ok"} 1"#));
        assert!(
            page.text
                .contains(r#"action="other",outcome="tencent-error"} 4500"#)
        );
    }
}
