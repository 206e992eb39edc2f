//! Threads that share the writes of one flush with the calling thread. All of it happens inside one
//! call, so descriptors and the order of bytes need no rules beyond those of a single thread.

use crate::kernel::{Kernel, MAX_TRANSFERS};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, JoinHandle};

/// A thread is woken only for this many items, because waking it costs as much as a few writes.
const WORTH_A_THREAD: usize = 32;
/// Batches shrink toward the end, so that the threads finish together.
const BATCH: std::ops::RangeInclusive<usize> = 4..=32;

type Task<'a> = dyn Fn(&mut Kernel) + Sync + 'a;

#[derive(Default)]
struct State {
    /// Set only while [`WriteThreads::share`] runs.
    task: Option<&'static Task<'static>>,
    /// How many more threads may begin the task.
    vacancies: usize,
    /// How many are inside it.
    busy: usize,
    has_panicked: bool,
    is_stopping: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    started: Condvar,
    finished: Condvar,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// They sleep between flushes, and end when this is dropped.
#[derive(Default)]
pub struct WriteThreads {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl WriteThreads {
    /// `count` includes the calling thread. If the system refuses a thread, there are fewer.
    pub fn start(count: usize, may_open_ring: bool) -> Self {
        let shared = Arc::<Shared>::default();
        let spawn = |_| {
            let shared = shared.clone();
            let builder = Builder::new().name("millrace-write".into());
            builder.spawn(move || serve(&shared, Kernel::new(may_open_ring))).ok()
        };
        Self { threads: (1..count).map_while(spawn).collect(), shared }
    }

    /// It includes the calling thread.
    pub fn count(&self) -> usize {
        self.threads.len() + 1
    }

    /// Calls `work` on batches of at most [`MAX_TRANSFERS`] that cover `items`, each with the kernel
    /// of the thread that took it. `kernel` is that of the calling thread.
    pub fn run<T: Send>(
        &self,
        items: &mut [T],
        kernel: &mut Kernel,
        work: impl Fn(&mut [T], &mut Kernel) + Sync,
    ) {
        let sharers = self.count().min(items.len() / WORTH_A_THREAD);
        if sharers < 2 {
            return items.chunks_mut(MAX_TRANSFERS).for_each(|batch| work(batch, kernel));
        }
        let rest = Mutex::new(items);
        let next_batch = || {
            let mut rest = lock(&rest);
            let size = (rest.len() / (2 * sharers)).clamp(*BATCH.start(), *BATCH.end());
            let size = size.min(rest.len());
            rest.split_off_mut(..size).filter(|batch| !batch.is_empty())
        };
        self.share(sharers - 1, kernel, &|kernel| {
            while let Some(batch) = next_batch() {
                work(batch, kernel);
            }
        });
    }

    /// Runs `task` here, and on those of `others` threads that wake before it has ended here.
    fn share(&self, others: usize, kernel: &mut Kernel, task: &Task) {
        let Shared { state, started, finished } = &*self.shared;
        // SAFETY: a thread copies the reference only while it counts as busy. Below, also after a
        // panic, the reference is withdrawn and no thread is busy before this function ends.
        let lent = unsafe { std::mem::transmute::<&Task, &'static Task<'static>>(task) };
        *lock(state) = State { task: Some(lent), vacancies: others, ..State::default() };
        (0..others).for_each(|_| started.notify_one());

        let own = catch_unwind(AssertUnwindSafe(|| task(kernel)));
        let mut state = lock(state);
        (state.task, state.vacancies) = (None, 0);
        let state = finished.wait_while(state, |state| state.busy > 0);
        let has_panicked = state.unwrap_or_else(PoisonError::into_inner).has_panicked;
        own.unwrap_or_else(|panic| resume_unwind(panic));
        assert!(!has_panicked, "a write thread panicked");
    }
}

fn serve(Shared { state, started, finished }: &Shared, mut kernel: Kernel) {
    loop {
        let idle = |state: &mut State| state.vacancies == 0 && !state.is_stopping;
        let mut guard =
            started.wait_while(lock(state), idle).unwrap_or_else(PoisonError::into_inner);
        let Some(task) = guard.task else { return };
        guard.vacancies -= 1;
        guard.busy += 1;
        drop(guard);

        let has_panicked = catch_unwind(AssertUnwindSafe(|| task(&mut kernel))).is_err();
        let mut guard = lock(state);
        guard.has_panicked |= has_panicked;
        guard.busy -= 1;
        if guard.busy == 0 {
            finished.notify_one();
        }
    }
}

impl Drop for WriteThreads {
    fn drop(&mut self) {
        lock(&self.shared.state).is_stopping = true;
        self.shared.started.notify_all();
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
