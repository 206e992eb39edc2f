//! Seeded messages, the same for every contender.

mod market;
mod prose;
pub mod script;

use anyhow::Result;
use fastrand::Rng;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::options::Options;
use crate::wire::deflate::Deflater;
use crate::wire::{Role, frame};
use market::Market;
pub use market::symbol;

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "camelCase")]
pub enum Kind {
    /// One tick of about 180 bytes, whatever the size asked for.
    #[default]
    Tick,
    /// Lines of ticks.
    Ticks,
    Book,
    Prose,
    /// Prose with characters of one to four bytes.
    Unicode,
    Random,
}

impl Kind {
    pub fn opcode(self) -> u8 {
        if self == Kind::Random { frame::BINARY } else { frame::TEXT }
    }
}

pub struct Source {
    kind: Kind,
    size: usize,
    rng: Rng,
    market: Market,
}

impl Source {
    /// Each `topic` has its own symbol and its own walk.
    pub fn new(options: &Options, topic: usize) -> Self {
        let mut rng = Rng::with_seed(topic as u64);
        let market = Market::new(topic, rng.fork());
        Self { kind: options.payload, size: options.size, rng, market }
    }

    pub fn message(&mut self) -> Vec<u8> {
        match self.kind {
            Kind::Tick => self.market.tick().into_bytes(),
            Kind::Ticks => {
                let lines = std::iter::repeat_with(|| self.market.tick() + "\n");
                lines.flat_map(String::into_bytes).take(self.size).collect()
            }
            Kind::Book => self.market.book(self.size).into_bytes(),
            Kind::Prose => prose::english(&mut self.rng, self.size).into_bytes(),
            Kind::Unicode => prose::mixed_scripts(&mut self.rng, self.size).into_bytes(),
            Kind::Random => std::iter::repeat_with(|| self.rng.u8(..)).take(self.size).collect(),
        }
    }
}

/// Frames the messages of one connection, in order.
pub struct Encoder {
    role: Role,
    opcode: u8,
    deflater: Option<Deflater>,
}

impl Encoder {
    pub fn new(options: &Options, role: Role) -> Self {
        let deflater = (options.deflate && !options.send_plain).then(Deflater::new);
        Self { role, opcode: options.payload.opcode(), deflater }
    }

    pub fn write(&mut self, out: &mut Vec<u8>, message: &[u8]) -> Result<()> {
        let (flags, payload) = match &mut self.deflater {
            Some(deflater) => (frame::COMPRESSED, deflater.deflate(message)?),
            None => (0, message),
        };
        frame::write(out, self.role, self.opcode | flags, payload);
        Ok(())
    }
}

/// Writes one message to a file, for measurements that run without the generator.
pub fn write_sample(options: &Options) -> Result<Value> {
    std::fs::write(&options.file, Source::new(options, 0).message())?;
    Ok(json!({}))
}
