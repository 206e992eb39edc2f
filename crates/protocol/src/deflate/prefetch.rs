//! With many connections, each one's memory has left the cache by the time that it is used again.

/// Brings `items` into the cache, which takes far less time in order than as a search asks for them.
/// It reads them, because processors drop most of a long series of prefetch instructions.
#[inline(always)]
pub(crate) fn prefetch<T: Copy + Into<u32>>(items: &[T]) {
    let lines = items.iter().step_by(64 / size_of::<T>());
    std::hint::black_box(lines.fold(0, |all, &item| all | item.into()));
}
