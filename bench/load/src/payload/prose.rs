//! Sentences without meaning, whose words are about as unevenly frequent as those of real text.

use std::sync::LazyLock;

use fastrand::Rng;

const COMMON: &str = "the of and to a in that it was for on is with as at by they from but not \
    we had this or have when one all there were so out up what about would into more water time \
    could over after down then only river before through little never where again under morning";
const ONSETS: &str = "b br c ch cl d f fl g gr h l m n p pl r s sh st t th tr v w";
const RHYMES: &str =
    "a ad ain all an ar ate e ead eed el en er est i ight ill in o old on or ow un";
const ENDINGS: [&str; 8] = ["", "", "", "s", "ed", "ing", "ly", "ment"];

static WORDS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let mut rng = Rng::with_seed(1);
    let [onsets, rhymes] = [ONSETS, RHYMES].map(|list| list.split(' ').collect::<Vec<_>>());
    let rare = (0..8000).map(|_| {
        let mut word = String::new();
        for _ in 0..rng.u8(1..3) {
            word += onsets[rng.usize(..onsets.len())];
            word += rhymes[rng.usize(..rhymes.len())];
        }
        word + ENDINGS[rng.usize(..ENDINGS.len())]
    });
    COMMON.split(' ').map(String::from).chain(rare).collect()
});

pub fn english(rng: &mut Rng, size: usize) -> String {
    let mut text = String::new();
    while text.len() < size {
        let start = text.len();
        for left in (0..rng.u8(5..25)).rev() {
            // Zipf's law: the logarithm of a word's rank is evenly spread.
            text += &WORDS[(WORDS.len() as f64).powf(rng.f64()) as usize - 1];
            text += match left {
                0 => ". ",
                _ if rng.u8(..12) == 0 => ", ",
                _ => " ",
            };
        }
        text[start..=start].make_ascii_uppercase();
    }
    text.truncate(size);
    text
}

/// Moves each word to the Latin, Cyrillic, Han or emoji block.
pub fn mixed_scripts(rng: &mut Rng, size: usize) -> String {
    let mut text = String::new();
    for word in english(rng, size).split(' ') {
        let shift = [0, 0x3cf, 0x4e00, 0x1f5a0][rng.usize(..4)];
        let shifted = word.chars().filter_map(|letter| char::from_u32(letter as u32 + shift));
        for character in shifted.chain([' ']) {
            text.push(if text.len() + character.len_utf8() <= size { character } else { ' ' });
        }
    }
    text.truncate(size);
    text
}
