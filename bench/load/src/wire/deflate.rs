//! RFC 7692 with context takeover and the full window.

use anyhow::{Result, ensure};
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress};

pub const WINDOW: usize = 32 * 1024;
const FLUSH_MARKER: [u8; 4] = [0, 0, 0xff, 0xff];

pub struct Deflater {
    codec: Compress,
    output: Vec<u8>,
}

impl Deflater {
    pub fn new() -> Self {
        Self { codec: Compress::new(Compression::default(), false), output: Vec::new() }
    }

    pub fn deflate(&mut self, message: &[u8]) -> Result<&[u8]> {
        self.output.resize(message.len() + message.len() / 8 + 64, 0);
        let before = self.codec.total_out();
        self.codec.compress(message, &mut self.output, FlushCompress::Sync)?;
        let written = (self.codec.total_out() - before) as usize;
        Ok(&self.output[..written - FLUSH_MARKER.len()])
    }
}

pub struct Inflater {
    codec: Decompress,
    output: Vec<u8>,
}

impl Inflater {
    pub fn new() -> Self {
        Self { codec: Decompress::new(false), output: Vec::new() }
    }

    /// Yields more than `expected` bytes if the message holds more, though perhaps not all of them.
    pub fn inflate(&mut self, payload: &[u8], expected: usize) -> Result<&[u8]> {
        self.output.resize(expected + 1, 0);
        let mut written = 0;
        for input in [payload, &FLUSH_MARKER] {
            let (read_before, written_before) = (self.codec.total_in(), self.codec.total_out());
            self.codec.decompress(input, &mut self.output[written..], FlushDecompress::Sync)?;
            written += (self.codec.total_out() - written_before) as usize;
            if written > expected {
                break;
            }
            let read = (self.codec.total_in() - read_before) as usize;
            ensure!(read == input.len(), "the deflate stream ended inside a message");
        }
        Ok(&self.output[..written])
    }
}
