//! One certificate, and what it says of itself.

#![allow(non_upper_case_globals, reason = "AWS-LC names its constants so")]

use super::der::Element;
use super::sys::*;
use std::ptr::{NonNull, null_mut};

const OBJECT_ID: u8 = 0x06;
const VERSION: u8 = 0xa0;
const EXTENSIONS: u8 = 0xa3;
/// How the identifiers of the SHA-2 hashes start.
const SHA2: &[u8] = b"\x60\x86\x48\x01\x65\x03\x04\x02";

/// The type of a public key, with its size in bits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    Rsa(i32),
    Curve(i32),
    Ed25519,
    MlDsa,
    Other,
}

pub struct Certificate {
    raw: NonNull<X509>,
    der: Box<[u8]>,
    /// It came as a `TRUSTED CERTIFICATE`, with settings of its own behind it.
    pub has_trust_settings: bool,
}

// SAFETY: Nothing here changes a certificate, and AWS-LC locks what it caches in one.
unsafe impl Send for Certificate {}
// SAFETY: As for `Send`.
unsafe impl Sync for Certificate {}

impl Drop for Certificate {
    fn drop(&mut self) {
        // SAFETY: This is the reference that parsing returned.
        unsafe { X509_free(self.raw()) }
    }
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.der == other.der
    }
}

