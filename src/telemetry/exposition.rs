//! Prometheus' text format.

use std::fmt::{Display, Write};

/// A page of metrics, written one family after another.
#[derive(Default)]
pub(crate) struct Exposition {
    pub text: String,
    family: &'static str,
}

impl Exposition {
    pub fn family(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        let _ = writeln!(
            self.text,
            "# HELP tcsign_{name} {help}\n# TYPE tcsign_{name} {kind}"
        );
    }

    /// The only sample of a family that has no labels.
    pub fn value(&mut self, value: impl Display) {
        self.sample("", &[], value);
    }

    pub fn sample(&mut self, suffix: &str, labels: &[(&str, &str)], value: impl Display) {
        let escape = |value: &str| {
            value
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n")
        };
        let labels: Vec<String> = labels
            .iter()
            .map(|(name, value)| format!("{name}=\"{}\"", escape(value)))
            .collect();
        let labels = if labels.is_empty() {
            String::new()
        } else {
            format!("{{{}}}", labels.join(","))
        };
        let _ = writeln!(self.text, "tcsign_{}{suffix}{labels} {value}", self.family);
    }
}
