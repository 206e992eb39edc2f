//! The receiving context of one connection.

use super::history::History;
use super::{Codecs, Params, SYNC_MARKER, short};
use flate2::{Decompress, FlushDecompress, Status};

/// The sync marker that a message leaves off, then an empty final block. Only a message that ended
/// between two blocks lets these bytes end the stream without output.
const ENDING: [u8; 9] = [0x00, 0x00, 0xff, 0xff, 0x01, 0x00, 0x00, 0xff, 0xff];

/// Bounds on time, in nanoseconds. The dearest input is a run of empty dynamic blocks.
const WORK_PER_BYTE_READ: usize = 64;
const WORK_PER_LOAD: usize = 2048;

#[derive(Debug, PartialEq, Eq)]
pub struct InvalidData;

#[derive(Debug)]
pub struct Inflated {
    pub read: usize,
    pub written: usize,
    /// The output filled up. Call again with the unread input, even if there is none.
    pub output_pending: bool,
    /// A final block ended, so the window must be loaded again for the next.
    pub(crate) ended_stream: bool,
    pub(crate) work: usize,
}

pub struct Inflater {
    params: Params,
    history: History,
    /// Borrowed while a deflate stream is part read.
    zlib: Option<Decompress>,
    last_byte: u8,
}

impl Inflater {
    /// The decoder passes at most this much input at a time.
    pub(crate) const STEP: usize = 2048;

    pub fn new(params: Params) -> Self {
        let mut inflater = Self { params, history: History::default(), zlib: None, last_byte: 0 };
        inflater.restart();
        inflater
    }

    /// Inflates the next bytes of a message, which `ends_message` says are its last.
    pub fn inflate(
        &mut self,
        input: &[u8],
        ends_message: bool,
        out: &mut [u8],
        codecs: &mut Codecs,
    ) -> Result<Inflated, InvalidData> {
        if ends_message
            && self.zlib.is_none()
            && let Some(written) = short::inflate(input, &self.history, out, &mut codecs.tables)
        {
            self.end_message(&out[..written]);
            let tables = if short::is_dynamic(input) { WORK_PER_LOAD } else { 0 };
            let work = tables + 8 * input.len() + written;
            return Ok(Inflated {
                read: input.len(),
                written,
                output_pending: false,
                ended_stream: false,
                work,
            });
        }
        let step = self.feed(input, out, codecs)?;
        if ends_message && step.read == input.len() && !step.output_pending {
            self.finish(codecs)?;
            self.end_message(&out[..step.written]);
        } else {
            self.history.push(&out[..step.written], self.params.window());
        }
        Ok(step)
    }

    fn feed(
        &mut self,
        input: &[u8],
        out: &mut [u8],
        codecs: &mut Codecs,
    ) -> Result<Inflated, InvalidData> {
        let mut work = 0;
        let mut zlib = match self.zlib.take() {
            Some(zlib) => zlib,
            None if input.is_empty() => {
                return Ok(Inflated {
                    read: 0,
                    written: 0,
                    output_pending: false,
                    ended_stream: false,
                    work,
                });
            }
            None => {
                work += WORK_PER_LOAD;
                let mut zlib = codecs.take_inflater();
                for part in self.history.parts().into_iter().filter(|part| !part.is_empty()) {
                    zlib.set_dictionary(part).map_err(|_| InvalidData)?;
                }
                zlib
            }
        };
        let (status, read, written) = run(&mut zlib, input, out)?;
        if let Some(&last) = input[..read].last() {
            self.last_byte = last;
        }
        // After a final block the next one starts a new stream on the same window (RFC 7692,
        // section 7.2.3.4), which the history still holds.
        let ended = status == Status::StreamEnd;
        if ended {
            codecs.return_inflater(zlib);
        } else {
            self.zlib = Some(zlib);
        }
        work += WORK_PER_BYTE_READ * read + written;
        Ok(Inflated {
            read,
            written,
            output_pending: !ended && written == out.len(),
            ended_stream: ended,
            work,
        })
    }

    /// Checks that the message was not cut off inside a block.
    fn finish(&mut self, codecs: &mut Codecs) -> Result<(), InvalidData> {
        let Some(mut zlib) = self.zlib.take() else { return Ok(()) };
        // Some peers leave the marker on, before an empty last frame. A message without it ends in
        // the zero bits of a block header, so never in 0xff.
        let skipped = if self.last_byte == 0xff { SYNC_MARKER.len() } else { 0 };
        let (status, _, written) = run(&mut zlib, &ENDING[skipped..], &mut [0])?;
        codecs.return_inflater(zlib);
        if status == Status::StreamEnd && written == 0 { Ok(()) } else { Err(InvalidData) }
    }

    fn end_message(&mut self, last_output: &[u8]) {
        if self.params.context_takeover {
            self.history.push(last_output, self.params.window());
        } else {
            self.restart();
        }
    }

    fn restart(&mut self) {
        self.history = History::default();
        self.history.push(self.params.dictionary(), self.params.window());
    }
}

fn run(
    zlib: &mut Decompress,
    input: &[u8],
    out: &mut [u8],
) -> Result<(Status, usize, usize), InvalidData> {
    let (read, written) = (zlib.total_in(), zlib.total_out());
    let status = zlib.decompress(input, out, FlushDecompress::None).map_err(|_| InvalidData)?;
    Ok((status, (zlib.total_in() - read) as usize, (zlib.total_out() - written) as usize))
}
