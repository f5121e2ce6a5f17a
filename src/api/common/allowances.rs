//! The services that take larger or longer calls than the rest.
//!
//! The figures are model-labelled, from the descriptions in the API models of tccli 3.1.189.1.
//! A file travels as Base64, which adds a third to it.

use std::time::Duration;

use crate::base::limits::{Allowance, MIB};

pub(crate) fn allowance(service: &str) -> Option<Allowance> {
    let (mebibytes, seconds) = match service {
        // A package of 50 MB. A function may take 90 s to start, and then run for 900 s.
        "scf" => (72, 1020),
        // A document of 60 MB.
        "ess" | "essbasic" => (84, 0),
        // An image of 50 MB.
        "vclm" => (72, 0),
        // An image or a video of 20 MB, and the images that go with it.
        "facefusion" | "vod" => (48, 0),
        _ => return None,
    };
    Some(Allowance {
        body: mebibytes * MIB,
        response_timeout: Duration::from_secs(seconds),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::limits::Limits;

    #[test]
    fn the_longest_function_is_waited_for_and_no_other_service_is() {
        let wait = |service| {
            Limits::default()
                .raised_to(allowance(service))
                .response_timeout
                .as_secs()
        };
        assert!(wait("scf") > 90 + 900);
        assert_eq!([wait("cvm"), wait("ess")], [120, 120]);
    }
}
