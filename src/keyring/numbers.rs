//! Counts, durations and sizes, as a keyring spells them.

use std::time::Duration;

use super::table::{Result, Value};
use crate::base::diagnostic::Diagnostic;
use crate::base::limits::{KIB, MIB};
use crate::base::text::quantity;

impl Value<'_> {
    pub fn positive(self) -> Result<f64> {
        self.number()
            .filter(|number| (0.001..1e12).contains(number))
            .ok_or_else(|| self.expected_number("a number above 0", "20"))
    }

    pub fn count(self) -> Result<usize> {
        let whole = self
            .number()
            .filter(|number| *number >= 1.0 && number.fract() == 0.0);
        whole
            .map(|number| number as usize)
            .ok_or_else(|| self.expected_number("a whole number above 0", "1000"))
    }

    fn expected_number(self, what: &str, example: &str) -> Diagnostic {
        match self.text() {
            Ok(_) => self.expected(&format!("{what}, without quotes"), example),
            Err(_) => self.expected(what, example),
        }
    }

    fn quantity(self, units: &[(&str, f64)]) -> Option<f64> {
        quantity(self.text().ok()?, units)
    }

    pub fn duration(self) -> Result<Duration> {
        const YEAR: f64 = 365.0 * 86_400.0;
        let seconds = self.quantity(&[("ms", 0.001), ("s", 1.0), ("m", 60.0), ("h", 3600.0)]);
        let seconds = seconds.filter(|seconds| (0.001..=YEAR).contains(seconds));
        seconds
            .map(Duration::from_secs_f64)
            .ok_or_else(|| self.expected("a duration in ms, s, m or h", "\"30s\""))
    }

    pub fn size(self) -> Result<usize> {
        let kib = KIB as f64;
        let mib = MIB as f64;
        let units = [
            ("B", 1.0),
            ("KB", 1e3),
            ("MB", 1e6),
            ("GB", 1e9),
            ("KiB", kib),
            ("MiB", mib),
            ("GiB", kib * mib),
        ];
        let bytes = self
            .quantity(&units)
            .or(self.number())
            .filter(|bytes| (1.0..1e15).contains(bytes));
        bytes
            .map(|bytes| bytes as usize)
            .ok_or_else(|| self.expected("a size in B, KiB, MiB or GiB", "\"16MiB\""))
    }
}
