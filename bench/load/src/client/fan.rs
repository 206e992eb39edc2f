//! One connection publishes a burst, and the next one when every subscriber has it.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use fastrand::Rng;
use serde_json::{Value, json};

use super::audience::Audience;
use super::checker::{PRIMED, PRIMING_BYTES};
use crate::control::checkpoint;
use crate::meter::{Scenario, Tally, measure};
use crate::options::Options;
use crate::wire::connection::Connection;

pub fn timed(options: &Options) -> Result<Value> {
    measure(&mut Fan::gather(options)?, options)
}

/// Publishes `count` bursts between the checkpoints `start` and `end`. With subscribers that never
/// read, the checkpoint `progress` follows each twelfth of them.
pub fn counted(options: &Options) -> Result<Value> {
    let mut fan = Fan::gather(options)?;
    let stalled = fan.add_stalled()?;
    checkpoint("start")?;
    for done in 1..=options.count {
        fan.burst()?;
        if !stalled.is_empty() && done.is_multiple_of(options.count / 12) {
            checkpoint("progress")?;
        }
    }
    checkpoint("end")?;
    fan.audience.settle()?;
    Ok(json!({}))
}

/// Fills and empties new private topics `count` times, with the checkpoints `held` and `released`.
pub fn topic_churn(options: &Options) -> Result<Value> {
    let mut audience = Audience::new(options)?;
    let subscribers = audience.join(options, options.connections)?;
    checkpoint("start")?;
    for _ in 0..options.count {
        let held = hold_private_topics(&mut audience, options, subscribers.clone())?;
        checkpoint("held")?;
        for (index, topics) in subscribers.clone().zip(held) {
            audience.unsubscribe(index, &topics)?;
        }
        audience.settle()?;
        checkpoint("released")?;
    }
    Ok(json!({}))
}

/// Gives each subscriber topics of its own and publishes to each, so that it holds a history.
fn hold_private_topics(
    audience: &mut Audience,
    options: &Options,
    subscribers: Range<usize>,
) -> Result<Vec<Vec<usize>>> {
    let mut held = Vec::new();
    for index in subscribers {
        let topics: Vec<_> = audience.add_topics(options, options.private_topics).collect();
        audience.subscribe(index, &topics)?;
        audience.clients.settle(index..index + 1)?;
        audience.publish(topics.iter().copied())?;
        audience.drain()?;
        held.push(topics);
    }
    Ok(held)
}

pub struct Fan<'a> {
    pub audience: Audience,
    options: &'a Options,
    rng: Rng,
}

impl<'a> Fan<'a> {
    pub fn gather(options: &'a Options) -> Result<Self> {
        let mut fan = Self { audience: Audience::new(options)?, options, rng: Rng::with_seed(7) };
        fan.audience.add_topics(options, options.topics);
        let first = fan.add_subscribers(PRIMED)?;
        fan.prime()?;
        // A slow server gets through one burst in a run, too few messages to weigh. So weighing
        // starts here, and goes on through the warm-up.
        fan.audience.ledger.tally = Tally::default();
        fan.prime()?;
        let rest = fan.add_subscribers(options.connections - PRIMED - options.stalled)?;
        if options.private_topics > 0 {
            hold_private_topics(&mut fan.audience, options, first.start..rest.end)?;
            fan.audience.ledger.tally = Tally::default();
        }
        Ok(fan)
    }

    fn prime(&mut self) -> Result<()> {
        let mut received = 0;
        while received < PRIMING_BYTES {
            received += self.burst()? * self.options.topics_each / self.options.topics;
        }
        Ok(())
    }

    fn add_subscribers(&mut self, count: usize) -> Result<Range<usize>> {
        let numbers = self.audience.join(self.options, count)?;
        let mut topics: Vec<_> = (0..self.options.topics).collect();
        for index in numbers.clone() {
            self.rng.shuffle(&mut topics);
            self.audience.subscribe(index, &topics[..self.options.topics_each])?;
        }
        self.audience.settle()?;
        Ok(numbers)
    }

    /// Subscribers to the first topic that never read again.
    fn add_stalled(&mut self) -> Result<Vec<Connection>> {
        // With loopback's own 64 KiB segments the kernel would absorb megabytes for each of them
        // before the server noticed.
        let numbers = self.audience.clients.open_with(self.options.stalled, |socket| {
            socket.set_tcp_mss(1460)?;
            socket.set_recv_buffer_size(16 * 1024)
        })?;
        numbers.clone().try_for_each(|index| self.audience.command(index, '+', &[0]))?;
        self.audience.clients.settle(numbers.clone())?;
        Ok(numbers.filter_map(|index| self.audience.clients.pool.take(index)).collect())
    }

    fn burst(&mut self) -> Result<usize> {
        let Options { burst, topics, .. } = *self.options;
        let size = self.audience.publish((0..burst).map(|_| self.rng.usize(..topics)))?;
        self.audience.drain()?;
        Ok(size)
    }
}

impl Scenario for Fan<'_> {
    fn run_for(&mut self, duration: Duration) -> Result<Tally> {
        let start = Instant::now();
        self.audience.ledger.tally.messages = 0;
        while start.elapsed() < duration {
            self.burst()?;
        }
        Ok(self.audience.ledger.tally)
    }

    fn settle(&mut self) -> Result<()> {
        self.audience.settle()
    }
}
