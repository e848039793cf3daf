"""Putting the dashboard and the API on a live service."""

import socket
from contextlib import AbstractContextManager, closing

from hil.live.service import Service
from hil.monitor.survey import Survey
from hil.station.keeper import Keeper


def attach_dashboard(service: Service, keeper: Keeper | None = None) -> None:
    """Call it before the service starts. With no HTTP port in the settings it does nothing."""
    if not service.settings.http:
        return
    survey = Survey(service)

    def server(listener: socket.socket) -> AbstractContextManager[object]:
        # These take a second to import, so they wait until the source is being read.
        from hil.web.app import build_app
        from hil.web.server import WebServer

        return closing(WebServer(build_app(service, survey, keeper), listener, service.settings.most_clients))

    service.serve_http(server)
