"""A model as JSON and plain arrays, with no pickle inside.

Unpacking rebuilds the frame and refits the stored terms; it does not search. A change
to what is stored takes a new format number, and a migration from the old one.
"""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.partition import Partition
from pwglm.errors import InputError
from pwglm.families import FamilySpec
from pwglm.model import Model, SearchRecord, named
from pwglm.model.options import Options
from pwglm.model.pipeline import fit_subsets
from pwglm.scoring import Problem, Scorer, interruptible
from pwglm.search import Control
from pwglm.storage.frames import pack_frame, pack_points, unpack_frame, unpack_points

FORMAT = 1

State = tuple[dict[str, Any], dict[str, np.ndarray]]


def pack(model: Model) -> State:
    frame, options = model.frame, model.options
    frame_meta, arrays = pack_frame(frame)
    terms = [term.name for term in frame.sample.terms]
    settings = {field.name: getattr(options, field.name) for field in fields(options)}
    del settings["change_points"]  # if they were given, they are the partition
    settings |= {
        "family": asdict(options.family),
        "control": asdict(options.control),
    }
    meta = {
        "format": FORMAT,
        "frame": frame_meta,
        "options": settings,
        "partition": [list(point) for point in model.partition],
        "points": [
            [v, pack_points(frame.splits[v], p)] for v, p in model.points.items()
        ],
        "terms": [[terms[t] for t in region.terms] for region in model.regions],
        "mdl": asdict(model.code_length),
        "mdl_unsplit": asdict(model.unsplit),
        "search": asdict(model.search),
    }
    return meta, arrays


@interruptible()
def unpack(state: State, scope: Mapping[str, Any]) -> Model:
    meta, arrays = state
    check_format(meta)
    settings, record = meta["options"], meta["search"]
    family = FamilySpec(**settings["family"])
    frame = unpack_frame(meta["frame"], arrays, family, scope)
    points = {v: unpack_points(frame.splits[v], p) for v, p in meta["points"]}
    given = named(frame, points) if record["method"] == "fixed" else None
    rebuilt = {"family": family, "control": Control(**settings["control"])}
    options = Options(**settings | rebuilt, change_points=given)
    partition = Partition(map(tuple, meta["partition"]))
    position = {term.name: t for t, term in enumerate(frame.sample.terms)}
    terms = [tuple(position[name] for name in kept) for kept in meta["terms"]]
    scorer = Scorer(Problem(frame.sample, options.settings(frame)))
    masks = list(map(scorer.problem.subsets.mask_of, terms))
    lists = {key: tuple(map(tuple, record[key])) for key in ("candidates", "history")}
    return Model(
        frame,
        options,
        partition,
        points,
        fit_subsets(scorer, partition, masks, options.separation == "firth"),
        CodeLength(**meta["mdl"]),
        CodeLength(**meta["mdl_unsplit"]),
        SearchRecord(**record | lists),
        scorer.problem.floors,
    )


def check_format(meta: Mapping[str, Any]) -> None:
    if meta["format"] > FORMAT:
        raise InputError(
            f"This model was saved in format {meta['format']} by a newer pwglm; this "
            f"version reads formats up to {FORMAT}. Upgrade pwglm to open it."
        )
