"""The routes. Every refusal is JSON with a one-line ``detail``."""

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
_COMPARISON = {"patterns": ["SWEEP", "bayer"], "settings": {"noise": 4}}
_REVIEW = {"source": "SWEEP", "against": "bayer", "settings": {"samples": 200}}
# Left to itself, FastAPI describes its own 422, whose detail is an array.
_REFUSAL = {"type": "object", "required": ["detail"], "properties": {"detail": {"type": "string"}}}
_BAD_INPUT: dict[int | str, dict[str, Any]] = {
    422: {"description": "Bad input", "content": {"application/json": {"schema": _REFUSAL}}}
}
_REPORT_POLICY = {"Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'"}


def create_app(sweeps: Operations, access: Access) -> FastAPI:
    # FastAPI's own documentation pages would load scripts from another site.
    app = FastAPI(title="cfa-designer", version=version("cfa-designer"), docs_url=None, redoc_url=None)
    _add_refusals(app, access)
    # Each kind of long request is taken one at a time, so that a burst leaves threads for status requests.
    checking, comparing = anyio.CapacityLimiter(1), anyio.CapacityLimiter(1)

    @app.post("/sweeps", status_code=202, openapi_extra=_SPEC_BODY, responses=_BAD_INPUT)
    async def submit(request: Request, response: Response) -> dict[str, str]:
        """Queue a spec, given as JSON or TOML. Its paths are relative to the data root."""
        if request.query_params:
            raise InputError("this route takes no query. The service chooses the store and the scheduler.")
        body, is_json = await _body(request), "json" in request.headers.get("content-type", "")
        sweep_id = await anyio.to_thread.run_sync(sweeps.submit, body, is_json, limiter=checking)
        response.headers["Location"] = f"/sweeps/{sweep_id}"
        return {"sweep_id": sweep_id, "status": "queued"}

    @app.get("/sweeps", responses=_BAD_INPUT)
    def listing(
        limit: Annotated[int, Query(ge=1, le=500)] = 50, offset: Annotated[int, Query(ge=0)] = 0
    ) -> dict[str, Any]:
        """List sweeps, newest first."""
        every, end = sweeps.listing(), offset + limit
        return {
            "sweeps": every[offset:end],
            "total": len(every),
            "next_offset": end if end < len(every) else None,
        }

    @app.get("/sweeps/{sweep_id}", responses=_BAD_INPUT)
    def results(sweep_id: str) -> JSONResponse:
        """Return the status, progress and results so far, as `cfa results --json` prints them."""
        return JSONResponse(sweeps.describe(sweep_id))

    @app.post("/sweeps/{sweep_id}/cancel", responses=_BAD_INPUT)
    def cancel(sweep_id: str) -> JSONResponse:
        """Stop a sweep, and keep what it has finished."""
        return JSONResponse(sweeps.cancel(sweep_id))

    @app.get("/sweeps/{sweep_id}/report", response_class=HTMLResponse, responses=_BAD_INPUT)
    def report(sweep_id: str) -> HTMLResponse:
        """Return a finished sweep's report."""
        return HTMLResponse(sweeps.report(sweep_id), headers=_REPORT_POLICY)

    @app.get("/sweeps/{sweep_id}/export", response_class=Response, responses=_BAD_INPUT)
    def export(
        sweep_id: str, pitch: float | None = None, sensor_size: str | None = None, simplest: bool = False
    ) -> Response:
        """Return a finished sweep's winners as a ZIP. A pitch in µm and a sensor size add masks."""
        archive = sweeps.archive(sweep_id, pitch, sensor_size, simplest)
        headers = {"Content-Disposition": f'attachment; filename="{sweep_id}.zip"'}
        return Response(archive, headers=headers, media_type="application/zip")

    @app.post("/comparisons", openapi_extra=_json_body(_COMPARISON), responses=_BAD_INPUT)
    async def compare(request: Request) -> JSONResponse:
        """Score patterns under the first one's condition, and answer as `cfa compare --json` does."""
        body = await _body(request)
        return JSONResponse(await anyio.to_thread.run_sync(sweeps.compare, body, limiter=comparing))

    @app.post("/reviews", openapi_extra=_json_body(_REVIEW), responses=_BAD_INPUT)
    async def review(request: Request, page: bool = False) -> Response:
        """Review a camera, and answer as `cfa review --json` does, or with its HTML `page`."""
        found, html = await anyio.to_thread.run_sync(
            sweeps.review, await _body(request), page, limiter=comparing
        )
        return HTMLResponse(html, headers=_REPORT_POLICY) if page else JSONResponse(found.to_json())

    @app.get("/health")
    async def health() -> dict[str, str]:
        """Answer if the service is up. This needs no token."""
        return {"status": "ok"}

    return app


def _json_body(example: dict[str, Any]) -> dict[str, Any]:
    content = {"application/json": {"schema": {"type": "object"}, "example": example}}
    return {"requestBody": {"required": True, "content": content}}


def _add_refusals(app: FastAPI, access: Access) -> None:
    @app.middleware("http")
    async def refuse(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            access.check(request.headers, needs_token=request.scope["path"] != "/health")
            return await proceed(request)
        except HTTPException as error:
            return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
        except InputError as error:
            # A lone surrogate from a JSON escape cannot be sent back as it is.
            return JSONResponse({"detail": str(error).encode(errors="backslashreplace").decode()}, 422)
        except (TrackingError, OSError) as error:
            return JSONResponse({"detail": str(error)}, 503)

    @app.exception_handler(RequestValidationError)
    def bad_query(request: Request, error: RequestValidationError) -> Response:
        problem = error.errors()[0]
        return JSONResponse({"detail": f"{problem['loc'][-1]}: {problem['msg']}."}, 422)


async def _body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"the spec is larger than the limit of {MAX_BODY_BYTES // 1024} kB.")
    return body
