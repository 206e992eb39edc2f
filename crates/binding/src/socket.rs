//! A descriptor that Node owns. JavaScript withdraws it before Node closes it, and leaves every
//! refusal, error and end of stream for Node to meet and report.

#[derive(Default)]
pub struct Socket {
    pub descriptor: Option<i32>,
    /// Node has nothing queued, so a write from here keeps the order.
    pub writable: bool,
    /// The poller reads in Node's place.
    pub watched: bool,
    /// How much the next read is likely to bring.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub expected: u32,
    pub bytes_read: u64,
    pub bytes_written: u64,
}

impl Socket {
    pub fn descriptor_for_writing(&self) -> Option<i32> {
        self.descriptor.filter(|_| self.writable)
    }
}
