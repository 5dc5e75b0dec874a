//! A socket in front of the real engine, which can hold back or refuse a request.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::thread;

/// What becomes of the bytes that the binary sends.
pub enum Handling {
    Forward,
    /// The request gets no answer, and never reaches the engine.
    Hold,
    Answer(&'static str),
}

/// Listens at `socket` for as long as the tests run, and gives the value for `DOCKER_HOST`.
pub fn in_front(
    socket: &Path,
    decide: impl Fn(&str) -> Handling + Send + Sync + 'static,
) -> String {
    let host = std::env::var("DOCKER_HOST").unwrap_or("unix:///var/run/docker.sock".to_owned());
    let (listener, decide) = (UnixListener::bind(socket).unwrap(), Arc::new(decide));
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let far = UnixStream::connect(host.trim_start_matches("unix://")).unwrap();
            let (mut from, mut to) = (far.try_clone().unwrap(), near.try_clone().unwrap());
            thread::spawn(move || {
                let _ = std::io::copy(&mut from, &mut to);
                to.shutdown(Shutdown::Write)
            });
            let decide = Arc::clone(&decide);
            thread::spawn(move || relay(near, far, &*decide));
        }
    });
    format!("unix://{}", socket.display())
}

fn relay(mut near: UnixStream, mut far: UnixStream, decide: &dyn Fn(&str) -> Handling) {
    let (mut piece, mut is_forwarding) = (vec![0; 1 << 16], true);
    while let Ok(length @ 1..) = near.read(&mut piece) {
        if is_forwarding {
            let handling = decide(&String::from_utf8_lossy(&piece[..length]));
            is_forwarding = matches!(handling, Handling::Forward);
            let _ = match handling {
                Handling::Forward => far.write_all(&piece[..length]),
                Handling::Answer(answer) => near.write_all(answer.as_bytes()),
                Handling::Hold => Ok(()),
            };
        }
    }
    let _ = far.shutdown(Shutdown::Write);
}
