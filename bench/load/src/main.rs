//! Usage: `load JOB OPTIONS`, with the fields of [`options::Options`] as JSON.
//!
//! A job prints events as lines of JSON. It exits with an error on any message that is wrong,
//! lost, repeated or out of order.

mod client;
mod control;
mod meter;
mod options;
mod payload;
mod server;
mod wire;

use anyhow::{Context, Result, bail};

use options::Options;

fn main() {
    if let Err(error) = run() {
        eprintln!("{error:#}");
        std::process::exit(1);
    }
}

fn run() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let job = arguments.next().context("usage: load JOB OPTIONS")?;
    let options: Options = serde_json::from_str(arguments.next().as_deref().unwrap_or("{}"))?;
    let result = match job.as_str() {
        "echo" => client::echo::timed(&options)?,
        "echo-counted" => client::echo::counted(&options)?,
        "fan" => client::fan::timed(&options)?,
        "fan-counted" => client::fan::counted(&options)?,
        "script" => client::scripted::timed(&options)?,
        "script-counted" => client::scripted::counted(&options)?,
        "paced" => client::paced::run(&options)?,
        "sweep" => client::sweep::run(&options)?,
        "freshness" => client::freshness::run(&options)?,
        "resume" => client::resume::run(&options)?,
        "topic-churn" => client::fan::topic_churn(&options)?,
        "connect" => client::connect::run(&options)?,
        "leave" => client::leave::run(&options)?,
        "probe" => client::probe::run(&options)?,
        "bare" => server::bare::serve(&options)?,
        "feed" => server::feed::serve(&options)?,
        "certificate" => wire::tls::write_certificate(&options.file)?,
        "sample" => payload::write_sample(&options)?,
        _ => bail!("unknown job {job}"),
    };
    control::report(result);
    Ok(())
}
