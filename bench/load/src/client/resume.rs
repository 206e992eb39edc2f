//! A crowd comes back after an outage, and all of it asks at once for what it has missed.

use anyhow::Result;
use fastrand::Rng;
use serde_json::{Value, json};

use super::audience::Audience;
use crate::control::checkpoint;
use crate::options::Options;

const TOPIC: usize = 0;
/// The feed goes on meanwhile, with a tick after this many requests.
const REQUESTS_PER_TICK: usize = 500;

/// Each has missed from 1 to `count` ticks. The requests and the replays come between the
/// checkpoints `start` and `end`.
pub fn run(options: &Options) -> Result<Value> {
    let mut audience = Audience::new(options)?;
    audience.add_topics(options, 1);
    audience.publish(vec![TOPIC; options.count + 1])?;
    let subscribers = audience.join(options, options.connections)?;
    audience.settle()?;
    checkpoint("start")?;
    let mut rng = Rng::with_seed(7);
    for index in subscribers {
        audience.resume(index, TOPIC, rng.usize(1..=options.count))?;
        if index.is_multiple_of(REQUESTS_PER_TICK) {
            audience.publish([TOPIC])?;
        }
    }
    audience.drain()?;
    checkpoint("end")?;
    audience.settle()?;
    Ok(json!({}))
}
