//! Published frames that many connections have staged alike, kept once.

use millrace_protocol::fanout::SharedFrame;
use std::ops::Range;

/// Past this, frames are copied for each connection until every run has been written.
const MAX_LENGTH: usize = 1024 * 1024;

/// Frames in the order of their publishes. A connection that got a run of them, and nothing else,
/// stages only where that run starts and ends.
#[derive(Default)]
pub struct SharedFrames {
    bytes: Vec<u8>,
    runs: usize,
    /// The number and start of the one frame that the current publish shares.
    current: Option<(u32, u32)>,
}

impl SharedFrames {
    pub fn begin_publish(&mut self) {
        self.current = None;
        if self.runs == 0 {
            self.bytes.clear();
        }
    }

    /// Adds `frame` to `run`, which may be empty, unless it does not continue it here.
    #[inline]
    pub fn extend(&mut self, run: &mut Range<u32>, frame: &SharedFrame) -> bool {
        let is_new = run.start == run.end;
        let start = self.current.map_or(self.bytes.len() as u32, |(_, start)| start);
        if !is_new && run.end != start {
            return false;
        }
        match self.current {
            Some((number, _)) if number == frame.number => {}
            None if self.bytes.len() < MAX_LENGTH => {
                self.bytes.extend_from_slice(frame.bytes);
                self.current = Some((frame.number, start));
            }
            _ => return false,
        }
        *run = if is_new { start } else { run.start }..self.bytes.len() as u32;
        self.runs += usize::from(is_new);
        true
    }

    /// Ends a run, and returns its bytes.
    #[inline]
    pub fn take(&mut self, run: &mut Range<u32>) -> &[u8] {
        self.runs -= usize::from(run.start < run.end);
        self.get(&std::mem::take(run))
    }

    #[inline]
    pub fn get(&self, run: &Range<u32>) -> &[u8] {
        &self.bytes[run.start as usize..run.end as usize]
    }

    pub fn runs(&self) -> usize {
        self.runs
    }
}
