//! Tests of the image and its containers. The Makefile leaves them out on process isolation.

mod browser;
mod containers;
mod image;
