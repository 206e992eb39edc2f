//! Runs AWS-LC's path validation for a client's certificate.

use super::certificate::Certificate;
use super::sys::*;
use std::ffi::{CStr, c_int};

/// Something that is wrong with a path.
#[derive(Clone, Copy)]
pub struct Fault {
    /// One of [`codes`].
    pub code: i32,
    /// Which certificate has it. The client's own is 0.
    pub depth: usize,
}

impl Fault {
    pub fn description(self) -> &'static str {
        // SAFETY: It returns a static string for any number.
        let text = unsafe { CStr::from_ptr(X509_verify_cert_error_string(self.code.into())) };
        text.to_str().unwrap_or_default()
    }
}

pub struct Path<'a> {
    /// From the client's own to the last issuer that was found.
    pub certificates: Vec<&'a Certificate>,
    /// In the order in which they were found. The path is valid if there is none.
    pub faults: Vec<Fault>,
}

/// Frees an object of AWS-LC's when it is dropped.
struct Owned<T>(*mut T, unsafe extern "C" fn(*mut T));

impl<T> Owned<T> {
    fn new(it: *mut T, free: unsafe extern "C" fn(*mut T)) -> Option<Self> {
        (!it.is_null()).then(|| Self(it, free))
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: The object came with the function that frees it, and has no other owner.
        unsafe { self.1(self.0) }
    }
}

/// The stack only borrows the certificates.
fn stack_of(certificates: &[&Certificate]) -> Option<Owned<Stack>> {
    // SAFETY: It has no precondition.
    let stack = Owned::new(unsafe { OPENSSL_sk_new_null() }, OPENSSL_sk_free)?;
    // SAFETY: The stack is alive, and only stores the pointer.
    let push = |it: &Certificate| unsafe { OPENSSL_sk_push(stack.0, it.raw().cast()) } > 0;
    certificates.iter().copied().all(push).then_some(stack)
}

/// Finds and checks a path from `own` through `sent` to a root in `trusted`. With `is_pinned`, it
/// is enough that `own` is in `trusted`. Returns nothing if memory runs out.
pub fn find_path<'a>(
    own: &'a Certificate,
    sent: &[&'a Certificate],
    trusted: &[&'a Certificate],
    is_pinned: bool,
    now: i64,
) -> Option<Path<'a>> {
    let (sent_stack, trusted_stack) = (stack_of(sent)?, stack_of(trusted)?);
    let flags = X509_V_FLAG_CB_ISSUER_CHECK | if is_pinned { X509_V_FLAG_PARTIAL_CHAIN } else { 0 };
    let mut faults = Vec::<Fault>::new();
    // SAFETY: The context is freed first, so all that it points to outlives it. Nothing but
    // `note_fault` uses `faults` while the validation runs.
    unsafe {
        let store = Owned::new(X509_STORE_new(), X509_STORE_free)?;
        let owner = Owned::new(X509_STORE_CTX_new(), X509_STORE_CTX_free)?;
        let context = owner.0;
        let is_ready = X509_STORE_CTX_init(context, store.0, own.raw(), sent_stack.0) == 1
            && X509_STORE_CTX_set_default(context, c"ssl_client".as_ptr()) == 1
            && X509_STORE_CTX_set_ex_data(context, 0, (&raw mut faults).cast()) == 1;
        if !is_ready {
            return None;
        }
        X509_STORE_CTX_set0_trusted_stack(context, trusted_stack.0);
        X509_STORE_CTX_set_flags(context, flags);
        X509_STORE_CTX_set_time_posix(context, 0, now);
        X509_STORE_CTX_set_verify_cb(context, note_fault);
        if X509_verify_cert(context) != 1 {
            faults.push(current_fault(context));
        }
        ERR_clear_error();
        let chain = X509_STORE_CTX_get0_chain(context);
        let certificates = (0..OPENSSL_sk_num(chain)).map(|depth| {
            let raw = OPENSSL_sk_value(chain, depth).cast();
            [own].iter().chain(sent).chain(trusted).copied().find(|it| it.raw() == raw)
        });
        Some(Path { certificates: certificates.collect::<Option<_>>()?, faults })
    }
}

/// # Safety
/// `context` must be alive.
unsafe fn current_fault(context: *mut X509_STORE_CTX) -> Fault {
    // SAFETY: The caller promises it.
    let (code, depth) =
        unsafe { (X509_STORE_CTX_get_error(context), X509_STORE_CTX_get_error_depth(context)) };
    Fault { code, depth: depth.try_into().unwrap_or(0) }
}

/// Goes on after a fault, as Node does, which reports the last. It is also asked about each
/// certificate that is passed over as an issuer, and then 1 means to take that one after all.
unsafe extern "C" fn note_fault(ok: c_int, context: *mut X509_STORE_CTX) -> c_int {
    use codes::*;
    if ok == 1 {
        return 1;
    }
    // SAFETY: AWS-LC passes the context of `find_path`, which has the list of faults.
    unsafe {
        let fault = current_fault(context);
        match fault.code {
            // Anywhere but in the search for an issuer, 0 ends the validation as a failure.
            UNSPECIFIED | SUBJECT_ISSUER_MISMATCH => 0,
            AKID_SKID_MISMATCH | AKID_ISSUER_SERIAL_MISMATCH => 0,
            // OpenSSL takes an issuer that may not sign and then fails, where AWS-LC would try
            // others. A root would be taken as its own issuer again and again.
            KEYUSAGE_NO_CERTSIGN => {
                let subject = X509_STORE_CTX_get_current_cert(context);
                (X509_get_extension_flags(subject) & EXFLAG_SI == 0).into()
            }
            _ => {
                (*X509_STORE_CTX_get_ex_data(context, 0).cast::<Vec<Fault>>()).push(fault);
                1
            }
        }
    }
}
