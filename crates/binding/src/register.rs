//! Making JavaScript functions out of Rust ones that share an [`Addon`].

use crate::addon::Addon;
use crate::call::{Call, Returned};
use napi::{Result, check_status, sys};
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::rc::Rc;

pub type Function = fn(&mut Addon, &Call) -> Returned;
pub type Table = &'static [(&'static CStr, Function)];

/// What a function's `data` pointer leads to. It lives until the function is collected.
struct Bound {
    function: Function,
    addon: Rc<RefCell<Addon>>,
}

/// Returns an object with the functions of `tables`. The addon is dropped with the last of them.
pub fn functions(env: sys::napi_env, addon: Addon, tables: &[Table]) -> Result<sys::napi_value> {
    let addon = Rc::new(RefCell::new(addon));
    let mut object = null_mut();
    // SAFETY: `env` is that of the call in progress.
    check_status!(unsafe { sys::napi_create_object(env, &mut object) })?;
    for &(name, function) in tables.iter().copied().flatten() {
        let data = Box::into_raw(Box::new(Bound { function, addon: addon.clone() })).cast();
        let (name, mut value) = (name.as_ptr(), null_mut());
        // SAFETY: `name` is a C string, and `enter` and `collected` read `data` as the type it has.
        unsafe {
            check_status!(sys::napi_create_function(env, name, -1, Some(enter), data, &mut value))?;
            let finalizer = Some(collected as _);
            check_status!(sys::napi_add_finalizer(
                env,
                value,
                data,
                finalizer,
                null_mut(),
                null_mut()
            ))?;
            check_status!(sys::napi_set_named_property(env, object, name, value))?;
        }
    }
    Ok(object)
}

unsafe extern "C" fn collected(_: sys::napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: this runs once, on the function's thread, when the function can no longer be called.
    drop(unsafe { Box::from_raw(data.cast::<Bound>()) });
}

/// Runs a function. An error or a panic becomes an exception.
unsafe extern "C" fn enter(env: sys::napi_env, info: sys::napi_callback_info) -> sys::napi_value {
    // SAFETY: both come from N-API, for this call.
    let (call, data) = unsafe { Call::begin(env, info) };
    // SAFETY: `functions` made `data` from a `Bound`, which outlives every call.
    let bound = unsafe { &*data.cast::<Bound>() };
    let run = AssertUnwindSafe(|| (bound.function)(&mut bound.addon.borrow_mut(), &call));
    let reason = match catch_unwind(run) {
        Ok(Ok(value)) => return value,
        Ok(Err(error)) => error.to_string(),
        Err(_) => "the addon panicked".into(),
    };
    let message = CString::new(format!("Internal error: {reason}")).unwrap_or_default();
    // SAFETY: both are C strings, which the call copies.
    unsafe { sys::napi_throw_error(env, c"WS_ERR_INTERNAL".as_ptr(), message.as_ptr()) };
    null_mut()
}
