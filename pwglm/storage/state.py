"""A model as JSON and plain arrays, with no pickle inside.

Unpacking rebuilds the frame and refits the stored terms; it does not search. A change
to what is stored takes a new format number, and a migration from the old one.

| key | holds |
|---|---|
| frame, options | the data and the call |
| partition, points | every change point, as a cut in the codes and as a value |
| kinks | each kink's split variable and place, in the design's units |
| masks | the selected terms, as `scoring.base` describes them, in hexadecimal |
| mdl, mdl_unsplit, search | what the search reported |
| held | the given change points that a search held, as values; from format 3 |
| is_table | whether `change_points` was a table, and not a dict; from format 3 |
| holdout | if it was on other rows, what it found there; from format 3 |

From format 3, an entry of partition, points, kinks or held ends with its scope, unless
that is the whole data. Student's t has local maxima, so its linear predictor is stored
too, as an array.
"""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.partition import Partition, mask_of
from pwglm.core.sample import Sample
from pwglm.core.scopes import as_list, from_list
from pwglm.errors import InputError
from pwglm.families import FamilySpec
from pwglm.frame import Frame
from pwglm.kinks import Kink, Kinks
from pwglm.model import Model, SearchRecord
from pwglm.model.fitted import Holdout
from pwglm.model.options import Options
from pwglm.scoring import interruptible
from pwglm.search import Control
from pwglm.storage.frames import pack_frame, pack_points, unpack_frame, unpack_points
from pwglm.structure import Points, Regions, Structure, Table, named, table_of

FORMAT = 3

State = tuple[dict[str, Any], dict[str, np.ndarray]]


def pack(model: Model) -> State:
    frame, options = model.frame, model.options
    frame_meta, arrays = pack_frame(frame)
    settings = {field.name: getattr(options, field.name) for field in fields(options)}
    del settings["change_points"]  # they are the partition, or else are held
    settings |= {
        "family": asdict(options.family),
        "control": asdict(options.control),
    }
    if isinstance(options.kinks, dict):
        settings["kinks"] = {name: asdict(k) for name, k in options.kinks.items()}
    has_held = options.change_points is not None and not options.fixes_partition
    meta = {
        "format": FORMAT,
        "frame": frame_meta,
        "options": settings,
        "partition": [as_list(*point) for point in model.regions.cuts],
        "points": _packed(model.regions),
        "held": _packed(model.held) if has_held else None,
        "is_table": isinstance(options.change_points, tuple),
        "kinks": [as_list(*kink) for kink in model.structure.kinks],
        "masks": [hex(mask) for mask in model.masks],
        "mdl": asdict(model.code_length),
        "mdl_unsplit": asdict(model.unsplit),
        "search": asdict(model.search),
        "holdout": model.holdout and asdict(replace(model.holdout, masks=())),
    }
    if options.family.is_student:
        arrays["linear"] = model.linear
    return meta, arrays


def _packed(regions: Regions) -> list:
    splits = regions.frame.splits
    return [as_list(v, pack_points(splits[v], p)) for v, p in regions.places.items()]


def _unpacked(frame: Frame, packed: list) -> Points:
    pairs = (from_list(*each) for each in packed)
    return {v: unpack_points(frame.splits[v], p) for v, p in pairs}


def _as_given(
    frame: Frame, places: Points, kinks: Kinks, *, is_table: bool
) -> dict[str, list] | Table:
    """The argument `change_points`. `kinks` need only be on the right variables."""
    if not is_table:  # which is the same in every group
        return named(frame, {int(v): places[v] for v in places if v != frame.by})
    splits = frame.splits
    cuts = Partition((v, cut) for v in places for cut in splits[v].encode(places[v])[0])
    return table_of(Regions.given(frame, Structure.within(cuts, kinks), cuts, places))


@interruptible()
def unpack(state: State, scope: Mapping[str, Any]) -> Model:
    meta, arrays = state
    check_format(meta)
    settings, record = meta["options"], meta["search"]
    family = FamilySpec(**settings["family"])
    frame = unpack_frame(meta["frame"], arrays, family, scope)
    if meta["format"] == 1:
        meta = _from_format_1(meta, frame.sample)
        settings = meta["options"]
    points, is_fixed = _unpacked(frame, meta["points"]), record["method"] == "fixed"
    cuts = Partition(from_list(*each) for each in meta["partition"])
    kinks = tuple(from_list(*each) for each in meta["kinks"])
    packed, given = meta["points"] if is_fixed else meta.get("held"), None
    if packed is not None:
        places, is_table = _unpacked(frame, packed), meta.get("is_table", False)
        own = tuple(kink for kink in kinks if kink[0] in places)
        given = _as_given(frame, places, own, is_table=is_table)
    rebuilt = {"family": family, "control": Control(**settings["control"])}
    if isinstance(shapes := settings.get("kinks"), dict):  # from format 3
        rebuilt["kinks"] = {name: Kink(**shape) for name, shape in shapes.items()}
    options = Options(**settings | rebuilt, change_points=given)
    structure = Structure.within(cuts, kinks)
    task, masks = options.task(frame), [int(mask, 16) for mask in meta["masks"]]
    structures = task.structures(frame.sample)
    if family.is_student:
        structures = structures.from_fit(arrays["linear"])
    if is_fixed:
        regions = Regions.given(frame, structure, cuts, points)
    else:
        regions = Regions.found(frame, structure, task.rulers, options.held(frame))
        regions = replace(regions, places=points)
    lists = {key: tuple(map(tuple, record[key])) for key in ("candidates", "history")}
    return Model(
        frame,
        options,
        regions,
        structures.fit(structure, masks, firth=task.firth, is_placed=not is_fixed),
        CodeLength(**meta["mdl"]),
        CodeLength(**meta["mdl_unsplit"]),
        SearchRecord(**record | lists),
        structures.scanner(kinks, structure.jumps).problem.floors,
        Holdout(**held | {"masks": masks}) if (held := meta.get("holdout")) else None,
    )


def _from_format_1(meta: Mapping[str, Any], sample: Sample) -> dict[str, Any]:
    """It named each region's terms, and could not tell `select=True` from no choice."""
    position = {term.name: t for t, term in enumerate(sample.terms)}
    masks = [mask_of(position[name] for name in kept) for kept in meta["terms"]]
    options = meta["options"] | {"select": None if meta["options"]["select"] else False}
    shifted = [hex(mask << (not sample.has_intercept)) for mask in masks]
    return {**meta, "options": options, "kinks": [], "masks": shifted}


def check_format(meta: Mapping[str, Any]) -> None:
    if meta["format"] > FORMAT:
        raise InputError(
            f"This model was saved in format {meta['format']} by a newer pwglm; this "
            f"version reads formats up to {FORMAT}. Upgrade pwglm to open it."
        )
