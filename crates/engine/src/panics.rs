//! A panic fails the session whose work it interrupted, and no other. Many calls work for several
//! sessions, so each piece of that work is caught by itself.

#[cfg(all(test, target_os = "linux"))]
mod tests;

use crate::error::{Error, Result};
use millrace_protocol::Codecs;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Returns nothing if `work` panics. The caller must then give up whatever it could have changed.
#[inline]
pub fn catch<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(|| {
        let result = work();
        test_point();
        result
    }))
    .ok()
}

/// Runs a session's encoder or decoder, unless the session has failed.
#[inline]
pub fn run_codec<T>(
    has_failed: &mut bool,
    codecs: &mut Codecs,
    work: impl FnOnce(&mut Codecs) -> T,
) -> Result<T> {
    if *has_failed {
        return Err(Error::SessionFailed);
    }
    catch(|| work(codecs)).ok_or_else(|| {
        (*has_failed, *codecs) = (true, Codecs::default());
        Error::SessionFailed
    })
}

/// A place where this crate's own tests may raise a panic. In any other build it is nothing.
#[inline]
pub fn test_point() {
    #[cfg(all(test, target_os = "linux"))]
    tests::panic_if_due();
}
