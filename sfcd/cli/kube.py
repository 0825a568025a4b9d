import asyncio
import signal
from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.logs import configure_logs
from sfcd.config.settings import Settings, load_settings
from sfcd.formats.scenario.reader import ScenarioFile


def _print_crd(is_asked: bool) -> None:
    if is_asked:
        from sfcd.adapters.kubernetes.crd import definition_yaml

        common.emit_yaml(definition_yaml())
        raise typer.Exit


def command(
    scenario: common.ScenarioPath,
    bus: common.BusUrl = None,
    kubeconfig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: KUBECONFIG, the pod's account, or ~/.kube/config.")
    ] = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:9466.")] = None,
    config: common.Config = None,
    print_crd: Annotated[
        bool, typer.Option("--print-crd", callback=_print_crd, is_eager=True, help="Print the resource's definition.")
    ] = False,
) -> None:
    """Place the pods of a Kubernetes cluster's ServiceChains, by asking the daemon.

    It needs the daemon's scenario and bus. SIGTERM stops it.

    \b
    Example:
      sfcd kube --print-crd | kubectl apply -f - && sfcd kube scenario.yaml
    """
    # It notices a changed scenario by itself, and must survive the signal that tells the daemon.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    settings = load_settings(config, {"bus": bus, "kube_config": kubeconfig and str(kubeconfig), "kube_http": http})
    configure_logs(settings)
    common.run(_serve(ScenarioFile(scenario, settings.target_blocking), settings))


async def _serve(file: ScenarioFile, settings: Settings) -> None:
    from sfcd.adapters.kubernetes.service import serve

    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await serve(file, settings, stop)
