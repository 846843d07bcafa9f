"""The service's HTTP routes. Every refusal is JSON with a one-line ``detail``.

A route's name and docstring are published in ``/openapi.json``.
"""

from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Annotated, Any

import anyio
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse

from cfa.errors import InputError
from designer.service.access import Access
from designer.service.operations import Operations
from tracking.errors import TrackingError

MAX_BODY_BYTES = 256 * 1024

# The constants from here to _BAD_INPUT only describe the routes in /openapi.json.
_SPEC_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"type": "object"},
                "example": {"design": [{"objective": "lmmse"}]},
            },
            "application/toml": {"schema": {"type": "string"}},
        },
    }
}
_COMPARISON_EXAMPLE = {"patterns": ["SWEEP", "bayer"], "settings": {"noise": 4}}
_REVIEW_EXAMPLE = {"source": "SWEEP", "against": "bayer", "settings": {"samples": 200}}
# Left to itself, FastAPI describes its own 422, whose detail is an array.
_REFUSAL_SCHEMA = {"type": "object", "required": ["detail"], "properties": {"detail": {"type": "string"}}}
_BAD_INPUT: dict[int | str, dict[str, Any]] = {
    422: {"description": "Bad input", "content": {"application/json": {"schema": _REFUSAL_SCHEMA}}}
}

# A page that we serve may run no script, and fetch nothing.
_PAGE_HEADERS = {"Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'"}


def create_app(operations: Operations, access: Access) -> FastAPI:
    """Return the web application. Each route checks ``access``, and hands its work to ``operations``."""
    # FastAPI's own documentation pages would load scripts from another site.
    app = FastAPI(title="cfa-designer", version=version("cfa-designer"), docs_url=None, redoc_url=None)
    _add_access_check_and_error_responses(app, access)
    _add_sweep_routes(app, operations)
    _add_scoring_routes(app, operations)

    @app.get("/health")
    async def health() -> dict[str, str]:
        """Answer if the service is up. This needs no token."""
        return {"status": "ok"}

    return app


def _add_sweep_routes(app: FastAPI, operations: Operations) -> None:
    # Specs are checked one at a time, so that a burst of them leaves threads for status requests.
    one_at_a_time = anyio.CapacityLimiter(1)

    @app.post("/sweeps", status_code=202, openapi_extra=_SPEC_BODY, responses=_BAD_INPUT)
    async def submit(request: Request, response: Response) -> dict[str, str]:
        """Queue a spec, given as JSON or TOML. Its paths are relative to the data root."""
        if request.query_params:
            raise InputError("this route takes no query. The service chooses the store and the scheduler.")
        body = await _read_body(request)
        is_json = "json" in request.headers.get("content-type", "")
        sweep_id = await anyio.to_thread.run_sync(operations.submit, body, is_json, limiter=one_at_a_time)
        response.headers["Location"] = f"/sweeps/{sweep_id}"
        return {"sweep_id": sweep_id, "status": "queued"}

    @app.get("/sweeps", responses=_BAD_INPUT)
    def listing(
        limit: Annotated[int, Query(ge=1, le=500)] = 50, offset: Annotated[int, Query(ge=0)] = 0
    ) -> dict[str, Any]:
        """List sweeps, newest first."""
        sweeps = operations.list_sweeps()
        end = offset + limit
        return {
            "sweeps": sweeps[offset:end],
            "total": len(sweeps),
            "next_offset": end if end < len(sweeps) else None,
        }

    @app.get("/sweeps/{sweep_id}", responses=_BAD_INPUT)
    def results(sweep_id: str) -> JSONResponse:
        """Return the status, progress and results so far, as `cfa results --json` prints them."""
        return JSONResponse(operations.describe(sweep_id))

    @app.post("/sweeps/{sweep_id}/cancel", responses=_BAD_INPUT)
    def cancel(sweep_id: str) -> JSONResponse:
        """Stop a sweep, and keep what it has finished."""
        return JSONResponse(operations.cancel(sweep_id))

    @app.get("/sweeps/{sweep_id}/report", response_class=HTMLResponse, responses=_BAD_INPUT)
    def report(sweep_id: str) -> HTMLResponse:
        """Return a finished sweep's report."""
        return HTMLResponse(operations.report(sweep_id), headers=_PAGE_HEADERS)

    @app.get("/sweeps/{sweep_id}/export", response_class=Response, responses=_BAD_INPUT)
    def export(
        sweep_id: str, pitch: float | None = None, sensor_size: str | None = None, simplest: bool = False
    ) -> Response:
        """Return a finished sweep's winners as a ZIP. A pitch in µm and a sensor size add masks."""
        archive = operations.export_zip(sweep_id, pitch, sensor_size, simplest)
        headers = {"Content-Disposition": f'attachment; filename="{sweep_id}.zip"'}
        return Response(archive, headers=headers, media_type="application/zip")


def _add_scoring_routes(app: FastAPI, operations: Operations) -> None:
    # Comparisons and reviews take turns, so that a burst of them leaves threads for status requests.
    one_at_a_time = anyio.CapacityLimiter(1)

    @app.post("/comparisons", openapi_extra=_describe_json_body(_COMPARISON_EXAMPLE), responses=_BAD_INPUT)
    async def compare(request: Request) -> JSONResponse:
        """Score patterns under the first one's condition, and answer as `cfa compare --json` does."""
        body = await _read_body(request)
        comparison = await anyio.to_thread.run_sync(operations.compare, body, limiter=one_at_a_time)
        return JSONResponse(comparison)

    @app.post("/reviews", openapi_extra=_describe_json_body(_REVIEW_EXAMPLE), responses=_BAD_INPUT)
    async def review(request: Request, page: bool = False) -> Response:
        """Review a camera, and answer as `cfa review --json` does, or with its HTML `page`."""
        body = await _read_body(request)
        result, html = await anyio.to_thread.run_sync(operations.review, body, page, limiter=one_at_a_time)
        if page:
            return HTMLResponse(html, headers=_PAGE_HEADERS)
        return JSONResponse(result.to_json())


def _describe_json_body(example: dict[str, Any]) -> dict[str, Any]:
    """Return the OpenAPI description of a request whose body is a JSON object."""
    content = {"application/json": {"schema": {"type": "object"}, "example": example}}
    return {"requestBody": {"required": True, "content": content}}


def _add_access_check_and_error_responses(app: FastAPI, access: Access) -> None:
    """Check every request's access, and answer bad input with 422, and a failing store or disk with 503."""

    @app.middleware("http")
    async def check_and_answer(
        request: Request, proceed: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        try:
            access.check(request.headers, needs_token=request.scope["path"] != "/health")
            return await proceed(request)
        except HTTPException as error:
            return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
        except InputError as error:
            # A lone surrogate from a JSON escape cannot be sent back as it is.
            detail = str(error).encode(errors="backslashreplace").decode()
            return JSONResponse({"detail": detail}, 422)
        except (TrackingError, OSError) as error:
            return JSONResponse({"detail": str(error)}, 503)

    @app.exception_handler(RequestValidationError)
    def refuse_bad_query(request: Request, error: RequestValidationError) -> Response:
        problem = error.errors()[0]
        parameter = problem["loc"][-1]
        return JSONResponse({"detail": f"{parameter}: {problem['msg']}."}, 422)


async def _read_body(request: Request) -> bytes:
    """Return a request's body, or refuse it with 413 as soon as it passes the limit."""
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"the spec is larger than the limit of {MAX_BODY_BYTES // 1024} kB.")
    return body
