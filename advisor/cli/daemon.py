"""`advisor daemon`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from advisor.cli import long_running as shared
from advisor.cli.options import BankFlags, ScenarioName
from advisor.cli.stopping import stop_request
from advisor.files import validate
from advisor.solver.settings import Settings


def daemon(
    bank: BankFlags,
    scenario: ScenarioName,
    checkpoint: Annotated[
        Path | None, typer.Option(help="By default NAME.checkpoint.json.gz, in this folder.")
    ] = None,
    checkpoint_seconds: Annotated[float, typer.Option(help="Between two saves.")] = 30,
    doctrine_aware: Annotated[
        bool, typer.Option("--doctrine-aware", help="Train with the bank's mixture in place.")
    ] = False,
    variant: Annotated[str | None, typer.Option(help="As for train: es, os or full.")] = None,
    epsilon: Annotated[float | None, typer.Option(help="As for train.")] = None,
    prune_threshold: Annotated[int | None, typer.Option(help="As for train.")] = None,
    batch_size: Annotated[int | None, typer.Option(help="As for train.")] = None,
    seed: Annotated[int | None, typer.Option(help="As for train.")] = None,
    broker: shared.BrokerUrl = None,
    topic_prefix: shared.TopicPrefix = None,
    publish_seconds: Annotated[float, typer.Option(help="At least, between blueprints.")] = 30,
    publish_rate: Annotated[float, typer.Option(help="At most, in KiB a second.")] = 100,
    publish_limit: Annotated[float, typer.Option(help="The largest message, in KiB.")] = 16384,
    broker_password_file: shared.PasswordFile = None,
    broker_ca: shared.CaFile = None,
    broker_cert: shared.CertFile = None,
    broker_key: shared.KeyFile = None,
) -> None:
    """Train without end: save, resume, and publish over MQTT. Ctrl-C saves and stops."""
    given = {name: value for name, value in locals().items() if value is not None}
    from advisor.service.access import plain_name
    from advisor.service.checkpoints import claimed
    from advisor.service.daemon import Daemon, Pace, resumed_training

    chosen = {name: given[name] for name in given.keys() & Settings.model_fields}
    settings = validate(Settings, chosen, "options")
    pace = validate(Pace, {name: given[name] for name in Pace.model_fields}, "options")
    advisor = bank.advisor(scenario, blueprint=False)
    name, certificates = advisor.game.identity.name, (broker_ca, broker_cert, broker_key)
    reached = shared.broker_from(name, broker, topic_prefix, broker_password_file, certificates)
    checkpoint = checkpoint or Path(f"{plain_name(name)}.checkpoint.json.gz")
    shared.log_to_stderr()
    with stop_request() as stopped, claimed(checkpoint), ExitStack() as stack:
        training, announcer = resumed_training(advisor, settings, checkpoint, doctrine_aware), None
        if reached is not None:
            from advisor.service.announcer import Announcer

            announcer = stack.enter_context(Announcer(reached))
        Daemon(training, checkpoint, pace, announcer).run(stopped)
