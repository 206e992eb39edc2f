//! Usage: `kernels CONFIG`, with a [`Config`] as JSON. `src/programs/kernels.ts` does the same for
//! the functions that `ws` calls.

use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use millrace_protocol::deflate::{Codecs, Deflater, Params, Tuning};
use millrace_protocol::{mask, utf8};
use serde::Deserialize;
use serde_json::json;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kernel {
    Mask,
    Utf8,
    Deflate,
}

#[derive(Deserialize)]
struct Config {
    kernel: Kernel,
    sample: PathBuf,
    seconds: f64,
    level: Option<u8>,
}

fn main() -> Result<()> {
    let config = std::env::args().nth(1).context("usage: kernels CONFIG")?;
    let Config { kernel, sample, seconds, level } = serde_json::from_str(&config)?;
    let mut bytes = std::fs::read(sample)?;
    let mut result = json!({ "event": "result" });
    let speed = match kernel {
        Kernel::Mask => {
            result["note"] = format!("Instruction set: {}.", mask::instruction_set()).into();
            throughput(&mut bytes, seconds, |it| mask::apply(it, black_box([1, 2, 3, 4])))
        }
        Kernel::Utf8 => {
            ensure!(utf8::is_valid(&bytes), "valid text was refused");
            throughput(&mut bytes, seconds, |it| utf8::is_valid(it))
        }
        Kernel::Deflate => {
            let mut tuning = Tuning::default();
            tuning.level = level.unwrap_or(tuning.level);
            // Without takeover, or the sample would be found in the window.
            let mut deflater = Deflater::new(Params::new(15, false), tuning);
            let mut codecs = Codecs::default();
            let mut deflate = |it: &mut [u8]| deflater.message(it, &mut codecs).map(<[u8]>::len);
            let length = deflate(&mut bytes).context("the sample was not compressed")?;
            result["figures"]["shrink"] = (bytes.len() as f64 / length as f64).into();
            throughput(&mut bytes, seconds, deflate)
        }
    };
    result["figures"]["throughput"] = speed.into();
    println!("{result}");
    Ok(())
}

/// In MB/s, over `seconds`, after a warm-up a quarter as long.
fn throughput<T>(bytes: &mut [u8], seconds: f64, mut kernel: impl FnMut(&mut [u8]) -> T) -> f64 {
    let calls = (1_usize << 20).div_ceil(bytes.len());
    let mut pass = |seconds: f64| {
        let (start, mut done) = (Instant::now(), 0);
        while start.elapsed().as_secs_f64() < seconds {
            for _ in 0..calls {
                black_box(kernel(black_box(bytes)));
            }
            done += calls * bytes.len();
        }
        done as f64 / start.elapsed().as_secs_f64() / 1e6
    };
    pass(seconds / 4.0);
    pass(seconds)
}
