//! A loopback web service whose answers are scripted by the test.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::Value;
use tokio::runtime::{Builder, Runtime};
use wiremock::matchers::any;
use wiremock::{Mock, MockServer, Request, ResponseTemplate};

pub struct Service {
    server: MockServer,
    runtime: Runtime,
}

impl Service {
    /// The script gets each request with its number, from 1, and gives a status and a body.
    pub fn start(script: impl Fn(&Request, usize) -> (u16, Value) + Send + Sync + 'static) -> Self {
        let count = AtomicUsize::new(1);
        let answer = move |request: &Request| {
            let (status, body) = script(request, count.fetch_add(1, Ordering::Relaxed));
            ResponseTemplate::new(status).set_body_json(body)
        };
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let server = runtime.block_on(MockServer::builder().start());
        runtime.block_on(server.register(Mock::given(any()).respond_with(answer)));
        Self { server, runtime }
    }

    pub fn address(&self) -> String {
        self.server.address().to_string()
    }

    pub fn requests(&self) -> Vec<Request> {
        self.runtime.block_on(self.server.received_requests()).unwrap()
    }

    /// A `[network]` table that lets tools reach it.
    pub fn allowed(&self) -> String {
        format!("[network]\nallow = [\"{}\"]\n", self.address())
    }

    /// The body of a tool that requests `/{text}` with this method.
    pub fn client(&self, method: &str) -> String {
        let address = self.address();
        format!(
            "import json, urllib.request as web\n\
             return json.load(web.urlopen(web.Request('http://{address}/' + text, method='{method}')))"
        )
    }
}
