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

/// Holds still, with every connection open, and gives the harness's answer. Exits if the harness is
/// done instead.
pub fn checkpoint(name: &str) -> Result<String> {
    emit("checkpoint", json!({ "name": name }));
    let mut answer = String::new();
    if std::io::stdin().read_line(&mut answer)? == 0 {
        std::process::exit(0);
    }
    Ok(answer)
}

/// Reports one `round` each time that the harness asks for one. `round` is given the request.
pub fn serve_rounds(mut round: impl FnMut(&str) -> Result<Value>) -> Result<Value> {
    loop {
        report(round(checkpoint("ready")?.trim())?);
    }
}

/// Ends this process once the harness closes its input, so that no server outlives a run.
pub fn exit_with_harness() {
    std::thread::spawn(|| {
        std::io::stdin().lines().for_each(drop);
        std::process::exit(0);
    });
}
