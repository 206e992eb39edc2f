//! Subscribers and messages that the harness has prepared. `src/feeds/script.ts` has the format.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::Kind;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Script {
    binary: bool,
    pub topics: usize,
    /// The topics from this one on are delivered with `send`.
    pub first_sent_topic: usize,
    pub weigh_from: usize,
    /// In the order in which they join.
    pub subscribers: Vec<Subscriber>,
    #[serde(skip)]
    pub messages: Vec<(usize, Vec<u8>)>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Subscriber {
    pub topics: Vec<usize>,
    pub joins_at: usize,
    pub weighed: bool,
}

impl Script {
    pub fn read(file: &Path) -> Result<Self> {
        let bytes = std::fs::read(file)?;
        let mut rest = bytes.as_slice();
        let mut script: Self = serde_json::from_slice(field(&mut rest)?)?;
        while !rest.is_empty() {
            script.messages.push((number(&mut rest)?, field(&mut rest)?.to_vec()));
        }
        Ok(script)
    }

    /// Only its opcode matters, since the script supplies the payloads.
    pub fn kind(&self) -> Kind {
        if self.binary { Kind::Random } else { Kind::Tick }
    }
}

fn number(rest: &mut &[u8]) -> Result<usize> {
    Ok(u32::from_le_bytes(take(rest, 4)?.try_into()?) as usize)
}

fn field<'a>(rest: &mut &'a [u8]) -> Result<&'a [u8]> {
    let length = number(rest)?;
    take(rest, length)
}

fn take<'a>(rest: &mut &'a [u8], length: usize) -> Result<&'a [u8]> {
    rest.split_off(..length).context("the script is cut short")
}
