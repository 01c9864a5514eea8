"""Take a recipe from a source to a store, and take it up again where it stopped."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
import pydantic
from dask.utils import parse_bytes

from favoflow._version import __version__
from favoflow.errors import FavoflowError
from favoflow.flow.plan import Plan, make_plan
from favoflow.flow.recipes import Recipe, load_recipe
from favoflow.flow.write import Progress, write_blocks
from favoflow.io.gathers import Sources, locate, open_volume
from favoflow.io.location import Location, PathLike
from favoflow.io.segy.options import SegyOptions
from favoflow.io.segy.saved_scans import SavedScans
from favoflow.io.stores.layout import SCRATCH
from favoflow.io.stores.writer import existing_manifest, finish_store, start_store, written_blocks
from favoflow.labelled.axes import parse_time
from favoflow.labelled.provenance import Steps, recorded_steps, to_json
from favoflow.labelled.validation import Options, validate


def _range(value: Any) -> tuple[float, float]:
    ends = value.replace(",", ":").split(":") if isinstance(value, str) else value
    ends = [ends.start, ends.stop] if isinstance(ends, slice) else ends
    ends = list(ends) if isinstance(ends, list | tuple) else [ends]
    if len(ends) not in (1, 2):
        raise ValueError("give the first and the last, as in 100:200")
    try:
        low, high = (
            unbounded if end in (None, "") else float(parse_time(end))  # type: ignore[arg-type]
            for end, unbounded in ((ends[0], float("-inf")), (ends[-1], float("inf")))
        )
    except (ValueError, TypeError):
        raise ValueError("give the first and the last, as in 100:200 or 2.8s:3400ms") from None
    if not low <= high:
        raise ValueError("the first must not come after the last")
    return low, high


Range = Annotated[Any, pydantic.AfterValidator(_range)]


class JobOptions(Options):
    inline: Range | None = None
    crossline: Range | None = None
    time: Range | None = None
    block_memory: (
        Annotated[
            int,
            pydantic.Field(ge=10**4),
            pydantic.BeforeValidator(lambda size: parse_bytes(size) if isinstance(size, str) else size),
        ]
        | None
    ) = None


@dataclass(frozen=True)
class Outcome:
    """What a run did: of the `blocks` that hold data it wrote `written`, and found the rest in place."""

    blocks: int
    written: int
    recipe: Steps = field(default_factory=list, repr=False)  # with every choice filled in; empty if nothing was to do


class Job:
    """A recipe with its input and output. Making one checks them and changes nothing."""

    def __init__(
        self,
        steps: Steps,
        source: Sources,
        output: PathLike,
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
        output_storage_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        own = {name: options.pop(name) for name in JobOptions.model_fields if name in options}
        self.steps, self.options, self.reading = (
            steps,
            validate(JobOptions, own, "run"),
            validate(SegyOptions, options, "reading"),
        )
        self.ranges = self.options.model_dump(exclude={"block_memory"}, exclude_none=True)
        self.sources = locate(source, storage_options)
        self.output = Location.of(output, storage_options if output_storage_options is None else output_storage_options)
        for each in self.sources:
            if self.output.contains(each) or each.contains(self.output):
                raise FavoflowError(
                    f"the output {self.output} is, holds or lies in the input {each}; choose another output"
                )
        for each in self.sources:
            if each.info() is None:
                raise FavoflowError(f"there is nothing at {each}; check the path")
        self.identity = json.loads(
            to_json(
                {
                    "recipe": steps,
                    "selection": self.ranges,
                    "way of reading": self.reading.model_dump(exclude_defaults=True),
                    "input": self._input(),
                }
            )
        )
        self.replaced = existing_manifest(self.output)
        self.resumed: dict[str, Any] | None = None
        self.done: np.ndarray | None = None
        self.finished = False
        if self.replaced is not None and not overwrite:
            self._take_up(self.replaced)
        self.scans = SavedScans(self.output / SCRATCH, trusted=self.resumed is not None)

    def _input(self) -> list[list[str]]:
        return [[str(each), each.fingerprint()] for each in self.sources]

    def _take_up(self, manifest: dict[str, Any]) -> None:
        mend = "choose another output, or pass --overwrite to replace it"
        if manifest["job"] is None:
            raise FavoflowError(f"{self.output} already exists; {mend}")
        for part, value in self.identity.items():
            if to_json(manifest["job"][part]) != to_json(value):
                kind = "another or a since changed input" if part == "input" else f"another {part}"
                raise FavoflowError(f"{self.output} already exists, made with {kind}; {mend}")
        self.done, self.finished = written_blocks(self.output, manifest)
        if not self.finished and manifest["version"] != __version__:
            raise FavoflowError(
                f"{self.output} was begun by favoflow {manifest['version']}; "
                "finish it with that version, or pass --overwrite"
            )
        self.resumed, self.replaced = manifest, None

    def plan(self) -> Plan:
        volume = open_volume(self.sources, self.reading, self.scans).select(self.ranges)
        if self.resumed is None:
            return make_plan(volume, self.steps, self.options.block_memory)
        return make_plan(volume, self.steps, choices=self.resumed["choices"], block=tuple(self.resumed["block"]))

    def run(self, progress: Progress | None = None, command: str | None = None) -> Outcome:
        if self.finished and self.done is not None:
            return Outcome(int(self.done.sum()), 0)
        plan = self.plan()
        about = {
            "job": self.identity,
            "choices": plan.choices,
            "version": __version__,
            "how_to_finish": f"run the same command again: {command}"
            if command
            else "make the same call of run or ingest again",
        }
        writer, root = start_store(self.output, plan.result, plan.block, about, self.resumed, self.replaced)
        self.scans.save()
        missing = plan.wanted if self.done is None else plan.wanted & ~self.done
        write_blocks(plan.result, writer, missing, int(plan.wanted.sum()), progress, independent=True)
        if self._input() != self.identity["input"]:
            raise FavoflowError(
                "the input changed while it was being read; once it is at rest, run again with --overwrite"
            )
        finish_store(writer, root, plan.wanted)
        return Outcome(int(plan.wanted.sum()), int(missing.sum()), recorded_steps(plan.result))


def run(
    recipe: Recipe,
    source: Sources,
    output: PathLike,
    *,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Outcome:
    """Run a recipe from `source` to the store `output`, as `favoflow run` does.

    The same call again does only what is missing. It runs on the active `dask.distributed.Client`, or else on threads.

    Parameters
    ----------
    recipe : str, path or mapping
        The name of a shipped recipe, a YAML file, or ``{"stages": [...]}``.
    source : str, path, or a list of them
        Whatever `open_gathers` opens.
    output : str or path
        The store to write, or to finish.
    settings : mapping, optional
        Changes to the recipe, as in ``{"dispersion.window": ("2.6s", "3.1s")}``.
    overwrite : bool, default False
        Replace a store that favoflow wrote. Nothing else is ever replaced.
    progress : callable, optional
        Called with the blocks that are done and the blocks in all.
    **options : optional
        Those of `open_gathers`; `output_storage_options`; the inclusive ranges `inline`, `crossline` and `time` (s);
        and `block_memory`, the bytes for one block.

    Returns
    -------
    Outcome
        `blocks` that hold data, how many of them were `written` by this call, and the `recipe` with every choice.
    """
    return Job(load_recipe(recipe, settings), source, output, overwrite, **options).run(progress)


def ingest(
    source: Sources,
    output: PathLike,
    angles: Sequence[float] | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Outcome:
    """Copy gathers or stacks into a store, as `favoflow ingest` does: `run` with no stages.

    Parameters
    ----------
    source : str, path, or a list of them
        Whatever `open_gathers` opens.
    output : str or path
        The store to write, or to finish.
    angles : sequence of float, optional
        In degrees: one for each file, or for each trace of a gather.
    overwrite : bool, default False
        Replace a store that favoflow wrote. Nothing else is ever replaced.
    progress : callable, optional
        Called with the blocks that are done and the blocks in all.
    **options : optional
        As for `run`.

    Returns
    -------
    Outcome
        `blocks` that hold data, how many of them were `written` by this call, and the `recipe` with every choice.
    """
    return Job([], source, output, overwrite, angles=angles, **options).run(progress)
