//! What each subscriber is owed, and how long it waited for it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::checker::Checker;
use crate::meter::Tally;
use crate::wire::Message;

#[derive(Default)]
pub struct Ledger {
    pub tally: Tally,
    /// From when each message was due to each arrival, while this is set.
    pub delays: Option<Vec<Duration>>,
    /// The messages since the audience was last drained.
    pub published: Vec<Published>,
    /// By connection number.
    inboxes: Vec<Inbox>,
    owed: usize,
}

pub struct Published {
    pub topic: usize,
    pub payload: Vec<u8>,
    pub due: Instant,
}

struct Inbox {
    checker: Checker,
    /// Positions in [`Ledger::published`].
    owed: VecDeque<u32>,
}

impl Ledger {
    pub fn add_inbox(&mut self, checker: Checker) {
        self.inboxes.push(Inbox { checker, owed: VecDeque::new() });
    }

    pub fn inbox_count(&self) -> usize {
        self.inboxes.len()
    }

    pub fn owe(&mut self, index: usize, position: usize) {
        self.inboxes[index].owed.push_back(position as u32);
        self.owed += 1;
    }

    pub fn is_clear(&self) -> bool {
        self.owed == 0
    }

    pub fn receive(&mut self, index: usize, message: Message) -> Result<()> {
        let inbox = &mut self.inboxes[index];
        let position = inbox.owed.pop_front().context("a message arrived that was not due")?;
        let Published { payload, due, .. } = &self.published[position as usize];
        if let Some(delays) = &mut self.delays {
            delays.push(due.elapsed());
        }
        self.owed -= 1;
        inbox.checker.check(&message, payload, &mut self.tally)
    }
}
