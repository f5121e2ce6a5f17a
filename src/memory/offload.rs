//! Keeping long computations off the threads that serve calls.

use std::num::NonZero;
use std::sync::LazyLock;

use tokio::sync::Semaphore;

use crate::base::error::Error;
use crate::base::limits::KIB;

/// Reading or signing a body up to this size takes well under a millisecond.
const MAX_INLINE: usize = 64 * KIB;

/// More at once would be no faster, and each holds a few copies of its body.
static TURNS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, NonZero::get)));

/// Runs `work`, whose cost grows with `size`, in a place where it stalls no other call.
pub(crate) async fn by_size<T: Send + 'static>(
    size: usize,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    if size <= MAX_INLINE {
        return work();
    }
    let elsewhere = async {
        let turn = TURNS.acquire().await;
        let work_in_turn = move || {
            let _turn = turn;
            work()
        };
        tokio::task::spawn_blocking(work_in_turn).await
    };
    Box::pin(elsewhere).await?
}
