"""The HTTP routes."""

import asyncio
import importlib.util
import socket
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Query
from fastapi.responses import FileResponse, PlainTextResponse, Response, StreamingResponse
from starlette.types import ASGIApp

from hil.feeds.feed import FeedStatus
from hil.live.service import Service
from hil.live.status import Status
from hil.monitor.reception import Reception
from hil.monitor.survey import Series, Survey
from hil.monitor.trends import Trends
from hil.pages.figures import Figure, as_json
from hil.station.history import History, read_history
from hil.station.history_figures import history_figures
from hil.station.keeper import Keeper
from hil.web import given_pose, metrics
from hil.web.epochs import EpochReport, epoch_json
from hil.web.gate import Gate
from hil.web.scene import Drawing, SceneView
from hil.web.stream import EpochStream

_STATIC = Path(__file__).parent / "static"
_BORROWED = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_swagger", "resources"),
    "swagger-ui.css": ("fastapi_swagger", "resources"),
}
"""Files of installed packages, so that the pages need no network."""
_REQUEST_S = 0.01
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".html": "text/html"}


def build_app(service: Service, survey: Survey, keeper: Keeper | None) -> ASGIApp:
    async def keep_out_of_the_way() -> None:
        service.asked_at = time.monotonic()
        await asyncio.sleep(service.journal.rhythm.pause_s(_REQUEST_S))

    app = FastAPI(
        dependencies=[Depends(keep_out_of_the_way)],
        title="Mustard",
        summary="GNSS multipath, predicted and corrected live. Times are GPS time; corrected = measured − error.",
        version="1",
        docs_url=None,
        redoc_url=None,
    )
    _add_pages(app)
    _add_epochs(app, service, survey, keeper)
    _add_views(app, service, survey, keeper)
    given_pose.add_pose_route(app, service)
    settings = service.settings
    # The computer's own name is admitted only with a token, as the local network can make it point anywhere.
    own_names = (socket.gethostname(), f"{socket.gethostname()}.local") if settings.token else ()
    return Gate(app, settings.token, (*settings.host_names, *own_names), [given_pose.ROUTE])


def _add_pages(app: FastAPI) -> None:
    files = {path.name: path for path in _STATIC.iterdir()}
    for name, (package, folder) in _BORROWED.items():
        found = importlib.util.find_spec(package)  # without the time that importing it takes
        if found and found.origin:
            files[name] = Path(found.origin).parent / folder / name

    @app.get("/static/{name}", include_in_schema=False)
    async def static(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name], media_type=_MEDIA_TYPES.get(files[name].suffix))

    @app.get("/", include_in_schema=False)
    async def dashboard() -> FileResponse:
        return await static("index.html")

    @app.get("/docs", include_in_schema=False)
    async def docs() -> FileResponse:
        return await static("docs.html")


def _add_epochs(app: FastAPI, service: Service, survey: Survey, keeper: Keeper | None) -> None:
    epochs = EpochStream(service)

    @app.get("/api/status")
    async def status() -> Status:
        """The state of the source, the guard and the feeds, and what is awaited."""
        found = service.status()
        own = FeedStatus("stream", "/api/stream", len(epochs.backlogs), dropped_clients=epochs.dropped_clients)
        return replace(found, feeds=[*found.feeds, own])

    @app.get("/api/corrections", response_model=EpochReport)
    async def corrections() -> Response:
        """The newest epoch, with its corrections, before any smoothing."""
        return Response(epoch_json(service.newest), media_type="application/json")

    @app.get("/api/stream", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}})
    async def stream() -> StreamingResponse:
        """Each epoch as it comes, as a server-sent event whose data is that of `/api/corrections`."""
        return StreamingResponse(epochs.events(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})

    @app.get("/metrics", response_class=PlainTextResponse, name="metrics")
    async def prometheus() -> Response:
        """The status and the reception, for Prometheus."""
        reception = await asyncio.to_thread(survey.reception)
        text = metrics.metrics_text(await status(), reception, keeper.recorder if keeper else None)
        return Response(text, media_type=metrics.CONTENT_TYPE)


def _add_views(app: FastAPI, service: Service, survey: Survey, keeper: Keeper | None) -> None:
    """These take longer, so they are plain functions, which run in worker threads."""
    view = SceneView(service)

    @app.get("/api/reception")
    def reception() -> Reception:
        """Observed and predicted multipath over the last 15 minutes, by link and by signal, and a verdict."""
        return survey.reception()

    @app.get("/api/series")
    def series(satellite: str, signal: str) -> Series:
        """Observed and predicted multipath of one link, such as `G05` and `G1C`, against time."""
        return survey.series(satellite.upper(), signal.upper())

    @app.get("/api/trends")
    def trends() -> Trends:
        """Satellites, C/N0, multipath and the antenna's position at the epochs of the last 15 minutes."""
        return survey.trends()

    @app.get("/api/history")
    def history(days: Annotated[int, Query(ge=1)] = 366, signal: str = "") -> History:
        """With `--station`: the latest days by signal and by sector, the site's changes, and the calibrations.

        The sectors are those of `signal`, such as `G1C`, or else of all signals together.
        """
        return read_history(keeper.ledger, days, signal.upper()) if keeper else History([], [], [], [], [])

    @app.get("/api/history/plots")
    def history_plots(days: Annotated[int, Query(ge=1)] = 366, signal: str = "") -> dict[str, list[Figure]]:
        """For each quantity of that history, its trend and its map of days and sectors, as plotly figures."""
        return dict(as_json(history_figures(history(days, signal), signal.upper())))

    @app.get("/api/scene")
    def scene() -> Drawing:
        """The objects as they stand now, as plotly traces."""
        return view.objects()

    @app.get("/api/rays")
    def rays(satellite: str) -> Drawing:
        """The rays from one satellite at the newest epoch, as plotly traces."""
        return view.rays(satellite.upper())
