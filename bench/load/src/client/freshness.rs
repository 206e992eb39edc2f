//! Publishes faster than one reader takes ticks, and measures how old they are when it does.
//!
//! A second subscriber keeps up, and the job fails unless that one gets every tick.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::Value;

use super::audience::Audience;
use super::clients::PATIENCE;
use super::ledger::Published;
use super::schedule::Schedule;
use crate::meter::percentiles;
use crate::options::Options;
use crate::wire::connection::Connection;
use crate::wire::deflate::Inflater;
use crate::wire::{Event, Role, frame};

/// As much as Node.js reads at a time.
const READ_SIZE: usize = 64 * 1024;
const LONGEST_TICK: usize = 1024;

/// Publishes `rate` ticks a second over `topics`, of which the reader takes `reader_rate`.
pub fn run(options: &Options) -> Result<Value> {
    let mut audience = Audience::new(options)?;
    let topics: Vec<_> = audience.add_topics(options, options.topics).collect();
    let keeper = audience.join(options, 1)?.start;
    audience.subscribe(keeper, &topics)?;
    audience.settle()?;
    let mut reader = SlowReader::join(&mut audience, &topics)?;

    let mut ticks = Schedule::new(options.rate, options.seconds);
    let mut turns = Schedule::new(options.reader_rate, options.seconds);
    let mut rng = Rng::with_seed(7);
    while !ticks.is_over() {
        while let Some(due) = ticks.take_due() {
            audience.stage_next(rng.usize(..topics.len()), due)?;
        }
        audience.flush()?;
        audience.poll()?;
        // A turn that finds no tick is lost, so that the reader never makes up for a wait.
        while turns.take_due().is_some() {
            reader.take(&audience.ledger.published)?;
        }
    }
    let taken = reader.ages.len() as f64 / options.seconds;
    let mut figures = percentiles(reader.ages.clone())?;
    figures["wallRate"] = taken.into();
    catch_up(&mut audience, &mut reader)?;
    Ok(figures)
}

/// Lets the reader go at full speed, which must leave it with the newest tick of every topic.
fn catch_up(audience: &mut Audience, reader: &mut SlowReader) -> Result<()> {
    let positions = audience.ledger.published.iter().enumerate();
    let newest: HashMap<_, _> = positions.map(|(at, tick)| (tick.topic, at)).collect();
    let start = Instant::now();
    while reader.newest != newest {
        ensure!(start.elapsed() < PATIENCE, "the slow reader never got a topic's newest tick");
        audience.poll()?;
        while reader.take(&audience.ledger.published)? {}
    }
    audience.drain()?;
    audience.settle()
}

/// Like a program whose listener is slow: it reads only when it has worked through the last read,
/// and answers a ping when it gets to it.
struct SlowReader {
    connection: Connection,
    scratch: Vec<u8>,
    inflater: Inflater,
    unhandled: VecDeque<Item>,
    /// The position, among the published ticks, after the last one taken.
    cursor: usize,
    /// By topic, the position of the last tick taken.
    newest: HashMap<usize, usize>,
    ages: Vec<Duration>,
}

enum Item {
    Tick(Vec<u8>),
    Ping(Vec<u8>),
}

impl SlowReader {
    fn join(audience: &mut Audience, topics: &[usize]) -> Result<Self> {
        let numbers = audience.clients.open(1)?;
        audience.command(numbers.start, '+', topics)?;
        audience.clients.settle(numbers.clone())?;
        Ok(Self {
            connection: audience.clients.pool.take(numbers.start).context("it was dropped")?,
            scratch: vec![0; READ_SIZE],
            inflater: Inflater::new(),
            unhandled: VecDeque::new(),
            cursor: 0,
            newest: HashMap::new(),
            ages: Vec::new(),
        })
    }

    /// Takes one tick, if one has come. Ticks may be skipped, but not changed or reordered.
    fn take(&mut self, published: &[Published]) -> Result<bool> {
        let Some(payload) = self.next_tick()? else { return Ok(false) };
        let skipped = published[self.cursor..].iter().position(|it| it.payload == payload);
        let position = self.cursor + skipped.context("a tick is wrong or out of order")?;
        self.cursor = position + 1;
        self.newest.insert(published[position].topic, position);
        self.ages.push(published[position].due.elapsed());
        Ok(true)
    }

    fn next_tick(&mut self) -> Result<Option<Vec<u8>>> {
        loop {
            if self.unhandled.is_empty() {
                self.read()?;
            }
            match self.unhandled.pop_front() {
                None => return Ok(None),
                Some(Item::Tick(payload)) => return Ok(Some(payload)),
                Some(Item::Ping(payload)) => {
                    let mut pong = Vec::new();
                    frame::write(&mut pong, Role::Client, frame::PONG, &payload);
                    self.connection.transport.send(&pong)?;
                }
            }
        }
    }

    fn read(&mut self) -> Result<()> {
        let open = self.connection.read_once(&mut self.scratch, |event: Event| {
            self.unhandled.push_back(match event {
                Event::Message(tick) if tick.flags & frame::COMPRESSED != 0 => {
                    Item::Tick(self.inflater.inflate(tick.payload, LONGEST_TICK)?.to_vec())
                }
                Event::Message(tick) => Item::Tick(tick.payload.to_vec()),
                Event::Ping(payload) => Item::Ping(payload.to_vec()),
                _ => return Ok(()),
            });
            Ok(())
        })?;
        ensure!(open, "the server has dropped the slow reader");
        Ok(())
    }
}