impl Certificate {
    /// For one that a peer sent, which must not bring trust settings.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        Self::parse_trusted(bytes).filter(|it| !it.has_trust_settings)
    }

    pub fn parse_trusted(bytes: &[u8]) -> Option<Self> {
        let der = Element::first(bytes)?;
        der.flatten()?;
        let length = bytes.len().try_into().ok()?;
        // SAFETY: It reads no more than `length` bytes, and keeps no pointer to them.
        let raw = unsafe { d2i_X509_AUX(null_mut(), &mut bytes.as_ptr(), length) };
        let has_trust_settings = der.whole.len() < bytes.len();
        Some(Self { raw: NonNull::new(raw)?, der: der.whole.into(), has_trust_settings })
    }

    pub(super) fn raw(&self) -> *mut X509 {
        self.raw.as_ptr()
    }

    /// The serial number, signature algorithm, issuer, dates, subject and key, and then the rest.
    fn fields(&self) -> Vec<Element<'_>> {
        let signed = Element::first(&self.der).and_then(|it| Element::first(it.body));
        let mut fields = signed.and_then(Element::children).expect("it has been parsed");
        fields.retain(|it| it.tag() != VERSION);
        fields
    }

    pub fn subject(&self) -> Element<'_> {
        self.fields()[4]
    }

    pub fn public_key_info(&self) -> &[u8] {
        self.fields()[5].whole
    }

    /// The contents of the extension with this object identifier.
    pub fn extension(&self, id: &[u8]) -> Option<&[u8]> {
        let list = self.fields().into_iter().find(|it| it.tag() == EXTENSIONS)?;
        let all = Element::first(list.body)?.children()?;
        let found = all.into_iter().filter_map(Element::children).find(|it| it[0].body == id)?;
        Some(found.last()?.body)
    }

    pub fn key(&self) -> Key {
        // SAFETY: The key belongs to the certificate, and is used only if it is there.
        let (id, bits) = unsafe {
            let key = X509_get0_pubkey(self.raw());
            if key.is_null() { (EVP_PKEY_NONE, 0) } else { (EVP_PKEY_id(key), EVP_PKEY_bits(key)) }
        };
        match id {
            EVP_PKEY_RSA | EVP_PKEY_RSA_PSS => Key::Rsa(bits),
            EVP_PKEY_EC => Key::Curve(bits),
            EVP_PKEY_ED25519 => Key::Ed25519,
            EVP_PKEY_PQDSA => Key::MlDsa,
            _ => Key::Other,
        }
    }

    /// The numbers that AWS-LC has for its signature's hash and type of key.
    fn signature(&self) -> (i32, i32) {
        let (mut hash, mut key) = (NID_undef, NID_undef);
        // SAFETY: The certificate is alive, and the results that are not wanted may be null.
        unsafe { X509_get_signature_info(self.raw(), &mut hash, &mut key, null_mut(), null_mut()) };
        (hash, key)
    }

    /// Whether it is signed with SHA-2, or in a way that takes no hash.
    pub fn has_strong_signature(&self) -> bool {
        match self.signature() {
            // RSA-PSS names its hash next, unless that is SHA-1.
            (NID_undef, NID_rsaEncryption) => (self.fields()[1].flatten().into_iter().flatten())
                .filter(|it| it.tag() == OBJECT_ID)
                .nth(1)
                .is_some_and(|it| matches!(it.body.strip_prefix(SHA2), Some([1..=4]))),
            (NID_undef, key) => key != NID_undef,
            (hash, _) => [NID_sha224, NID_sha256, NID_sha384, NID_sha512].contains(&hash),
        }
    }

    fn check_issued(&self, other: &Self) -> i32 {
        // SAFETY: Both certificates are alive.
        unsafe { X509_check_issued(self.raw(), other.raw()) }
    }

    /// Whether its subject is the name that `other` gives for its issuer.
    pub fn has_name_of_issuer(&self, other: &Self) -> bool {
        self.check_issued(other) != codes::SUBJECT_ISSUER_MISMATCH
    }

    /// Whether it is what OpenSSL looks for as the issuer of `other`. No signature is checked.
    pub fn is_named_by(&self, other: &Self) -> bool {
        matches!(self.check_issued(other), codes::OK | codes::KEYUSAGE_NO_CERTSIGN)
            && match (other.signature().1, self.key()) {
                // A key that AWS-LC cannot read may be of any type.
                (_, Key::Other) => true,
                (NID_rsaEncryption, key) => matches!(key, Key::Rsa(_)),
                (NID_X9_62_id_ecPublicKey, key) => matches!(key, Key::Curve(_)),
                (NID_ED25519, key) => key == Key::Ed25519,
                (_, key) => key == Key::MlDsa,
            }
    }

    pub fn is_malformed(&self) -> bool {
        self.flags() & EXFLAG_INVALID != 0
    }

    fn flags(&self) -> u32 {
        // SAFETY: The certificate is alive.
        unsafe { X509_get_extension_flags(self.raw()) }
    }

    pub fn is_self_issued(&self) -> bool {
        self.flags() & EXFLAG_SI != 0
    }

    /// Whether its key usages alone make it an authority for clients, without basic constraints.
    pub fn is_authority_by_usage(&self) -> bool {
        // SAFETY: The certificate is alive.
        let (usage, extended) =
            unsafe { (X509_get_key_usage(self.raw()), X509_get_extended_key_usage(self.raw())) };
        self.flags() & (EXFLAG_BCONS | EXFLAG_KUSAGE) == EXFLAG_KUSAGE
            && usage & KU_KEY_CERT_SIGN != 0
            && extended & XKU_SSL_CLIENT != 0
    }

    /// How many authorities may stand beneath it.
    pub fn path_length(&self) -> Option<usize> {
        // SAFETY: The certificate is alive.
        unsafe { X509_get_pathlen(self.raw()) }.try_into().ok()
    }

    /// Whether its trust settings name `clientAuth`, and do not reject every use.
    pub fn is_trusted_for_clients(&self) -> bool {
        // SAFETY: The certificate is alive.
        let setting = |usage| unsafe { X509_check_trust(self.raw(), usage, 0) };
        setting(NID_client_auth) == X509_TRUST_TRUSTED
            && setting(NID_anyExtendedKeyUsage) != X509_TRUST_REJECTED
    }

    /// In seconds since 1970. It is empty if a date cannot be read.
    pub fn validity(&self) -> std::ops::Range<i64> {
        let (mut start, mut end) = (i64::MAX, i64::MIN);
        // SAFETY: Every certificate has both dates, and they belong to it.
        unsafe {
            ASN1_TIME_to_posix(X509_get0_notBefore(self.raw()), &mut start);
            ASN1_TIME_to_posix(X509_get0_notAfter(self.raw()), &mut end);
        }
        start..end
    }
}
