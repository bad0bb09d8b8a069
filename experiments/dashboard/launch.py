"""Starting the dashboard's server, for this machine only."""

import os
import socket
import subprocess
import sys
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from experiments.dashboard.offer import Offer
from mechanisms.support.errors import SettingError

HOST = "127.0.0.1"


def _named_option(description: str) -> Any:
    return typer.Option(help=description, metavar="NAME", show_default=False)


def launch(
    market: Annotated[
        str | None, typer.Argument(help="A market file. Without one, cells are drawn.")
    ] = None,
    scenario: Annotated[str | None, _named_option("Of a table, or the one to start with.")] = None,
    mechanism: Annotated[
        list[str] | None, _named_option("Offer file.py:Class too. Repeats.")
    ] = None,
    strategy: Annotated[
        list[str] | None, _named_option("Offer file.py:Class too. Repeats.")
    ] = None,
    encoding: Annotated[str | None, _named_option("Of the market file, such as cp1251.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8765,
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser.")] = False,
    **of_market: float | None,
) -> None:
    if not all(find_spec(name) for name in ("solara", "altair")):
        raise SettingError(
            'the dashboard needs its extra. In the relaybid folder, run: pip install ".[dashboard]"'
        )
    reading = {k: v for k, v in {"encoding": encoding, **of_market}.items() if v is not None}
    offer = Offer(market, scenario, mechanism or [], strategy or [], reading)
    offer.first_settings()  # so that a bad file or name fails here, and not in the page
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise SettingError(
            f"cannot listen on port {port} ({error.strerror}); try --port"
        ) from error
    print(f"The dashboard is starting at http://{HOST}:{port}. Ctrl-C stops it.", flush=True)
    # -P keeps a folder named `agents` or `experiments` in the current one from hiding ours.
    server = [
        sys.executable,
        "-P",
        "-Wignore:Cookies with samesite",
        "-m",
        "solara",
        "run",
        "experiments.dashboard.page",
    ]
    server += ["--host", HOST, "--port", str(port), "--production", "--no-check-version"]
    server += ["--open" if browser else "--no-open"]
    environment = os.environ | offer.environment() | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False"}
    if os.name == "nt":  # where execve does not quote its arguments
        raise typer.Exit(subprocess.call(server, env=environment))
    os.execve(sys.executable, server, environment)
