//! Walks DER with AWS-LC's strict reader, for the fields that have no accessor.

use super::sys::{CBS, CBS_get_any_asn1_element};

const CONSTRUCTED: u8 = 0x20;
const MAX_DEPTH: usize = 16;

#[derive(Clone, Copy)]
pub struct Element<'a> {
    /// With its tag and length.
    pub whole: &'a [u8],
    pub body: &'a [u8],
}

impl<'a> Element<'a> {
    /// The one at the start of `bytes`.
    pub fn first(bytes: &'a [u8]) -> Option<Self> {
        let mut input = CBS { data: bytes.as_ptr(), len: bytes.len() };
        let (mut found, mut tag, mut header) = (CBS { data: bytes.as_ptr(), len: 0 }, 0, 0);
        // SAFETY: `input` describes `bytes`, and the other arguments are there to be written.
        let ok = unsafe { CBS_get_any_asn1_element(&mut input, &mut found, &mut tag, &mut header) };
        (ok == 1).then(|| Self { whole: &bytes[..found.len], body: &bytes[header..found.len] })
    }

    pub fn tag(self) -> u8 {
        self.whole[0]
    }

    /// Returns nothing unless the whole body is DER.
    pub fn children(self) -> Option<Vec<Self>> {
        let (mut children, mut rest) = (Vec::new(), self.body);
        while !rest.is_empty() {
            let child = Self::first(rest)?;
            rest = &rest[child.whole.len()..];
            children.push(child);
        }
        Some(children)
    }

    /// Itself and all that it holds, in their order.
    pub fn flatten(self) -> Option<Vec<Self>> {
        let mut all = Vec::new();
        let mut pending = vec![(self, 0)];
        while let Some((element, depth)) = pending.pop() {
            all.push(element);
            if element.tag() & CONSTRUCTED != 0 {
                let children = element.children().filter(|_| depth < MAX_DEPTH)?;
                pending.extend(children.into_iter().rev().map(|it| (it, depth + 1)));
            }
        }
        Some(all)
    }
}
