//! One single-threaded runtime for each CPU. A connection stays on one, along with the upstream
//! connections that it uses, so a call never crosses threads.

use std::io;
use std::num::NonZero;
use std::sync::Arc;
use std::thread::JoinHandle;

use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use crate::upstream::Pool;

/// For DNS, files and large bodies. Enough that one name that hangs does not hold up the others.
const MAX_BLOCKING_THREADS: usize = 128;

/// One thread's runtime, and its own connections to Tencent.
pub(crate) struct Worker {
    pub runtime: Handle,
    pub pool: Arc<Pool>,
}

/// A worker for each CPU.
pub(crate) struct Workers {
    /// The first is the thread that accepts.
    all: Arc<[Worker]>,
    threads: Vec<(oneshot::Sender<()>, JoinHandle<()>)>,
}

pub(crate) fn runtime() -> io::Result<Runtime> {
    Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(MAX_BLOCKING_THREADS)
        .build()
}

impl Worker {
    fn on(runtime: Handle) -> Self {
        let pool = Arc::new(Pool::default());
        runtime.spawn(pool.clone().sweep());
        Self { runtime, pool }
    }
}

impl Workers {
    /// The current runtime is the first worker, and the only one unless `on_all_cpus`.
    pub fn start(on_all_cpus: bool) -> io::Result<Self> {
        // This heeds affinity masks and a container's CPU limit.
        let count = if on_all_cpus {
            std::thread::available_parallelism().map_or(1, NonZero::get)
        } else {
            1
        };
        let (mut all, mut threads) = (vec![Worker::on(Handle::current())], Vec::new());
        for _ in 1..count {
            let (runtime, (stop, stopped)) = (runtime()?, oneshot::channel());
            all.push(Worker::on(runtime.handle().clone()));
            let work = move || {
                let _ = runtime.block_on(stopped);
                runtime.shutdown_background();
            };
            threads.push((
                stop,
                std::thread::Builder::new()
                    .name("worker".into())
                    .spawn(work)?,
            ));
        }
        Ok(Self {
            all: all.into(),
            threads,
        })
    }

    pub fn all(&self) -> Arc<[Worker]> {
        self.all.clone()
    }

    /// Drops their connections, which completes the records of those calls.
    pub fn stop(self) {
        for (stop, thread) in self.threads {
            drop(stop);
            let _ = thread.join();
        }
    }
}
