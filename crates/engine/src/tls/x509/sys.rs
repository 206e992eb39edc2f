//! The part of AWS-LC's `x509.h` that is used here.
//!
//! `aws-lc-sys` always compiles these functions, but declares them only under a feature that needs
//! bindgen on all but a few targets.

pub use aws_lc_sys::*;
use std::ffi::{c_char, c_int, c_long, c_ulong, c_void};

pub const EXFLAG_BCONS: u32 = 0x1;
pub const EXFLAG_KUSAGE: u32 = 0x2;
pub const EXFLAG_SI: u32 = 0x20;
pub const EXFLAG_INVALID: u32 = 0x80;
pub const KU_KEY_CERT_SIGN: u32 = 0x4;
pub const XKU_SSL_CLIENT: u32 = 0x2;
pub const X509_V_FLAG_CB_ISSUER_CHECK: c_ulong = 0x1;
pub const X509_V_FLAG_PARTIAL_CHAIN: c_ulong = 0x80000;
pub const X509_TRUST_TRUSTED: c_int = 1;
pub const X509_TRUST_REJECTED: c_int = 2;

/// The `X509_V_ERR_` constants.
pub mod codes {
    pub const OK: i32 = 0;
    pub const UNSPECIFIED: i32 = 1;
    pub const UNABLE_TO_GET_ISSUER_CERT: i32 = 2;
    pub const CERT_SIGNATURE_FAILURE: i32 = 7;
    pub const CERT_NOT_YET_VALID: i32 = 9;
    pub const CERT_HAS_EXPIRED: i32 = 10;
    pub const ERROR_IN_CERT_NOT_BEFORE_FIELD: i32 = 13;
    pub const ERROR_IN_CERT_NOT_AFTER_FIELD: i32 = 14;
    pub const DEPTH_ZERO_SELF_SIGNED_CERT: i32 = 18;
    pub const SELF_SIGNED_CERT_IN_CHAIN: i32 = 19;
    pub const UNABLE_TO_GET_ISSUER_CERT_LOCALLY: i32 = 20;
    pub const UNABLE_TO_VERIFY_LEAF_SIGNATURE: i32 = 21;
    pub const INVALID_CA: i32 = 24;
    pub const PATH_LENGTH_EXCEEDED: i32 = 25;
    pub const INVALID_PURPOSE: i32 = 26;
    pub const CERT_REJECTED: i32 = 28;
    pub const SUBJECT_ISSUER_MISMATCH: i32 = 29;
    pub const AKID_SKID_MISMATCH: i32 = 30;
    pub const AKID_ISSUER_SERIAL_MISMATCH: i32 = 31;
    pub const KEYUSAGE_NO_CERTSIGN: i32 = 32;
    pub const UNHANDLED_CRITICAL_EXTENSION: i32 = 34;
    pub const INVALID_EXTENSION: i32 = 41;
    pub const PERMITTED_VIOLATION: i32 = 47;
    pub const EXCLUDED_VIOLATION: i32 = 48;
    pub const SUBTREE_MINMAX: i32 = 49;
    pub const UNSUPPORTED_CONSTRAINT_TYPE: i32 = 51;
    pub const UNSUPPORTED_NAME_SYNTAX: i32 = 53;
    pub const EC_KEY_EXPLICIT_PARAMS: i32 = 72;
}

/// A `STACK_OF(X509)`.
#[repr(C)]
pub struct Stack([u8; 0]);

pub type VerifyCallback = unsafe extern "C" fn(ok: c_int, context: *mut X509_STORE_CTX) -> c_int;

macro_rules! declare {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        unsafe extern "C" {$(
            #[link_name = concat!("aws_lc_0_48_0_", stringify!($name))]
            pub fn $name($($argument: $type),*) $(-> $result)?;
        )*}
    };
}

declare! {
    fn d2i_X509_AUX(out: *mut *mut X509, bytes: *mut *const u8, length: c_long) -> *mut X509;
    fn X509_free(it: *mut X509);
    fn X509_check_issued(issuer: *mut X509, subject: *mut X509) -> c_int;
    fn X509_check_trust(it: *mut X509, id: c_int, flags: c_int) -> c_int;
    fn X509_get_extension_flags(it: *mut X509) -> u32;
    fn X509_get_key_usage(it: *mut X509) -> u32;
    fn X509_get_extended_key_usage(it: *mut X509) -> u32;
    fn X509_get_pathlen(it: *mut X509) -> c_long;
    fn X509_get0_pubkey(it: *const X509) -> *mut EVP_PKEY;
    fn X509_get0_notBefore(it: *const X509) -> *const ASN1_TIME;
    fn X509_get0_notAfter(it: *const X509) -> *const ASN1_TIME;
    fn X509_get_signature_info(
        it: *mut X509, digest: *mut c_int, key: *mut c_int, bits: *mut c_int, flags: *mut u32
    ) -> c_int;
    fn ASN1_TIME_to_posix(time: *const ASN1_TIME, out: *mut i64) -> c_int;

    fn OPENSSL_sk_new_null() -> *mut Stack;
    fn OPENSSL_sk_free(stack: *mut Stack);
    fn OPENSSL_sk_push(stack: *mut Stack, it: *mut c_void) -> usize;
    fn OPENSSL_sk_num(stack: *const Stack) -> usize;
    fn OPENSSL_sk_value(stack: *const Stack, index: usize) -> *mut c_void;

    fn X509_STORE_new() -> *mut X509_STORE;
    fn X509_STORE_free(store: *mut X509_STORE);
    fn X509_STORE_CTX_new() -> *mut X509_STORE_CTX;
    fn X509_STORE_CTX_free(it: *mut X509_STORE_CTX);
    fn X509_STORE_CTX_init(
        it: *mut X509_STORE_CTX, store: *mut X509_STORE, own: *mut X509, untrusted: *mut Stack
    ) -> c_int;
    fn X509_STORE_CTX_set0_trusted_stack(it: *mut X509_STORE_CTX, trusted: *mut Stack);
    fn X509_STORE_CTX_set_default(it: *mut X509_STORE_CTX, name: *const c_char) -> c_int;
    fn X509_STORE_CTX_set_flags(it: *mut X509_STORE_CTX, flags: c_ulong);
    fn X509_STORE_CTX_set_time_posix(it: *mut X509_STORE_CTX, flags: c_ulong, time: i64);
    fn X509_STORE_CTX_set_verify_cb(it: *mut X509_STORE_CTX, callback: VerifyCallback);
    fn X509_STORE_CTX_set_ex_data(it: *mut X509_STORE_CTX, at: c_int, data: *mut c_void) -> c_int;
    fn X509_STORE_CTX_get_ex_data(it: *mut X509_STORE_CTX, at: c_int) -> *mut c_void;
    fn X509_STORE_CTX_get_error(it: *mut X509_STORE_CTX) -> c_int;
    fn X509_STORE_CTX_get_error_depth(it: *mut X509_STORE_CTX) -> c_int;
    fn X509_STORE_CTX_get_current_cert(it: *mut X509_STORE_CTX) -> *mut X509;
    fn X509_STORE_CTX_get0_chain(it: *mut X509_STORE_CTX) -> *mut Stack;
    fn X509_verify_cert(it: *mut X509_STORE_CTX) -> c_int;
    fn X509_verify_cert_error_string(code: c_long) -> *const c_char;
}
