"""`advisor serve`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from advisor.catalog import find_blueprint
from advisor.cli import long_running as shared
from advisor.cli import output
from advisor.cli.options import BankFlags, BlueprintOption, ScenarioOption
from advisor.cli.stopping import stop_request
from advisor.extras import require_extra

File = Path | None


def serve(
    bank: BankFlags,
    scenario: ScenarioOption = "tripwire",
    blueprint: BlueprintOption = None,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    token_file: Annotated[File, typer.Option(help="A bearer token; or set ADVISOR_TOKEN.")] = None,
    log: Annotated[File, typer.Option(help="Append each decision to this file.")] = None,
    keep_blueprints: Annotated[
        bool, typer.Option(help="Copy each blueprint that gave advice beside the log.")
    ] = True,
    checkpoint: Annotated[File, typer.Option(help="Follow a daemon's checkpoint.")] = None,
    broker: shared.BrokerUrl = None,
    topic_prefix: shared.TopicPrefix = None,
    broker_password_file: shared.PasswordFile = None,
    broker_ca: shared.CaFile = None,
    broker_cert: shared.CertFile = None,
    broker_key: shared.KeyFile = None,
) -> None:
    """Give advice over HTTP."""
    require_extra("service")
    from advisor.service import DecisionLog, access
    from advisor.service.desk import Desk
    from advisor.service.following import Follower
    from advisor.service.server import run_server

    token = access.read_secret(token_file, access.TOKEN_VARIABLE)
    access.check_exposure(host, token)
    advisor = bank.advisor(scenario, blueprint)
    name, certificates = advisor.game.identity.name, (broker_ca, broker_cert, broker_key)
    reached = shared.broker_from(name, broker, topic_prefix, broker_password_file, certificates)
    output.warn([*advisor.warnings, *advisor.bank.roster.warnings])
    shared.log_to_stderr()
    follower = Follower(advisor, checkpoint or blueprint or find_blueprint(scenario, advisor.game))
    decisions = DecisionLog(log, keep_blueprints=keep_blueprints) if log else None
    # Once it has stopped, uvicorn raises the signal again, which must not cut the clean-up short.
    with stop_request() as stopped, decisions or nullcontext():
        run_server(
            Desk(advisor, decisions),
            follower,
            host=host,
            port=port,
            token=token,
            checkpoint=checkpoint,
            broker=reached,
            stopped=stopped,
        )
