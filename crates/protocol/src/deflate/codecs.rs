//! The working memory that all connections of a thread share.

use super::block::Block;
use super::search::Search;
use flate2::Decompress;

const MAX_IDLE_INFLATERS: usize = 4;

/// Nothing that one message leaves here has any effect on the next.
#[derive(Default)]
pub struct Codecs {
    inflaters: Vec<Decompress>,
    pub(crate) search: Search,
    pub(crate) block: Block,
    /// What the last compression produced, without the marker of its sync flush.
    pub(crate) output: Vec<u8>,
}

impl Codecs {
    pub(crate) fn take_inflater(&mut self) -> Decompress {
        self.inflaters.pop().unwrap_or_else(|| Decompress::new(false))
    }

    pub(crate) fn return_inflater(&mut self, mut inflater: Decompress) {
        if self.inflaters.len() < MAX_IDLE_INFLATERS {
            inflater.reset(false);
            self.inflaters.push(inflater);
        }
    }
}
