"""All that a worker needs, as plain data: it may have none of the user's files."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from closedloop.errors import InputError, suggest
from closedloop.experiment.checks import check_plan
from closedloop.experiment.launch import Launch, prepare_plan
from closedloop.experiment.plan import Plan
from closedloop.journal.provenance import versions
from closedloop.protocol import Protocol, ProtocolSource, load_protocol
from closedloop.protocol.files import label
from closedloop.rehearsal import cells
from closedloop.rehearsal.cells import Table
from closedloop.rehearsal.stand_in import StandIn
from closedloop.rig import Abilities, load_rig
from closedloop.rig.registry import RigSource
from closedloop.search.strategies import STRATEGIES
from closedloop.settings import validate


@dataclass(frozen=True)
class Job:
    """A checked rehearsal, from which a seed alone makes a cell and its runs."""

    version: str
    protocols: dict[str, Table]
    """By strategy."""
    rig: Table
    """The simulated rig, with the cell around which the others vary."""
    driver: str
    """That of the rig which it stands in for."""
    abilities: dict[str, Any]
    variation: float
    warm_start: Table | None
    family_code: str | None
    """The bytes of the file that search.family names, as Latin-1."""

    def stand_in(self, table: Table, seed: int, **abilities: Any) -> StandIn:
        return StandIn(table, Abilities(**self.abilities | abilities), seed)

    def launch(self, strategy: str, cell: Table, seed: int, scratch: Path) -> Launch:
        """A run as `closedloop run` would make it, from this job and not from files."""
        table = dict(self.protocols[strategy])
        if self.warm_start:
            del table["start"]
        if self.family_code is not None and "family" in table["search"]:
            copy, name = scratch / "family.py", table["search"]["family"].rpartition(":")[2]
            copy.write_bytes(self.family_code.encode("latin-1"))
            table["search"] = {**table["search"], "family": f"{copy}:{name}"}
        plan = Plan(load_protocol(table), self.stand_in(cell, seed))
        return prepare_plan(plan, label(table, None), seed, self.warm_start)


def make_job(
    protocol: ProtocolSource,
    rig: RigSource,
    cell: RigSource | None,
    compare: str | Sequence[str] | None,
    variation: float,
    overrides: Mapping[str, Any] | None,
) -> Job:
    """Read and check everything. Raises InputError, and opens no device."""
    source = label(protocol, overrides)
    plan = Plan(load_protocol(protocol, overrides), load_rig(rig))
    check_plan(plan, source)
    usual = cells.set_up(plan, rig, cell)
    for extreme in cells.extremes(usual.table, variation):
        try:
            load_rig(extreme)
        except InputError as error:
            cause = str(error).removeprefix("rig: ")
            raise InputError(
                f"variation: {variation:g} takes this cell too far. Lower it. At its edge, {cause}"
            ) from None
    written, protocols = plan.protocol.search, {}
    for strategy in [written.strategy] if compare is None else _strategies(compare):
        named = source if strategy == written.strategy else f'{source} under "{strategy}"'
        variant = validate(Protocol, _with_strategy(plan.protocol, strategy), named)
        launch = prepare_plan(Plan(variant, StandIn(*usual, seed=0)), named, seed=0)
        protocols[strategy] = variant.to_table()
    family = written.family if any(STRATEGIES[name].takes_a_model for name in protocols) else None
    return Job(
        version=versions()["closedloop"],
        protocols=protocols,
        rig=usual.table,
        driver=plan.rig.settings.driver,
        # A job is plain data, and the protocol has been checked against the speaker by now.
        abilities=asdict(replace(usual.abilities, speaker=None)),
        variation=variation,
        warm_start=launch.start[0].warm_start if launch.start else None,
        family_code=family and Path(family.rpartition(":")[0]).read_bytes().decode("latin-1"),
    )


def _strategies(compare: str | Sequence[str]) -> list[str]:
    given = compare.split(",") if isinstance(compare, str) else compare
    names = [name for name in (str(name).strip() for name in given) if name]
    if not names:
        raise InputError(f"compare: names no strategy. Use some of: {','.join(STRATEGIES)}.")
    for name in names:
        if name not in STRATEGIES:
            raise InputError(f'compare: "{name}" is no strategy. {suggest(name, [*STRATEGIES])}')
    return list(dict.fromkeys(names))


def _with_strategy(protocol: Protocol, strategy: str) -> Table:
    table = protocol.to_table()
    table["search"]["strategy"] = strategy
    if not STRATEGIES[strategy].takes_a_model:
        table["search"].pop("family", None)
        table["search"].pop("mixture", None)
    return table
