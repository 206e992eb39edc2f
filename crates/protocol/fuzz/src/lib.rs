//! What the fuzz targets share.

pub mod reader;
pub mod reference;
