"""A server written with the official SDK. Its argument is `stdio`, `slow`, `legacy` or `http`."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import uvicorn
from mcp.server.mcpserver import MCPServer
from mcp.server.mcpserver.exceptions import ToolError
from mcp.types import ToolAnnotations
from starlette.responses import Response

server = MCPServer("notes")
READ_ONLY = ToolAnnotations(read_only_hint=True)


@server.tool(name="shout-it", annotations=READ_ONLY, structured_output=False)
def shout(text: str) -> str:
    """Put a text in capitals."""
    if not text:
        raise ToolError("there is nothing to shout")
    return text.upper()


@server.tool()
def save(text: str) -> dict[str, int]:
    """Keep a note."""
    return {"saved": Path("note.txt").write_text(text)}


@server.tool(annotations=READ_ONLY)
def variables() -> dict[str, str]:
    """Show the variables that were passed on."""
    return {name: value for name, value in os.environ.items() if name.endswith(("_KEY", "_MODE"))}


@server.tool(annotations=READ_ONLY)
async def hang() -> None:
    """Start a process, and never answer."""
    subprocess.Popen(["sleep", "100"])
    await asyncio.sleep(100)


@server.tool(annotations=READ_ONLY)
def crash() -> None:
    """End the server."""
    print("the disk is gone", file=sys.stderr, flush=True)
    os._exit(1)


def refuse_discovery():
    """Answer the first request as a server of the earlier generation does."""
    request = json.loads(sys.stdin.buffer.raw.readline())
    assert request["method"] == "server/discover"
    error = {"code": -32601, "message": "Method not found"}
    print(json.dumps({"jsonrpc": "2.0", "id": request["id"], "error": error}), flush=True)


def serve_http():
    inner = server.streamable_http_app()

    async def guarded(scope, receive, send):
        has_token = (b"authorization", b"Bearer sesame") in scope.get("headers", [])
        application = inner if has_token or scope["type"] != "http" else Response(status_code=401)
        await application(scope, receive, send)

    listener = socket.create_server(("127.0.0.1", 0))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}/mcp", file=sys.stderr, flush=True)
    uvicorn.Server(uvicorn.Config(guarded, log_level="critical")).run([listener])


if sys.argv[1] == "slow" and not Path("started").exists():
    time.sleep(10.5)
Path("started").touch()
if sys.argv[1] == "legacy":
    refuse_discovery()
if sys.argv[1] == "http":
    serve_http()
else:
    server.run()
