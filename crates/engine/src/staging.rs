//! The memory of frames that wait for a flush, so that each connection costs one write.

mod shared;

use millrace_protocol::fanout::SharedFrame;
use shared::SharedFrames;
use std::ops::Range;

/// Emptied buffers are kept for reuse up to this total, so an idle connection holds none.
const MAX_SPARE: usize = 8 * 1024 * 1024;
const FIRST_CAPACITY: usize = 256;

/// One session's frames: bytes of its own, or else a run of shared frames, but never both.
#[derive(Default)]
pub struct Staged {
    bytes: Vec<u8>,
    run: Range<u32>,
    run_is_compressed: bool,
}

impl Staged {
    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() + self.run.len()
    }
}

#[derive(Default)]
pub struct Staging {
    /// Plain and compressed frames are kept apart, so that a mixed audience has runs of each.
    shared: [SharedFrames; 2],
    /// The bytes in the sessions' own buffers.
    total: usize,
    spare: Vec<Vec<u8>>,
    spare_capacity: usize,
}

impl Staging {
    #[inline]
    pub fn total(&self) -> usize {
        self.total
    }

    /// How many sessions have a run of shared frames.
    pub fn runs(&self) -> usize {
        self.shared.iter().map(SharedFrames::runs).sum()
    }

    #[inline]
    pub fn bytes<'a>(&'a self, staged: &'a Staged) -> &'a [u8] {
        if staged.run.is_empty() {
            return &staged.bytes;
        }
        self.shared[usize::from(staged.run_is_compressed)].get(&staged.run)
    }

    /// Lets `write` append to a session's bytes.
    #[inline]
    pub fn append<T>(&mut self, staged: &mut Staged, write: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        self.unshare(staged);
        let before = staged.bytes.len();
        let result = write(&mut staged.bytes);
        self.total += staged.bytes.len() - before;
        result
    }

    pub fn begin_publish(&mut self) {
        self.shared.iter_mut().for_each(SharedFrames::begin_publish);
    }

    /// Appends a frame of the current publish, which other sessions may get too.
    #[inline]
    pub fn append_published(&mut self, staged: &mut Staged, frame: &SharedFrame) {
        let kind = frame.is_compressed;
        let may_share = staged.bytes.capacity() == 0
            && (staged.run.is_empty() || staged.run_is_compressed == kind);
        if may_share && self.shared[usize::from(kind)].extend(&mut staged.run, frame) {
            staged.run_is_compressed = kind;
        } else {
            self.append(staged, |out| out.extend_from_slice(frame.bytes));
        }
    }

    /// Removes the first `length` bytes.
    #[inline]
    pub fn consume(&mut self, staged: &mut Staged, length: usize) {
        if length == staged.len() {
            return self.discard(staged);
        }
        self.unshare(staged);
        staged.bytes.drain(..length);
        self.total -= length;
    }

    #[inline]
    pub fn discard(&mut self, staged: &mut Staged) {
        self.shared[usize::from(staged.run_is_compressed)].take(&mut staged.run);
        let mut bytes = std::mem::take(&mut staged.bytes);
        self.total -= bytes.len();
        if bytes.capacity() > 0 && self.spare_capacity + bytes.capacity() <= MAX_SPARE {
            bytes.clear();
            self.spare_capacity += bytes.capacity();
            self.spare.push(bytes);
        }
    }

    /// Gives a session a buffer of its own, and moves its run there.
    #[inline]
    fn unshare(&mut self, staged: &mut Staged) {
        if staged.bytes.capacity() > 0 {
            return;
        }
        staged.bytes = self.spare.pop().unwrap_or_default();
        self.spare_capacity -= staged.bytes.capacity();
        staged.bytes.reserve(FIRST_CAPACITY);
        let run = self.shared[usize::from(staged.run_is_compressed)].take(&mut staged.run);
        staged.bytes.extend_from_slice(run);
        self.total += run.len();
    }
}
