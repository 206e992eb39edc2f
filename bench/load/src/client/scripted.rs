//! Plays a script: a burst of its messages, and the next one when every subscriber has it.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::{Value, json};

use super::audience::Audience;
use super::ledger::Published;
use crate::control::checkpoint;
use crate::meter::{Scenario, Tally, measure};
use crate::options::Options;
use crate::payload::script::Script;
use crate::payload::symbol;

/// Plays until everyone has joined, and from there on over and over.
pub fn timed(options: &Options) -> Result<Value> {
    let mut player = Player::new(options)?;
    while player.joined < player.script.subscribers.len() {
        player.burst()?;
    }
    measure(&mut player, options)
}

/// Plays the script once, and reports on the part that is weighed, which lies between the
/// checkpoints `start` and `end`.
pub fn counted(options: &Options) -> Result<Value> {
    let mut player = Player::new(options)?;
    player.play_to(player.script.weigh_from)?;
    player.audience.ledger.tally = Tally::default();
    checkpoint("start")?;
    player.play_to(player.script.messages.len())?;
    checkpoint("end")?;
    player.settle()?;
    let tally = player.audience.ledger.tally;
    Ok(json!({ "wire": tally.wire(), "messages": tally.messages }))
}

struct Player {
    audience: Audience,
    options: Options,
    script: Script,
    played: usize,
    joined: usize,
}

impl Player {
    fn new(options: &Options) -> Result<Self> {
        let script = Script::read(&options.file)?;
        let options = Options { payload: script.kind(), ..options.clone() };
        let mut audience = Audience::new(&options)?;
        audience.add_topics(&options, script.topics);
        let mut player = Self { audience, options, script, played: 0, joined: 0 };
        player.admit()?;
        Ok(player)
    }

    fn play_to(&mut self, position: usize) -> Result<()> {
        while self.played < position {
            self.burst()?;
        }
        Ok(())
    }

    fn burst(&mut self) -> Result<()> {
        let Script { messages, first_sent_topic, .. } = &self.script;
        for position in self.played..self.played + self.options.burst {
            let (topic, payload) = messages[position % messages.len()].clone();
            let sign = if topic < *first_sent_topic { '>' } else { '@' };
            let label = format!("{sign}{}", symbol(topic));
            let message = Published { topic, payload, due: Instant::now() };
            self.audience.stage(label.as_bytes(), message)?;
        }
        self.played += self.options.burst;
        self.audience.flush()?;
        self.audience.drain()?;
        self.admit()
    }

    /// Lets in those whose time to join has come.
    fn admit(&mut self) -> Result<()> {
        let waiting = &self.script.subscribers[self.joined..];
        let due = &waiting[..waiting.partition_point(|it| it.joins_at <= self.played)];
        if due.is_empty() {
            return Ok(());
        }
        // A message that had no subscriber may not have been published yet.
        self.audience.settle()?;
        let first = self.audience.ledger.inbox_count();
        let is_weighed = |index: usize| due[index - first].weighed;
        let numbers = self.audience.join_weighing(&self.options, due.len(), is_weighed)?;
        for (index, subscriber) in numbers.zip(due) {
            let (published, sent): (Vec<_>, Vec<_>) =
                subscriber.topics.iter().partition(|&&it| it < self.script.first_sent_topic);
            for (sign, topics) in [('+', published), ('=', sent)] {
                if !topics.is_empty() {
                    self.audience.enlist(index, sign, &topics)?;
                }
            }
        }
        self.joined += due.len();
        self.settle()
    }
}

impl Scenario for Player {
    fn run_for(&mut self, duration: Duration) -> Result<Tally> {
        let start = Instant::now();
        self.audience.ledger.tally = Tally::default();
        while start.elapsed() < duration {
            self.burst()?;
        }
        Ok(self.audience.ledger.tally)
    }

    fn settle(&mut self) -> Result<()> {
        self.audience.settle()
    }
}
