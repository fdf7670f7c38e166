"""What the HTTP API refuses, and the one form in which it says so."""

import hmac
from collections.abc import Awaitable, Callable, Iterable, Mapping
from http import HTTPStatus
from typing import Annotated

from fastapi import Depends, FastAPI, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from advisor.errors import InputError, PluginError
from advisor.files import Problem, ValidationFailed, decode_text, parse_json, printable, validate
from advisor.files.limits import MAX_DOCUMENT_VALUES, describe_size
from advisor.service.schemas import BODY_LIMIT, Draw, Error, ErrorBody, FieldProblem

CODES = {
    400: "bad_json",
    401: "unauthorized",
    409: "reload_refused",
    413: "too_large",
    422: "invalid",
    500: "plugin_failed",
}


async def read_json(request: Request) -> object:
    """Read by the rules for files, not by FastAPI's, which let duplicate keys and NaN pass."""
    too_large = f"body: too large; the limit is {describe_size(BODY_LIMIT)}"
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared[:20]) > BODY_LIMIT:
        raise HTTPException(413, too_large)
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > BODY_LIMIT:
                raise HTTPException(413, too_large)
        text = decode_text(bytes(body), "body", limit=BODY_LIMIT)
        return parse_json(text, "body", max_values=MAX_DOCUMENT_VALUES)
    except ClientDisconnect:
        raise HTTPException(400, "body: the connection closed before its end") from None
    except InputError as error:
        raise HTTPException(400, str(error)) from None


def seed_of(request: Request) -> int | None:
    """Read here, as a declared parameter would cost each request a tenth of its time."""
    if not request.scope["query_string"] or "seed" not in request.query_params:
        return None
    return validate(Draw, {"seed": request.query_params["seed"]}, "query").seed


def token_check(token: str) -> Callable[..., Awaitable[None]]:
    if not token or not all("!" <= character <= "~" for character in token):
        raise InputError("the token must be printable ASCII without spaces, and not empty")
    bearer = HTTPBearer(auto_error=False)

    async def check(given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)]) -> None:
        if given is None or not hmac.compare_digest(given.credentials.encode(), token.encode()):
            message = "send the header Authorization: Bearer TOKEN, with this service's token"
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})

    return check


def handle_refusals(app: FastAPI) -> None:
    for kind in (HTTPException, InputError, PluginError):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _refusal(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, ValidationFailed):
        return _refusal(422, str(error), error.problems)
    return _refusal(500 if isinstance(error, PluginError) else 422, str(error))


def _refusal(
    status: int,
    message: str,
    problems: Iterable[Problem] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    error = Error(
        code=CODES.get(status) or HTTPStatus(status).name.lower(),
        message="; ".join(map(printable, message.splitlines())),
        problems=[FieldProblem(field=field, message=printable(text)) for field, text in problems],
    )
    return Response(ErrorBody(error=error).model_dump_json(), status, headers, "application/json")
