//! Calls that go on while a test changes something.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::{BUCKET, Proxy, V2, V3};

/// The head and body of a write to API 2.0, API 3.0 and COS.
pub fn a_call_to_each_api() -> [(String, &'static str); 3] {
    [
        (format!("GET {V2}?Action=Run"), ""),
        (format!("POST {V3}?Action=Run&Version=1"), "{}"),
        (format!("DELETE /{BUCKET}/k"), ""),
    ]
}

/// Keeps a lasting connection busy for each API while `change` runs. Returns the number of calls.
pub fn under_load(proxy: &Proxy, change: impl FnOnce()) -> usize {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }
    let (is_done, count) = (&AtomicBool::new(false), &AtomicUsize::new(0));
    std::thread::scope(|scope| {
        let _stop = Stop(is_done);
        for (head, body) in a_call_to_each_api() {
            let mut connection = proxy.connect();
            scope.spawn(move || {
                while !is_done.load(SeqCst) {
                    connection
                        .call(
                            &format!("{head}\nX-Call: {}", count.fetch_add(1, SeqCst)),
                            body,
                        )
                        .assert_ok();
                }
            });
        }
        change();
    });
    count.load(SeqCst)
}
