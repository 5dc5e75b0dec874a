//! The protocol's side of the server. rmcp shapes each message for the client's generation.

use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, Implementation, ListToolsResult,
    PaginatedRequestParams, ServerCapabilities, ServerConfig, SubscriptionFilter, Tool,
};
use rmcp::service::{NotificationContext, RequestContext, SubscriptionContext};
use rmcp::{ErrorData, RoleServer, ServerHandler};
use tokio::sync::{mpsc, oneshot, watch};

const INSTRUCTIONS: &str = "These tools run in a sandbox. One named flow-FAMILY solves a whole task \
                            of that family, so prefer it to the tools that it is made of.";

type Reply<Answer> = oneshot::Sender<Result<Answer, ErrorData>>;

pub enum Request {
    List(Reply<Vec<Tool>>),
    Call(Box<CallToolRequestParams>, Reply<CallToolResult>),
}

#[derive(Clone)]
pub struct Handler {
    pub requests: mpsc::Sender<Request>,
    pub tools: watch::Sender<Vec<Tool>>,
}

impl Handler {
    async fn ask<Answer>(
        &self,
        request: impl FnOnce(Reply<Answer>) -> Request,
    ) -> Result<Answer, ErrorData> {
        let stopping = || ErrorData::internal_error("the server is stopping", None);
        let (reply, answer) = oneshot::channel();
        let sent = self.requests.send(request(reply)).await;
        sent.map_err(|_| stopping())?;
        answer.await.map_err(|_| stopping())?
    }
}

impl ServerHandler for Handler {
    fn get_info(&self) -> ServerConfig {
        let tools = ServerCapabilities::builder().enable_tools();
        ServerConfig::new(tools.enable_tool_list_changed().build())
            .with_server_info(Implementation::new("evolve", env!("CARGO_PKG_VERSION")))
            .with_instructions(INSTRUCTIONS)
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        let tools = self.ask(Request::List).await?;
        Ok(ListToolsResult::with_all_items(tools))
    }

    async fn call_tool(
        &self,
        call: CallToolRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let result = self.ask(|reply| Request::Call(Box::new(call), reply));
        result.await.map(CallToolResponse::Complete)
    }

    fn accepted_subscription_filter(&self, _: &SubscriptionFilter) -> Option<SubscriptionFilter> {
        Some(SubscriptionFilter::builder().tools_list_changed().build())
    }

    /// A client of the current generation asks to be told of changes.
    async fn listen(&self, context: SubscriptionContext) -> Result<(), ErrorData> {
        let mut tools = self.tools.subscribe();
        loop {
            tokio::select! {
                () = context.cancelled() => return Ok(()),
                // The sink drops what the client did not ask for.
                Ok(()) = tools.changed() => drop(context.sink().notify_tool_list_changed().await),
            }
        }
    }

    /// One of the earlier generation is told for as long as its session lasts.
    fn on_initialized(
        &self,
        context: NotificationContext<RoleServer>,
    ) -> impl Future<Output = ()> + Send + '_ {
        let (mut tools, peer) = (self.tools.subscribe(), context.peer);
        tokio::spawn(async move {
            while tools.changed().await.is_ok() && peer.notify_tool_list_changed().await.is_ok() {}
        });
        std::future::ready(())
    }
}
