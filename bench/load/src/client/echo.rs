//! Each connection writes a burst, and the next one when all of it has come back.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::checker::{Checker, PRIMED, PRIMING_BYTES};
use super::clients::Clients;
use crate::control::checkpoint;
use crate::meter::{Scenario, Tally, measure};
use crate::options::Options;
use crate::payload::{Encoder, Source};
use crate::wire::Role;
use crate::wire::deflate::WINDOW;

/// Neighbouring connections send different bytes, so that no server gains by remembering them.
const SCRIPTS: usize = 16;

pub fn timed(options: &Options) -> Result<Value> {
    let mut echo = Echo::new(options)?;
    echo.join(options, PRIMED.min(options.connections))?;
    let priming = PRIMING_BYTES.div_ceil(echo.scripts[0].messages[0].len());
    echo.run(|received| received < priming)?;
    echo.join(options, options.connections - echo.talkers.len())?;
    measure(&mut echo, options)
}

/// Echoes `count` messages on each connection, between the checkpoints `start` and `end`.
pub fn counted(options: &Options) -> Result<Value> {
    let mut echo = Echo::new(options)?;
    echo.join(options, options.connections)?;
    checkpoint("start")?;
    if options.count > 0 {
        echo.run(|received| received < options.count)?;
    }
    checkpoint("end")?;
    echo.settle()?;
    Ok(json!({}))
}

/// Messages, masked and compressed in advance. A script can repeat, since its first message refers
/// to nothing before it; it is longer than the window, so that repeating does not help the server.
struct Script {
    messages: Vec<Vec<u8>>,
    bursts: Vec<Vec<u8>>,
}

impl Script {
    fn new(options: &Options, seed: usize) -> Result<Self> {
        let mut source = Source::new(options, seed);
        let mut encoder = Encoder::new(options, Role::Client);
        let (mut messages, mut bursts, mut length) = (Vec::new(), Vec::new(), 0);
        while length < 4 * WINDOW {
            let mut burst = Vec::new();
            for _ in 0..options.burst {
                let message = source.message();
                encoder.write(&mut burst, &message)?;
                length += message.len();
                messages.push(message);
            }
            bursts.push(burst);
        }
        Ok(Self { messages, bursts })
    }
}

struct Talker {
    checker: Checker,
    sent: usize,
    received: usize,
}

struct Echo {
    clients: Clients,
    scripts: Vec<Script>,
    talkers: Vec<Talker>,
    burst: usize,
}

impl Echo {
    fn new(options: &Options) -> Result<Self> {
        let scripts = (0..SCRIPTS.min(options.connections)).map(|seed| Script::new(options, seed));
        Ok(Self {
            clients: Clients::new(options)?,
            scripts: scripts.collect::<Result<_>>()?,
            talkers: Vec::new(),
            burst: options.burst,
        })
    }

    fn join(&mut self, options: &Options, count: usize) -> Result<()> {
        for index in self.clients.open(count)? {
            self.talkers.push(Talker {
                checker: Checker::new(options, index, index < PRIMED),
                sent: 0,
                received: 0,
            });
        }
        Ok(())
    }

    /// `goes_on` is asked after each burst, with the number of echoes that its connection has had.
    fn run(&mut self, goes_on: impl Fn(usize) -> bool) -> Result<Tally> {
        let Self { clients, scripts, talkers, burst } = self;
        let script = |index: usize| &scripts[index % scripts.len()];
        let next_burst = |index: usize, talker: &mut Talker| {
            let bursts = &script(index).bursts;
            let bytes = &bursts[talker.sent / *burst % bursts.len()];
            talker.sent += *burst;
            bytes
        };
        for (index, talker) in talkers.iter_mut().enumerate() {
            clients.pool.send(index, next_burst(index, talker))?;
        }
        let (mut tally, mut talking) = (Tally::default(), talkers.len());
        while talking > 0 {
            clients.await_messages(|index, message, reply| {
                let (talker, messages) = (&mut talkers[index], &script(index).messages);
                ensure!(talker.received < talker.sent, "more messages came back than were sent");
                let expected = &messages[talker.received % messages.len()];
                talker.checker.check(&message, expected, &mut tally)?;
                talker.received += 1;
                if talker.received < talker.sent {
                    return Ok(());
                }
                if goes_on(talker.received) {
                    reply.extend_from_slice(next_burst(index, talker));
                } else {
                    talking -= 1;
                }
                Ok(())
            })?;
        }
        Ok(tally)
    }
}

impl Scenario for Echo {
    fn run_for(&mut self, duration: Duration) -> Result<Tally> {
        let deadline = Instant::now() + duration;
        self.run(|_| Instant::now() < deadline)
    }

    fn settle(&mut self) -> Result<()> {
        self.clients.settle(0..self.talkers.len())
    }
}
