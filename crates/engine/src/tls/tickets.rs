//! Session tickets under keys that the application chose, so that several processes can share them.

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::{hkdf, rand};
use rustls::pki_types::UnixTime;
use rustls::server::ProducesTickets;

/// In seconds. It is what rustls gives tickets under its own keys.
const LIFETIME: u32 = 12 * 60 * 60;

/// A ticket is a random nonce, and then the session and its time of issue, encrypted. The cipher
/// stays safe if a nonce comes twice, which matters for a key that may never be changed.
pub struct SharedTickets(LessSafeKey);

impl SharedTickets {
    pub fn new(secret: &[u8]) -> Option<Self> {
        let secret = hkdf::Salt::new(hkdf::HKDF_SHA256, &[]).extract(secret);
        let key = secret.expand(&[b"millrace session tickets"], &AES_256_GCM_SIV).ok()?;
        Some(Self(LessSafeKey::new(UnboundKey::from(key))))
    }

    fn issue(&self, session: &[u8], now: u64) -> Option<Vec<u8>> {
        let mut nonce = [0; NONCE_LEN];
        rand::fill(&mut nonce).ok()?;
        let mut body = [session, &now.to_be_bytes()].concat();
        self.0.seal_in_place_append_tag(Nonce::from(&nonce), Aad::empty(), &mut body).ok()?;
        Some([&nonce[..], &body].concat())
    }

    fn redeem(&self, ticket: &[u8], now: u64) -> Option<Vec<u8>> {
        let (nonce, body) = ticket.split_first_chunk::<NONCE_LEN>()?;
        let mut body = body.to_vec();
        let body = self.0.open_in_place(Nonce::from(nonce), Aad::empty(), &mut body).ok()?;
        let (session, issued) = body.split_last_chunk()?;
        (now.abs_diff(u64::from_be_bytes(*issued)) <= LIFETIME.into()).then(|| session.to_vec())
    }
}

impl ProducesTickets for SharedTickets {
    fn enabled(&self) -> bool {
        true
    }

    fn lifetime(&self) -> u32 {
        LIFETIME
    }

    fn encrypt(&self, session: &[u8]) -> Option<Vec<u8>> {
        self.issue(session, UnixTime::now().as_secs())
    }

    fn decrypt(&self, ticket: &[u8]) -> Option<Vec<u8>> {
        self.redeem(ticket, UnixTime::now().as_secs())
    }
}

impl std::fmt::Debug for SharedTickets {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("SharedTickets")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_is_good_only_whole_under_its_key_and_within_its_lifetime() {
        let [issuer, sibling, stranger] =
            [1, 1, 2].map(|it| SharedTickets::new(&[it; 48]).unwrap());
        let ticket = issuer.issue(b"session", 1000).unwrap();
        let last_second = 1000 + u64::from(LIFETIME);
        assert_eq!(sibling.redeem(&ticket, last_second).unwrap(), b"session");
        assert_eq!(sibling.redeem(&ticket, last_second + 1), None);
        assert_eq!(stranger.redeem(&ticket, 1000), None);
        for at in 0..ticket.len() {
            let mut changed = ticket.clone();
            changed[at] ^= 1;
            assert_eq!(sibling.redeem(&changed, 1000), None);
            assert_eq!(sibling.redeem(&ticket[..at], 1000), None);
        }
    }
}
