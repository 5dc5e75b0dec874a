"""Uses `evolve mcp` through the official SDK, and prints what came of it as JSON.

Its one argument is JSON: a `mode`, a `command` or a `url` and `token`, the `calls` to make at
once, and a `change`, which is a command after which the list is expected to change.
"""

import asyncio
import json
import os
import sys
from contextlib import AsyncExitStack

import httpx2
from mcp import Client, MCPError, StdioServerParameters
from mcp.client.streamable_http import streamable_http_client


async def call(client, name, arguments):
    try:
        result = await client.call_tool(name, arguments)
    except MCPError as error:
        return f"protocol error: {error}"
    lines = [line for block in result.content for line in block.text.splitlines()]
    # The indented lines of a traceback depend on the version of Python.
    text = "\n".join(line for line in lines if not line.startswith(" "))
    return f"isError: {text}" if result.is_error else text


async def names(client):
    return [tool.name for tool in (await client.list_tools()).tools]


async def main(plan):
    notified = asyncio.Event()

    async def on_message(message):
        if getattr(message, "method", None) == "notifications/tools/list_changed":
            notified.set()

    async with asyncio.timeout(100), AsyncExitStack() as stack:
        if "url" in plan:
            headers = {"Authorization": f"Bearer {plan['token']}"}
            http = httpx2.AsyncClient(headers=headers, timeout=None, trust_env=False)
            await stack.enter_async_context(http)
            server = streamable_http_client(plan["url"], http_client=http)
        else:
            program, *arguments = plan["command"]
            server = StdioServerParameters(command=program, args=arguments, env=dict(os.environ))
        client = Client(server, mode=plan["mode"], message_handler=on_message)
        await stack.enter_async_context(client)
        report = {"version": client.protocol_version, "tools": await names(client)}
        report["results"] = await asyncio.gather(*(call(client, *it) for it in plan["calls"]))
        if plan.get("trust"):
            results = [await client.call_tool(*it) for it in plan["calls"]]
            report["trust"] = [result.meta["evolve/trust"] for result in results]
        if "change" in plan:
            notice = notified.wait
            if plan["mode"] != "legacy":
                events = await stack.enter_async_context(client.listen(tools_list_changed=True))
                notice = events.__anext__
            change = await asyncio.create_subprocess_exec(*plan["change"], stdout=sys.stderr)
            assert await change.wait() == 0
            await notice()
            report["added"] = [it for it in await names(client) if it not in report["tools"]]
    print(json.dumps(report))


asyncio.run(main(json.loads(sys.argv[1])))
