//! Turns bytes, split anywhere, into events.

use anyhow::{Result, bail, ensure};

use super::frame::{
    self, BINARY, CLOSE, COMPRESSED, CONTINUATION, FINAL, OPCODE, PING, PONG, TEXT,
};

pub enum Event<'a> {
    /// The HTTP request or response.
    Head(&'a str),
    Message(Message<'a>),
    Ping(&'a [u8]),
    Pong,
    Close,
}

pub struct Message<'a> {
    /// The opcode and the compressed bit.
    pub flags: u8,
    pub payload: &'a [u8],
    /// The size of its frames, headers included.
    pub wire_bytes: usize,
}

#[derive(Default)]
pub struct Reader {
    upgraded: bool,
    unread: Vec<u8>,
    fragments: Option<Fragments>,
}

struct Fragments {
    flags: u8,
    payload: Vec<u8>,
    wire_bytes: usize,
}

pub trait Listener: FnMut(Event) -> Result<()> {}
impl<F: FnMut(Event) -> Result<()>> Listener for F {}

impl Reader {
    pub fn read(&mut self, bytes: &mut [u8], listener: &mut impl Listener) -> Result<()> {
        if self.unread.is_empty() {
            let used = self.read_whole(bytes, listener)?;
            self.unread.extend_from_slice(&bytes[used..]);
        } else {
            let mut joined = std::mem::take(&mut self.unread);
            joined.extend_from_slice(bytes);
            let used = self.read_whole(&mut joined, listener)?;
            joined.drain(..used);
            self.unread = joined;
        }
        Ok(())
    }

    fn read_whole(&mut self, bytes: &mut [u8], listener: &mut impl Listener) -> Result<usize> {
        let mut used = 0;
        if !self.upgraded {
            let Some(end) = bytes.windows(4).position(|four| four == b"\r\n\r\n") else {
                return Ok(0);
            };
            listener(Event::Head(str::from_utf8(&bytes[..end])?))?;
            self.upgraded = true;
            used = end + 4;
        }
        while let Some(header) = frame::parse(&bytes[used..]) {
            let payload = &mut bytes[used + header.payload_start..used + header.end];
            if let Some(key) = header.key {
                frame::mask(payload, key);
            }
            match header.flags & OPCODE {
                CONTINUATION | TEXT | BINARY => self.read_data(&header, payload, listener)?,
                PING => listener(Event::Ping(payload))?,
                PONG => listener(Event::Pong)?,
                CLOSE => listener(Event::Close)?,
                opcode => bail!("a frame has the opcode {opcode}"),
            }
            used += header.end;
        }
        Ok(used)
    }

    fn read_data(
        &mut self,
        header: &frame::Header,
        payload: &[u8],
        listener: &mut impl Listener,
    ) -> Result<()> {
        let (flags, last) = (header.flags & !FINAL, header.flags & FINAL != 0);
        let continues = flags & !COMPRESSED == CONTINUATION;
        ensure!(continues == self.fragments.is_some(), "fragments are out of order");
        if last && !continues {
            return listener(Event::Message(Message { flags, payload, wire_bytes: header.end }));
        }
        let fragments =
            self.fragments.get_or_insert(Fragments { flags, payload: Vec::new(), wire_bytes: 0 });
        fragments.payload.extend_from_slice(payload);
        fragments.wire_bytes += header.end;
        match self.fragments.take_if(|_| last) {
            Some(Fragments { flags, ref payload, wire_bytes }) => {
                listener(Event::Message(Message { flags, payload, wire_bytes }))
            }
            None => Ok(()),
        }
    }
}
