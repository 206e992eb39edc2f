//! The state that one set of exported functions shares.

use crate::constants::MAX_INLINE;
use crate::wakeup::Wakeup;
use millrace_engine::Engine;
use millrace_protocol::mask::Keys;

/// Room for the longest string that JavaScript passes, at three bytes a code unit.
const SCRATCH: usize = 3 * MAX_INLINE as usize + 8;

pub struct Addon {
    /// Declared before the engine, so that libuv lets go of the poller's descriptor before it closes.
    pub wakeup: Option<Wakeup>,
    pub engine: Engine,
    pub keys: Keys,
    /// A private copy of the payload being sent.
    pub scratch: Vec<u8>,
}

impl Addon {
    pub fn new(may_use_ring: bool) -> Self {
        let engine = Engine::new(may_use_ring);
        Self { wakeup: None, engine, keys: Keys::default(), scratch: vec![0; SCRATCH] }
    }

    /// Follows each change to the sockets that the engine has. A watched socket keeps the process
    /// alive. With no socket left, nothing keeps a descriptor open or JavaScript from being collected.
    pub fn sockets_changed(&mut self) {
        if self.engine.is_idle() {
            self.wakeup = None;
            self.engine.rest();
        } else if let Some(wakeup) = &self.wakeup {
            wakeup.keep_loop_alive(self.engine.is_watching());
        }
    }
}
