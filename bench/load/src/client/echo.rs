//! Each connection writes a burst, and the next one when all of it has come back.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::checker::{Checker, PRIMED, PRIMING_BYTES};
use super::clients::Clients;
use crate::control::checkpoint;
use crate::meter::{Scenario, Tally, measure};
use crate::options::Options;
use crate::payload::{Encoder, Source, script};
use crate::wire::Role;
use crate::wire::deflate::WINDOW;

/// Neighbouring connections send different bytes, so that no server gains by remembering them.
const SCRIPTS: usize = 16;

pub fn timed(options: &Options) -> Result<Value> {
    let mut echo = Echo::new(options)?;
    echo.join(PRIMED.min(options.connections))?;
    let messages = &echo.scripts[0].messages;
    let mean_length = messages.iter().map(Vec::len).sum::<usize>() / messages.len();
    let priming = PRIMING_BYTES.div_ceil(mean_length);
    echo.run(|received| received < priming)?;
    echo.join(options.connections - echo.talkers.len())?;
    measure(&mut echo, options)
}

/// Echoes `count` messages on each connection, between the checkpoints `start` and `end`.
pub fn counted(options: &Options) -> Result<Value> {
    let mut echo = Echo::new(options)?;
    echo.join(options.connections)?;
    if options.warm_up_count > 0 {
        echo.run(|received| received < options.warm_up_count)?;
    }
    checkpoint("start")?;
    let mut tally = Tally::default();
    if options.count > 0 {
        tally = echo.run(|received| received < options.warm_up_count + options.count)?;
    }
    checkpoint("end")?;
    echo.settle()?;
    Ok(json!({ "messages": tally.messages }))
}

/// Messages, masked and compressed in advance. A script can repeat, since its first message refers
/// to nothing before it; it is longer than the window, so that repeating does not help the server.
struct Script {
    messages: Vec<Vec<u8>>,
    bursts: Vec<Vec<u8>>,
}

impl Script {
    /// Leaves out the last messages if they do not fill a burst.
    fn new(options: &Options, mut messages: Vec<Vec<u8>>) -> Result<Self> {
        let mut encoder = Encoder::new(options, Role::Client);
        messages.truncate(messages.len() - messages.len() % options.burst);
        let bursts = messages.chunks(options.burst).map(|messages| {
            let mut burst = Vec::new();
            messages.iter().try_for_each(|message| encoder.write(&mut burst, message))?;
            Ok(burst)
        });
        Ok(Self { bursts: bursts.collect::<Result<_>>()?, messages })
    }
}

fn made_up(options: &Options, seed: usize) -> Vec<Vec<u8>> {
    let (mut source, mut messages, mut length) = (Source::new(options, seed), Vec::new(), 0);
    while length < 4 * WINDOW || !messages.len().is_multiple_of(options.burst) {
        let message = source.message();
        length += message.len();
        messages.push(message);
    }
    messages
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
    options: Options,
}

impl Echo {
    /// With a `file`, each of its topics is one script.
    fn new(options: &Options) -> Result<Self> {
        let mut options = options.clone();
        let streams = if options.file.as_os_str().is_empty() {
            (0..SCRIPTS.min(options.connections)).map(|seed| made_up(&options, seed)).collect()
        } else {
            let file = script::Script::read(&options.file)?;
            options.payload = file.kind();
            let mut streams = vec![Vec::new(); file.topics];
            file.messages.into_iter().for_each(|(topic, message)| streams[topic].push(message));
            streams
        };
        let scripts = streams.into_iter().map(|messages| Script::new(&options, messages));
        Ok(Self {
            clients: Clients::new(&options)?,
            scripts: scripts.collect::<Result<_>>()?,
            talkers: Vec::new(),
            options,
        })
    }

    fn join(&mut self, count: usize) -> Result<()> {
        for index in self.clients.open(count)? {
            self.talkers.push(Talker {
                checker: Checker::new(&self.options, index, index < PRIMED),
                sent: 0,
                received: 0,
            });
        }
        Ok(())
    }

    /// `goes_on` is asked after each burst, with the number of echoes that its connection has had.
    fn run(&mut self, goes_on: impl Fn(usize) -> bool) -> Result<Tally> {
        let Self { clients, scripts, talkers, options: Options { burst, .. } } = self;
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
