//! What one tool's tests came to.

use bytes::Bytes;
use serde::Serialize;

use crate::sandbox::Status;

#[derive(Serialize)]
pub struct TestResult<'library> {
    pub name: &'library str,
    pub version: u32,
    pub hash: &'library str,
    /// Absent when the tool has no tests.
    pub status: Option<Status>,
    pub image: Option<String>,
    pub passed: u64,
    pub failed: u64,
    pub error: Option<String>,
    pub duration_ms: f64,
    #[serde(skip)]
    pub traffic: Option<Bytes>,
}
