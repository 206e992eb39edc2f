//! One connection: completes the handshake, answers pings and passes the rest on.

use anyhow::Result;

use super::reader::{Listener, Reader};
use super::transport::Transport;
use super::{Event, Role, frame, handshake};

pub struct Connection {
    pub transport: Transport,
    reader: Reader,
    role: Role,
    deflate: bool,
}

impl Connection {
    pub(super) fn new(mut transport: Transport, role: Role, deflate: bool) -> Result<Self> {
        if role == Role::Client {
            transport.send(handshake::request(deflate).as_bytes())?;
        }
        Ok(Self { transport, reader: Reader::default(), role, deflate })
    }

    /// Reads what has arrived, then sends in one write what `listener` has added to `reply`.
    /// Returns false at the end of the stream.
    pub(super) fn serve(
        &mut self,
        scratch: &mut [u8],
        reply: &mut Vec<u8>,
        mut listener: impl FnMut(Event, &mut Vec<u8>) -> Result<()>,
    ) -> Result<bool> {
        reply.clear();
        let mut on_event = |event: Event| {
            match (&event, self.role) {
                (Event::Head(head), Role::Client) => handshake::check_response(head, self.deflate)?,
                (Event::Head(head), Role::Server) => {
                    reply.extend(handshake::respond(head, self.deflate)?.bytes());
                }
                (Event::Ping(payload), role) => frame::write(reply, role, frame::PONG, payload),
                _ => {}
            }
            listener(event, reply)
        };
        let open =
            self.transport.receive(scratch, |bytes| self.reader.read(bytes, &mut on_event))?;
        self.transport.flush()?;
        self.transport.send(reply)?;
        Ok(open)
    }

    /// Reads once and answers nothing, for a caller that sets its own pace. Returns false at the end
    /// of the stream.
    pub fn read_once(&mut self, scratch: &mut [u8], mut listener: impl Listener) -> Result<bool> {
        let deliver = |bytes: &mut [u8]| self.reader.read(bytes, &mut listener);
        Ok(self.transport.receive_once(scratch, deliver)? != Some(0))
    }
}
