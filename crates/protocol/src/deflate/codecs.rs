//! The working memory that all connections of a thread share.

use super::block::Tokens;
use super::search::{Copy, Reach, Search, Window};
use super::short::Tables;
use flate2::Decompress;

const MAX_IDLE_INFLATERS: usize = 4;

/// Nothing that one message leaves here has any effect on the next.
#[derive(Default)]
pub struct Codecs {
    inflaters: Vec<Decompress>,
    pub(super) tables: Tables,
    search: Search,
    pub(super) copies: Vec<Copy>,
    pub(super) tokens: Tokens,
    /// What the last compression produced, without the marker of its sync flush.
    pub(crate) output: Vec<u8>,
}

impl Codecs {
    /// What the last compression produced.
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Compresses a short message into `self.output`, with copies from at most `furthest` back.
    pub(crate) fn compress(
        &mut self,
        message: &[u8],
        window: &mut Window,
        reach: Reach,
        furthest: usize,
    ) {
        let Self { search, tokens, output, .. } = self;
        search.find(message, window, reach);
        tokens.write(message, search.choose(message, furthest), output);
    }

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
