//! Wire formats: pure translation between our conversation and a provider's JSON, a file for each.

mod chat;
mod reasoning;

use std::num::NonZeroU32;

use reqwest::RequestBuilder;
use serde_json::Value;

use super::{Reply, Request};
use crate::workspace::Secret;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wire {
    ChatCompletions,
}

/// What a request says besides the conversation.
#[derive(Clone, Copy)]
pub struct Options<'model> {
    pub model: &'model str,
    pub max_output_tokens: Option<NonZeroU32>,
}

impl Wire {
    pub fn completion_path(self) -> &'static str {
        match self {
            Self::ChatCompletions => "chat/completions",
        }
    }

    pub fn authorize(self, request: RequestBuilder, key: &Secret) -> RequestBuilder {
        match self {
            Self::ChatCompletions => request.bearer_auth(key.expose()),
        }
    }

    pub fn encode(self, request: &Request, options: Options) -> Value {
        match self {
            Self::ChatCompletions => chat::encode(request, options),
        }
    }

    /// Gives `None` for a body that holds no reply.
    pub fn decode(self, body: &Value, options: Options) -> Option<Reply> {
        match self {
            Self::ChatCompletions => chat::decode(body, options),
        }
    }
}
