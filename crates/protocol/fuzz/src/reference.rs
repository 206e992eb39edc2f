//! Compression by `miniz_oxide`, which shares no code with the crate under test.

use arbitrary::Arbitrary;
use millrace_protocol::deflate::Params;
use miniz_oxide::deflate::core::create_comp_flags_from_zip_params as compressor_flags;
use miniz_oxide::deflate::core::{CompressorOxide, TDEFLFlush, compress_to_output};
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::TINFL_FLAG_HAS_MORE_INPUT as MORE_INPUT;
use miniz_oxide::inflate::core::inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF as FLAT;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};

const SYNC_MARKER: [u8; 4] = [0x00, 0x00, 0xff, 0xff];
const EMPTY_FINAL_BLOCK: [u8; 5] = [0x01, 0x00, 0x00, 0xff, 0xff];

/// Part of a payload. Mutation alone would rarely arrive at a valid dynamic block.
#[derive(Arbitrary, Debug)]
pub enum Blocks<'a> {
    Raw(&'a [u8]),
    Deflated { data: &'a [u8], level: u8, is_final: bool, damage: Option<(u8, u8)> },
}

/// Joins `blocks` into a message's payload.
pub fn payload(blocks: &[Blocks]) -> Vec<u8> {
    let mut out = Vec::new();
    for part in blocks {
        match *part {
            Blocks::Raw(bytes) => out.extend_from_slice(bytes),
            Blocks::Deflated { data, level, is_final, damage } => {
                let start = out.len();
                let mut compressor =
                    CompressorOxide::new(compressor_flags((level % 10).into(), -15, 0));
                let flush = if is_final { TDEFLFlush::Finish } else { TDEFLFlush::Sync };
                compress_to_output(&mut compressor, data, flush, |bytes| {
                    out.extend_from_slice(bytes);
                    true
                });
                let (at, bits) = damage.unwrap_or_default();
                if let Some(byte) = out.get_mut(start + usize::from(at)) {
                    *byte ^= bits;
                }
            }
        }
    }
    if out.ends_with(&SYNC_MARKER) && matches!(blocks.last(), Some(Blocks::Deflated { .. })) {
        out.truncate(out.len() - SYNC_MARKER.len());
    }
    out
}

/// What any peer's message inflates to after `window`, unless it is invalid or passes `limit`.
pub fn inflate(window: &[u8], mut payload: &[u8], limit: usize) -> Option<Vec<u8>> {
    let mut out = vec![0; window.len() + limit + 1];
    out[..window.len()].copy_from_slice(window);
    let mut end = window.len();
    // Each final block ends a stream, and the next one goes on with the same window.
    while !payload.is_empty() {
        let mut stream = DecompressorOxide::new();
        let (status, read, written) =
            decompress(&mut stream, payload, &mut out, end, FLAT | MORE_INPUT);
        end += written;
        if status == TINFLStatus::NeedsMoreInput {
            // Only a stream that stopped between two blocks can be ended with no more output.
            let marker: &[u8] = if payload.ends_with(&[0xff]) { &[] } else { &SYNC_MARKER };
            let ending = [marker, &EMPTY_FINAL_BLOCK].concat();
            let (status, _, written) = decompress(&mut stream, &ending, &mut out, end, FLAT);
            (status == TINFLStatus::Done && written == 0).then_some(())?;
        } else if status != TINFLStatus::Done {
            return None;
        }
        payload = &payload[read..];
    }
    (end < out.len()).then(|| out[window.len()..end].into())
}

/// A peer that keeps exactly the negotiated window, and so fails on a distance beyond it.
pub struct StrictPeer {
    params: Params,
    stream: DecompressorOxide,
    ring: Vec<u8>,
    at: usize,
}

impl StrictPeer {
    pub fn new(params: Params) -> Self {
        // A reference to before the start then gives wrong bytes.
        let mut ring = vec![0xa5; 1 << params.window_bits];
        let dictionary = params.dictionary.as_deref().unwrap_or_default();
        for (place, byte) in ring.iter_mut().rev().zip(dictionary.iter().rev()) {
            *place = *byte;
        }
        Self { params, stream: DecompressorOxide::new(), ring, at: 0 }
    }

    pub fn inflate(&mut self, payload: &[u8]) -> Vec<u8> {
        let input = [payload, &SYNC_MARKER].concat();
        let (mut input, mut message) = (input.as_slice(), Vec::new());
        loop {
            let (status, read, written) =
                decompress(&mut self.stream, input, &mut self.ring, self.at, MORE_INPUT);
            message.extend_from_slice(&self.ring[self.at..self.at + written]);
            self.at = (self.at + written) % self.ring.len();
            input = &input[read..];
            if status != TINFLStatus::HasMoreOutput {
                assert_eq!(status, TINFLStatus::NeedsMoreInput);
                break;
            }
        }
        if !self.params.context_takeover {
            *self = Self::new(self.params.clone());
        }
        message
    }
}
