//! Opens connections and closes them again with the closing handshake, a batch at a time.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::Value;

use super::clients::Clients;
use crate::meter::{Scenario, Tally, measure};
use crate::options::Options;
use crate::wire::{Event, frame};

const NORMAL_CLOSURE: u16 = 1000;

pub fn run(options: &Options) -> Result<Value> {
    let linger = (!options.orderly).then_some(Duration::ZERO);
    measure(
        &mut Churn { clients: Clients::new(options)?, batch: options.connections, linger },
        options,
    )
}

struct Churn {
    clients: Clients,
    batch: usize,
    linger: Option<Duration>,
}

impl Scenario for Churn {
    fn run_for(&mut self, duration: Duration) -> Result<Tally> {
        let (start, mut tally) = (Instant::now(), Tally::default());
        while start.elapsed() < duration {
            let numbers =
                self.clients.open_with(self.batch, |socket| socket.set_linger(self.linger))?;
            for index in numbers.clone() {
                self.clients.send_frame(index, frame::CLOSE, &NORMAL_CLOSURE.to_be_bytes())?;
            }
            self.clients.await_events(self.batch, |event| matches!(event, Event::Close))?;
            numbers.for_each(|index| drop(self.clients.pool.take(index)));
            tally.messages += self.batch as u64;
        }
        Ok(tally)
    }

    fn settle(&mut self) -> Result<()> {
        Ok(())
    }
}
