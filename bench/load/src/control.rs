//! Talks to the harness over standard input and output.

use anyhow::Result;
use serde_json::{Value, json};

pub fn emit(event: &str, mut fields: Value) {
    fields["event"] = event.into();
    println!("{fields}");
}

pub fn report(figures: Value) {
    emit("result", json!({ "figures": figures }));
}

/// Holds still, with every connection open, until the harness answers. Exits if it is done instead.
pub fn checkpoint(name: &str) -> Result<()> {
    emit("checkpoint", json!({ "name": name }));
    if std::io::stdin().read_line(&mut String::new())? == 0 {
        std::process::exit(0);
    }
    Ok(())
}

/// Reports one `round` each time that the harness asks for one.
pub fn serve_rounds(mut round: impl FnMut() -> Result<Value>) -> Result<Value> {
    loop {
        checkpoint("ready")?;
        report(round()?);
    }
}

/// Ends this process once the harness closes its input, so that no server outlives a run.
pub fn exit_with_harness() {
    std::thread::spawn(|| {
        std::io::stdin().lines().for_each(drop);
        std::process::exit(0);
    });
}
