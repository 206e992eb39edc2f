use crate::kernel::Errno;

/// What became of one session's staged bytes.
#[derive(Clone, Copy, Default)]
pub struct Written {
    /// How many of them need not be written again.
    pub staged: usize,
    /// How many bytes the kernel took.
    pub wire: usize,
    pub error: Option<Errno>,
}

impl Written {
    #[inline]
    pub fn plain(outcome: Result<usize, Errno>) -> Self {
        let length = outcome.unwrap_or(0);
        Self { staged: length, wire: length, error: outcome.err() }
    }
}
