//! A publishing connection, its subscribers, and what each of them is owed.
//!
//! A subscriber sends `+` or `-` and a list of topics. Every other message is published, under the
//! symbol that it begins with.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::checker::Checker;
use super::clients::{Clients, only_messages};
use crate::meter::Tally;
use crate::options::Options;
use crate::payload::{Encoder, Source, symbol};
use crate::wire::{Message, Role, frame};

const PUBLISHER: usize = 0;

pub struct Audience {
    pub clients: Clients,
    pub ledger: Ledger,
    encoder: Encoder,
    topics: Vec<Topic>,
}

struct Topic {
    source: Source,
    subscribers: Vec<usize>,
}

#[derive(Default)]
pub struct Ledger {
    pub tally: Tally,
    /// From each publish to each arrival, while this is set.
    pub delays: Option<Vec<Duration>>,
    /// By connection number.
    inboxes: Vec<Inbox>,
    in_flight: Vec<(Vec<u8>, Instant)>,
    owed: usize,
}

struct Inbox {
    checker: Checker,
    /// Positions in [`Ledger::in_flight`].
    owed: VecDeque<u32>,
}

impl Ledger {
    fn receive(&mut self, index: usize, message: Message) -> Result<()> {
        let inbox = &mut self.inboxes[index];
        let position = inbox.owed.pop_front().context("a message arrived that was not due")?;
        let (expected, published) = &self.in_flight[position as usize];
        if let Some(delays) = &mut self.delays {
            delays.push(published.elapsed());
        }
        self.owed -= 1;
        inbox.checker.check(&message, expected, &mut self.tally)
    }
}

impl Audience {
    pub fn new(options: &Options) -> Result<Self> {
        let mut audience = Self {
            clients: Clients::new(options)?,
            ledger: Ledger::default(),
            encoder: Encoder::new(options, Role::Client),
            topics: Vec::new(),
        };
        audience.join(options, 1)?;
        Ok(audience)
    }

    pub fn join(&mut self, options: &Options, count: usize) -> Result<Range<usize>> {
        let numbers = self.clients.open(count)?;
        self.ledger.inboxes.extend(numbers.clone().map(|index| Inbox {
            checker: Checker::new(options, index.saturating_sub(1)),
            owed: VecDeque::new(),
        }));
        Ok(numbers)
    }

    pub fn add_topics(&mut self, options: &Options, count: usize) -> Range<usize> {
        let numbers = self.topics.len()..self.topics.len() + count;
        let new = |topic| Topic { source: Source::new(options, topic), subscribers: Vec::new() };
        self.topics.extend(numbers.clone().map(new));
        numbers
    }

    pub fn subscribe(&mut self, index: usize, topics: &[usize]) -> Result<()> {
        topics.iter().for_each(|&topic| self.topics[topic].subscribers.push(index));
        self.command(index, '+', topics)
    }

    pub fn unsubscribe(&mut self, index: usize, topics: &[usize]) -> Result<()> {
        topics.iter().for_each(|&topic| self.topics[topic].subscribers.retain(|&it| it != index));
        self.command(index, '-', topics)
    }

    pub fn command(&mut self, index: usize, sign: char, topics: &[usize]) -> Result<()> {
        let names: Vec<_> = topics.iter().map(|&topic| symbol(topic)).collect();
        self.clients.send_frame(index, frame::TEXT, format!("{sign}{}", names.join(",")).as_bytes())
    }

    /// Publishes one message to each of `topics`, in one write. Returns the size of the messages.
    pub fn publish(&mut self, topics: impl Iterator<Item = usize>) -> Result<usize> {
        let ledger = &mut self.ledger;
        let (mut bytes, first) = (Vec::new(), ledger.in_flight.len());
        for topic in topics {
            let Topic { source, subscribers } = &mut self.topics[topic];
            for &index in subscribers.iter() {
                ledger.inboxes[index].owed.push_back(ledger.in_flight.len() as u32);
            }
            ledger.owed += subscribers.len();
            let message = source.message();
            self.encoder.write(&mut bytes, &message)?;
            ledger.in_flight.push((message, Instant::now()));
        }
        self.clients.pool.send(PUBLISHER, &bytes)?;
        Ok(ledger.in_flight[first..].iter().map(|(message, _)| message.len()).sum())
    }

    /// Waits until every subscriber has all that it is owed.
    pub fn drain(&mut self) -> Result<()> {
        while self.ledger.owed > 0 {
            self.clients.await_messages(|index, message, _| self.ledger.receive(index, message))?;
        }
        self.ledger.in_flight.clear();
        Ok(())
    }

    pub fn receive_until(&mut self, deadline: Instant) -> Result<()> {
        while Instant::now() < deadline {
            self.clients.pool.turn(Some(Duration::ZERO), |index, event, _| {
                only_messages(event, |message| self.ledger.receive(index, message))
            })?;
        }
        Ok(())
    }

    pub fn settle(&mut self) -> Result<()> {
        self.clients.settle(0..self.ledger.inboxes.len())
    }
}
