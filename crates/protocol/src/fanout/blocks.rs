//! The blocks of one publish: one for each choice of earlier messages that some subscriber made.

use super::addresses::{Address, AddressMap, address};
use super::choice::Choice;
use super::distances::DEPTH;
use super::history::TopicHistory;
use crate::deflate::block::Block;
use crate::deflate::search::Search;
use std::ops::Range;

/// A [`Choice`] that borrows nothing.
type Key = (u8, u8, Address, Address);

#[derive(Default)]
pub(super) struct Blocks {
    /// Its matches are the message's own, and then those with each source that has been searched.
    search: Search,
    own: usize,
    searched: AddressMap<Address, Range<usize>>,
    /// Those past `places.len()` are spare.
    blocks: Vec<Block>,
    places: AddressMap<Key, usize>,
    /// Most subscribers choose as the one before them did.
    last: Option<(Key, usize)>,
}

impl Blocks {
    pub fn clear(&mut self) {
        if self.last.take().is_some() {
            self.searched.clear();
            self.places.clear();
        }
    }

    #[inline]
    pub fn get(&self, place: usize) -> &Block {
        &self.blocks[place]
    }

    /// The place of the block for `choice`.
    #[inline]
    pub fn find(&mut self, choice: Choice, message: &[u8], topic: &TopicHistory) -> usize {
        let [newest, alike] = choice.others.map(|other| other.map_or(0, address));
        let key = (choice.ages, choice.window_bits, newest, alike);
        let place = match self.last {
            Some((last, place)) if last == key => return place,
            _ => self.places.get(&key).copied(),
        };
        let place = place.unwrap_or_else(|| self.add(key, choice, message, topic));
        self.last = Some((key, place));
        place
    }

    fn add(&mut self, key: Key, choice: Choice, message: &[u8], topic: &TopicHistory) -> usize {
        let Self { search, own, searched, blocks, places, .. } = self;
        let place = places.len();
        if place == 0 {
            search.find_own(message);
            *own = search.matches.len();
        }
        let Search { index, parser, matches } = search;
        parser.begin(message.len());
        parser.offer_exact(&matches[..*own], 1 << choice.window_bits);
        let of_topic = (0..DEPTH)
            .map(|age| topic.kept(age).filter(|_| choice.ages >> age & 1 == 1).map(|kept| &**kept));
        for (source, kept) in of_topic.chain(choice.others).enumerate() {
            let Some(kept) = kept else { continue };
            let found = searched.entry(address(kept)).or_insert_with(|| {
                let start = matches.len();
                index.search(message, &kept.bytes, matches);
                start..matches.len()
            });
            // The true gap differs between subscribers, so a likely one stands in for it.
            let messages_since = match (source.checked_sub(DEPTH), choice.others[0]) {
                (Some(other), _) => 3 * other,
                (None, Some(_)) => 32 * (source + 1),
                (None, None) => 2 * source,
            };
            parser.offer_from(
                &matches[found.clone()],
                source as u8,
                messages_since * message.len(),
            );
        }
        if place == blocks.len() {
            blocks.push(Block::default());
        }
        blocks[place].encode(message, parser.choose());
        places.insert(key, place);
        place
    }
}
