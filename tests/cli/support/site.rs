//! A loopback site that can be made to fail. It serves `/N` as `page N`.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

#[derive(Clone, Copy, Debug)]
pub enum Reply {
    Page,
    Status(u16),
    /// A 429 that asks for this many seconds.
    RetryAfter(u32),
    Dropped,
    /// None at all, for as long as the client waits.
    Silence,
}

/// Given the page's number, and how often it has been asked for before.
type Script = Box<dyn Fn(usize, usize) -> Reply + Send>;

#[derive(Clone)]
pub struct Site {
    address: String,
    script: Arc<Mutex<Script>>,
    requests: Arc<Mutex<Vec<(usize, Instant)>>>,
}

impl Site {
    pub fn start(script: impl Fn(usize, usize) -> Reply + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let site = Self {
            address: listener.local_addr().unwrap().to_string(),
            script: Arc::new(Mutex::new(Box::new(script))),
            requests: Arc::default(),
        };
        let server = site.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = server.clone();
                thread::spawn(move || server.answer(&stream));
            }
        });
        site
    }

    pub fn behave(&self, script: impl Fn(usize, usize) -> Reply + Send + 'static) {
        *self.script.lock().unwrap() = Box::new(script);
    }

    /// Each page that was asked for since the last time, and when.
    pub fn take_requests(&self) -> Vec<(usize, Instant)> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }

    pub fn url(&self, page: usize) -> String {
        format!("http://{}/{page}", self.address)
    }

    /// A `[network]` table that lets tools reach it.
    pub fn allowed(&self, retries: u8) -> String {
        format!("[network]\nallow = [\"{}\"]\nretries = {retries}\n", self.address)
    }

    fn answer(&self, mut stream: &TcpStream) {
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        let head: Vec<_> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        let page = head[0].split(['/', ' ']).nth(2).unwrap().parse().unwrap_or(usize::MAX);
        let earlier = {
            let mut requests = self.requests.lock().unwrap();
            requests.push((page, Instant::now()));
            requests.iter().filter(|(other, _)| *other == page).count() - 1
        };
        let reply = self.script.lock().unwrap()(page, earlier);
        let (status, header, body) = match reply {
            Reply::Page => (200, String::new(), format!("page {page}")),
            Reply::Status(status) => (status, String::new(), "sorry".to_owned()),
            Reply::RetryAfter(wait) => (429, format!("retry-after: {wait}\r\n"), "wait".to_owned()),
            Reply::Dropped => return,
            Reply::Silence => return lines.for_each(drop),
        };
        let (fixed, length) = ("connection: close\r\ncontent-type: text/plain", body.len());
        let head = format!("HTTP/1.1 {status} X\r\n{header}{fixed}\r\ncontent-length: {length}");
        let _ = write!(stream, "{head}\r\n\r\n{body}");
    }
}
