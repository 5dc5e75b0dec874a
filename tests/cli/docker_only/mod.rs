//! Tests of the image and its containers. The Makefile leaves them out on process isolation.

mod containers;
mod image;
