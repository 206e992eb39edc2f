//! The blocks of one publish: one for each choice of earlier messages that some subscriber made.

use super::addresses::{Address, AddressMap, address};
use super::choice::Choice;
use super::distances::DEPTH;
use super::history::TopicHistory;
use crate::deflate::block::{Block, Dynamic};
use crate::deflate::recent::Kept;
use crate::deflate::search::{Copy, Padded, Search};
use std::ops::Range;

/// A [`Choice`] that borrows nothing.
type Key = (usize, Address, Address);

#[derive(Default)]
pub(super) struct Blocks {
    /// Its matches are the message's own, and then those with each source that has been searched.
    search: Search,
    own: usize,
    padded: Padded,
    dynamic: Dynamic,
    searched: AddressMap<Address, Range<usize>>,
    /// The copies from the topic's own messages, for subscribers that chose others besides. Those
    /// choose few different ages, and many different others.
    bases: AddressMap<usize, Range<usize>>,
    base_copies: Vec<Copy>,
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
            self.bases.clear();
            self.base_copies.clear();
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
        let key = (usize::from(choice.ages) << 8 | usize::from(choice.window_bits), newest, alike);
        let place = match self.last {
            Some((last, place)) if last == key => return place,
            _ => self.places.get(&key).copied(),
        };
        let place = place.unwrap_or_else(|| self.add(key, choice, message, topic));
        self.last = Some((key, place));
        place
    }

    fn add(&mut self, key: Key, choice: Choice, message: &[u8], topic: &TopicHistory) -> usize {
        let place = self.places.len();
        if place == 0 {
            self.search.find_own(message);
            self.own = self.search.matches.len();
            self.padded.set(message);
        }
        // The true gap after a source differs between subscribers, so a likely one stands in for it.
        if choice.others[0].is_none() {
            self.begin_with_topic(choice, topic, |age| 2 * age * message.len());
        } else {
            let base = self.bases.get(&key.0).cloned().unwrap_or_else(|| {
                self.begin_with_topic(choice, topic, |age| 32 * (age + 1) * message.len());
                let start = self.base_copies.len();
                self.base_copies.extend(self.search.parser.choose());
                self.bases.insert(key.0, start..self.base_copies.len());
                start..self.base_copies.len()
            });
            self.search.parser.begin(message.len());
            self.search.parser.offer_again(&self.base_copies[base]);
            for (other, kept) in choice.others.into_iter().flatten().enumerate() {
                self.offer(kept, DEPTH + other, 3 * other * message.len());
            }
        }
        if place == self.blocks.len() {
            self.blocks.push(Block::default());
        }
        self.blocks[place].encode(message, self.search.parser.choose(), &mut self.dynamic);
        self.places.insert(key, place);
        place
    }

    /// Offers the message's matches with itself, and with the topic's messages that were chosen.
    fn begin_with_topic(
        &mut self,
        choice: Choice,
        topic: &TopicHistory,
        gap: impl Fn(usize) -> usize,
    ) {
        let Search { parser, matches, .. } = &mut self.search;
        parser.begin(self.padded.bytes().len());
        parser.offer_exact(&matches[..self.own], 1 << choice.window_bits);
        for age in (0..DEPTH).filter(|age| choice.ages >> age & 1 == 1) {
            if let Some(kept) = topic.kept(age) {
                self.offer(kept, age, gap(age));
            }
        }
    }

    fn offer(&mut self, kept: &Kept, source: usize, gap: usize) {
        let Search { index, parser, matches } = &mut self.search;
        let found = self.searched.entry(address(kept)).or_insert_with(|| {
            let start = matches.len();
            index.search(&self.padded, &kept.padded, matches);
            start..matches.len()
        });
        parser.offer_from(&matches[found.clone()], source as u8, gap);
    }
}
