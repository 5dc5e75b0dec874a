"""The requests in the Rust snapshots fit the types of the providers' own SDKs."""

import collections.abc
import json
import types
import typing
from pathlib import Path

import pytest
import typing_extensions
from anthropic.types import message_create_params
from google.genai import types as gemini
from openai.types import embedding_create_params
from openai.types.chat import completion_create_params
from openai.types.responses import response_create_params

SNAPSHOTS = Path(__file__).parents[2] / "src/model/tests/snapshots"


def bodies(name):
    (path,) = SNAPSHOTS.glob(f"*__{name}.snap")
    lines = path.read_text(encoding="utf-8").split("\n---\n", 1)[1].splitlines()
    return [json.loads(line)["body"] for line in lines]


def fits(value, kind):
    """Stricter than pydantic, which skips unknown keys and reads an `Iterable` lazily."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Required, typing.NotRequired, typing.Annotated):
        return fits(value, arguments[0])
    if origin in (typing.Union, types.UnionType):
        return any(fits(value, one) for one in arguments)
    if origin is typing.Literal:
        return any(type(value) is type(one) and value == one for one in arguments)
    if origin is dict:
        return isinstance(value, dict) and all(fits(one, arguments[1]) for one in value.values())
    if origin in (list, collections.abc.Iterable, collections.abc.Sequence):
        return isinstance(value, list) and all(fits(one, arguments[0]) for one in value)
    if typing_extensions.is_typeddict(kind):
        return isinstance(value, dict) and fits_fields(value, kind)
    return kind is object or type(value) is kind


def fits_fields(value, kind):
    fields = typing_extensions.get_type_hints(kind, include_extras=True)
    required = {name for name, one in fields.items() if typing.get_origin(one) is typing.Required}
    return required <= value.keys() <= fields.keys() and all(
        fits(one, fields[name]) for name, one in value.items()
    )


def fits_chat(body):
    # Compatible servers add this field, and OpenAI's types do not know it.
    for message in body["messages"]:
        message.pop("reasoning_content", None)
    return fits(body, completion_create_params.CompletionCreateParams)


def fits_gemini(body):
    """The SDK has a closed model for each part of the body, but none for the whole."""
    parts = {
        "contents": gemini.Content,
        "systemInstruction": gemini.Content,
        "tools": gemini.Tool,
        "toolConfig": gemini.ToolConfig,
        "generationConfig": gemini.GenerationConfig,
    }
    try:
        for name, part in body.items():
            for one in part if name in ("contents", "tools") else [part]:
                parts[name].model_validate_json(json.dumps(one), strict=True)
    except (KeyError, ValueError):
        return False
    return True


CHECKS = {
    "compatible": fits_chat,
    "openai": lambda body: fits(body, response_create_params.ResponseCreateParams),
    "anthropic": lambda body: fits(body, message_create_params.MessageCreateParams),
    "gemini": fits_gemini,
}


@pytest.mark.parametrize("provider", CHECKS)
def test_every_request_fits_the_sdk(provider):
    assert [CHECKS[provider](body) for body in bodies(provider)] == [True] * 5


def test_embedding_requests_fit_the_sdks():
    for_openai, for_gemini = bodies("embeddings")
    assert fits(for_openai, embedding_create_params.EmbeddingCreateParams)
    assert fits_gemini({"contents": [one["content"] for one in for_gemini["requests"]]})


@pytest.mark.parametrize(
    ("provider", "right", "wrong"),
    [
        ("compatible", '"tool_call_id"', '"call_id"'),
        ("compatible", '"max_tokens": 500', '"max_tokens": "500"'),
        ("openai", '"encrypted_content"', '"encrypted"'),
        ("openai", ', "strict": false', ""),
        ("anthropic", '"tool_use_id"', '"id"'),
        ("anthropic", '"type": "none"', '"type": "never"'),
        ("gemini", '"thoughtSignature"', '"signature"'),
        ("gemini", '"maxOutputTokens": 500', '"maxOutputTokens": "500"'),
    ],
)
def test_one_mistake_deep_in_a_request_is_caught(provider, right, wrong):
    text = json.dumps(bodies(provider)[1])
    assert right in text
    assert not CHECKS[provider](json.loads(text.replace(right, wrong)))
