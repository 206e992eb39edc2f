//! A publishing connection and its subscribers.
//!
//! A subscriber sends commands, which `src/programs/servers/commands.ts` describes. What the
//! publisher sends is published, under the symbol that it begins with.

use std::ops::Range;
use std::time::Instant;

use anyhow::Result;

use super::checker::{Checker, PRIMED};
use super::clients::Clients;
use super::ledger::{Ledger, Published};
use crate::options::Options;
use crate::payload::{Encoder, Source, symbol};
use crate::wire::{Role, frame};

const PUBLISHER: usize = 0;

pub struct Audience {
    pub clients: Clients,
    pub ledger: Ledger,
    encoder: Encoder,
    /// The publisher's next write.
    outgoing: Vec<u8>,
    topics: Vec<Topic>,
}

struct Topic {
    source: Source,
    subscribers: Vec<usize>,
}

impl Audience {
    pub fn new(options: &Options) -> Result<Self> {
        let mut audience = Self {
            clients: Clients::new(options)?,
            ledger: Ledger::default(),
            encoder: Encoder::new(options, Role::Client),
            outgoing: Vec::new(),
            topics: Vec::new(),
        };
        audience.join(options, 1)?;
        Ok(audience)
    }

    /// Opens connections, of which the audience's first [`PRIMED`] subscribers are weighed.
    pub fn join(&mut self, options: &Options, count: usize) -> Result<Range<usize>> {
        self.join_weighing(options, count, |index| index <= PRIMED)
    }

    pub fn join_weighing(
        &mut self,
        options: &Options,
        count: usize,
        is_weighed: impl Fn(usize) -> bool,
    ) -> Result<Range<usize>> {
        let numbers = self.clients.open(count)?;
        for index in numbers.clone() {
            let place = index.saturating_sub(1);
            self.ledger.add_inbox(Checker::new(options, place, is_weighed(index)));
        }
        Ok(numbers)
    }

    pub fn add_topics(&mut self, options: &Options, count: usize) -> Range<usize> {
        let numbers = self.topics.len()..self.topics.len() + count;
        let new = |topic| Topic { source: Source::new(options, topic), subscribers: Vec::new() };
        self.topics.extend(numbers.clone().map(new));
        numbers
    }

    pub fn subscribe(&mut self, index: usize, topics: &[usize]) -> Result<()> {
        self.enlist(index, '+', topics)
    }

    /// Sends a command after which the connection gets the messages of `topics`.
    pub fn enlist(&mut self, index: usize, sign: char, topics: &[usize]) -> Result<()> {
        topics.iter().for_each(|&topic| self.topics[topic].subscribers.push(index));
        self.command(index, sign, topics)
    }

    pub fn unsubscribe(&mut self, index: usize, topics: &[usize]) -> Result<()> {
        topics.iter().for_each(|&topic| self.topics[topic].subscribers.retain(|&it| it != index));
        self.command(index, '-', topics)
    }

    /// Subscribes as one who has had the first `after` messages. They must all be of this topic.
    pub fn resume(&mut self, index: usize, topic: usize, after: usize) -> Result<()> {
        (after..self.ledger.published.len()).for_each(|position| self.ledger.owe(index, position));
        self.topics[topic].subscribers.push(index);
        let command = format!("<{},{after}", symbol(topic));
        self.clients.send_frame(index, frame::TEXT, command.as_bytes())
    }

    pub fn command(&mut self, index: usize, sign: char, topics: &[usize]) -> Result<()> {
        let names: Vec<_> = topics.iter().map(|&topic| symbol(topic)).collect();
        self.clients.send_frame(index, frame::TEXT, format!("{sign}{}", names.join(",")).as_bytes())
    }

    /// Publishes one message to each of `topics`, in one write. Returns the size of the messages.
    pub fn publish(&mut self, topics: impl IntoIterator<Item = usize>) -> Result<usize> {
        let mut size = 0;
        for topic in topics {
            size += self.stage_next(topic, Instant::now())?;
        }
        self.flush()?;
        Ok(size)
    }

    /// Adds the topic's next message to the publisher's next write, and returns its size.
    pub fn stage_next(&mut self, topic: usize, due: Instant) -> Result<usize> {
        let payload = self.topics[topic].source.message();
        let size = payload.len();
        self.stage(b"", Published { topic, payload, due })?;
        Ok(size)
    }

    /// Adds a message to the publisher's next write, behind a `label` that the server removes.
    pub fn stage(&mut self, label: &[u8], message: Published) -> Result<()> {
        for &index in &self.topics[message.topic].subscribers {
            self.ledger.owe(index, self.ledger.published.len());
        }
        self.encoder.write(&mut self.outgoing, &[label, &message.payload].concat())?;
        self.ledger.published.push(message);
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        if !self.outgoing.is_empty() {
            self.clients.pool.send(PUBLISHER, &self.outgoing)?;
            self.outgoing.clear();
        }
        Ok(())
    }

    /// Waits until every subscriber has all that it is owed.
    pub fn drain(&mut self) -> Result<()> {
        while !self.ledger.is_clear() {
            self.clients.await_messages(|index, message, _| self.ledger.receive(index, message))?;
        }
        self.ledger.published.clear();
        Ok(())
    }

    /// Takes in what has arrived, without waiting for more.
    pub fn poll(&mut self) -> Result<()> {
        self.clients.poll_messages(|index, message| self.ledger.receive(index, message))
    }

    pub fn settle(&mut self) -> Result<()> {
        self.clients.settle(0..self.ledger.inbox_count())
    }
}
