//! Any split of the input and any size of batch give the same events, and those keep the rules.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use millrace_fuzz::reader::{Reader, Seen, Split};
use millrace_protocol::Violation::{
    InvalidCompressedData, InvalidUtf8, MessageTooLong, TooManyFragments,
};
use millrace_protocol::deflate::Params;
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Codecs, Limits, Rules};

#[derive(Arbitrary, Debug)]
enum Part<'a> {
    Raw(&'a [u8]),
    Frame { head: u8, key: [u8; 4], payload: &'a [u8] },
}

#[derive(Arbitrary, Debug)]
struct Case<'a> {
    expect_masked: bool,
    validate_utf8: bool,
    /// Whether there is compression, and then whether it has context takeover.
    deflate: Option<bool>,
    max_payload: u16,
    max_fragments: u8,
    split: Split,
    parts: Vec<Part<'a>>,
}

impl Case<'_> {
    fn wire(&self) -> Vec<u8> {
        let mut wire = Vec::new();
        for part in &self.parts {
            match *part {
                Part::Raw(bytes) => wire.extend_from_slice(bytes),
                Part::Frame { head, key, payload } => {
                    frame::write(&mut wire, Head(head), payload, self.expect_masked.then_some(key));
                }
            }
        }
        wire
    }

    fn decode(&self, wire: &[u8], split: &Split, codecs: &mut Codecs) -> Vec<Seen> {
        let (payload, fragments) = (self.max_payload.into(), self.max_fragments.into());
        let limits = Limits { payload, fragments, ..Limits::NONE };
        let Self { expect_masked, validate_utf8, .. } = *self;
        let deflate = self.deflate.map(|takeover| Params::new(15, takeover));
        let mut seen = Reader::new(Rules { expect_masked, validate_utf8, limits }, deflate)
            .read(wire, split, codecs);
        // Of several faults in what one step inflates, which is named depends on the step's size.
        if let Some(Seen::Violation(fault)) = seen.last_mut()
            && matches!(fault, InvalidUtf8 | MessageTooLong | TooManyFragments)
            && self.deflate.is_some()
        {
            *fault = InvalidCompressedData;
        }
        seen
    }

    fn allows(&self, event: &Seen, is_last: bool) -> bool {
        let is_text = |bytes| !self.validate_utf8 || str::from_utf8(bytes).is_ok();
        match event {
            Seen::Message { binary, bytes, frames } => {
                bytes.len() <= self.max_payload.into()
                    && (1..=self.max_fragments.into()).contains(frames)
                    && (*binary || is_text(bytes))
            }
            Seen::Ping(bytes) | Seen::Pong(bytes) => bytes.len() <= 125,
            Seen::Close(_, reason) => is_last && reason.len() <= 123 && is_text(reason),
            Seen::Violation(_) => is_last,
        }
    }
}

fuzz_target!(|case: Case| {
    let (wire, mut codecs) = (case.wire(), Codecs::default());
    let whole = case.decode(&wire, &Split::WHOLE, &mut codecs);
    assert_eq!(case.decode(&wire, &case.split, &mut codecs), whole);
    for (index, event) in whole.iter().enumerate() {
        assert!(case.allows(event, index + 1 == whole.len()), "{event:?}");
    }
});
