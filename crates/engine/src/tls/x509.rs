//! AWS-LC's certificates and path validation, behind safe types.

mod certificate;
mod der;
mod path;
mod sys;

pub use certificate::{Certificate, Key};
pub use der::Element;
pub use path::{Fault, Path, find_path};
pub use sys::codes;
