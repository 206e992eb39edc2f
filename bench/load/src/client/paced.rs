//! Publishes single ticks on a fixed schedule, whether or not the server keeps up.
//!
//! The harness names the ticks a second with each request for a round. A delay counts from when
//! the tick was due, so a late publisher cannot hide a slow server.

use anyhow::Result;
use serde_json::Value;

use super::audience::Audience;
use super::fan::Fan;
use super::schedule::Schedule;
use crate::control::serve_rounds;
use crate::meter::{Scenario, cpu_seconds, percentiles};
use crate::options::Options;

/// Reading this many takes about a tenth of a millisecond, so a tick is at most that late.
const READS_BETWEEN_TICKS: usize = 32;

pub fn run(options: &Options) -> Result<Value> {
    let mut fan = Fan::gather(options)?;
    // Bursts fill the windows, and then single ticks warm up the code that the rounds will run.
    fan.run_for(options.warm_up_duration() / 2)?;
    fan.audience.clients.pool.serve_at_most(READS_BETWEEN_TICKS);
    keep(&mut fan.audience, &mut Schedule::new(options.rate, options.warm_up / 2.0))?;
    serve_rounds(|rate| round(&mut fan.audience, rate.parse()?, options))
}

fn round(audience: &mut Audience, rate: f64, options: &Options) -> Result<Value> {
    audience.ledger.delays = Some(Vec::new());
    let cpu_before = cpu_seconds(options.pid)?;
    let mut schedule = Schedule::new(rate, options.seconds);
    keep(audience, &mut schedule)?;
    let cpu = cpu_seconds(options.pid)? - cpu_before;
    audience.settle()?;
    let mut figures = percentiles(audience.ledger.delays.take().unwrap_or_default())?;
    figures["busy"] = (cpu / schedule.seconds()).into();
    Ok(figures)
}

fn keep(audience: &mut Audience, schedule: &mut Schedule) -> Result<()> {
    while !schedule.is_over() {
        while let Some(due) = schedule.take_due() {
            audience.stage_next(0, due)?;
        }
        audience.flush()?;
        audience.poll()?;
    }
    audience.drain()
}
