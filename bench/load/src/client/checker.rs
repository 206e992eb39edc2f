//! Holds the messages of one connection to what was sent.

use anyhow::{Result, ensure};

use crate::meter::Tally;
use crate::options::Options;
use crate::wire::deflate::{Inflater, WINDOW};
use crate::wire::{Message, frame};

/// The first connections receive [`PRIMING_BYTES`] before the others join, and only their wire
/// bytes are weighed. Otherwise a slow server would be weighed with its windows still empty.
pub const PRIMED: usize = 8;
pub const PRIMING_BYTES: usize = WINDOW;
/// Inflating on every connection makes the generator the bottleneck, so a job has to ask for that.
const INFLATE_EVERY: usize = 50;

pub struct Checker {
    flags: u8,
    inflater: Option<Box<Inflater>>,
    weighed: bool,
}

impl Checker {
    pub fn new(options: &Options, index: usize, weighed: bool) -> Self {
        let sampled = weighed || (index + 1).is_multiple_of(INFLATE_EVERY);
        let inflates = options.deflate && (options.inflate_all || sampled);
        let flags = options.payload.opcode() | if options.deflate { frame::COMPRESSED } else { 0 };
        Self { flags, inflater: inflates.then(|| Box::new(Inflater::new())), weighed }
    }

    pub fn check(&mut self, message: &Message, expected: &[u8], tally: &mut Tally) -> Result<()> {
        let (flags, wanted) = (message.flags, self.flags);
        ensure!(flags == wanted, "a message has the opcode and flags {flags:#x}, not {wanted:#x}");
        tally.messages += 1;
        if self.weighed {
            tally.weighed += 1;
            tally.wire_bytes += message.wire_bytes as u64;
        }
        let received = match &mut self.inflater {
            Some(inflater) => inflater.inflate(message.payload, expected.len())?,
            None if flags & frame::COMPRESSED == 0 => message.payload,
            None => return Ok(()),
        };
        ensure!(
            received == expected,
            "a message is wrong\nexpected {}\nreceived {}",
            excerpt(expected),
            excerpt(received)
        );
        Ok(())
    }
}

fn excerpt(bytes: &[u8]) -> String {
    format!("{} bytes: {}", bytes.len(), String::from_utf8_lossy(&bytes[..bytes.len().min(200)]))
}
