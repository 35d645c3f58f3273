"""What a file must hold. Without this check, a default would stand in for a lost key.

From format 3, a file holds a digest of its header. For the earlier formats, the keys
here are those that every release wrote, so none is ever removed.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from hashlib import sha256
from typing import Any

from pwglm.storage.codec import as_json
from pwglm.storage.state import State

# For each place, its keys. One that may be null ends in a question mark.
_LENGTHS = "split_variables change_points regions coefficients residuals"
_FORMATS_1_AND_2 = {
    "": "frame options partition points mdl mdl_unsplit search",
    "frame": "formula split_on? names arrays columns index constants functions removed "
    "n_missing n_ignored design checks",
    "options": "family n_change_points? max_change_points? min_size? select? keep? "
    "penalty dispersion? missing separation search control seed",
    "options.family": "name link parameter link_parameter",
    "options.control": "swarm_size n_candidates inertia cognitive social threshold "
    "mutation_share patience polish max_seconds?",
    "mdl": _LENGTHS,
    "mdl_unsplit": _LENGTHS,
    "search": "method candidates history n_scored optimal stopped_by?",
}
_FORMAT_1 = {"": "terms"}
_FORMAT_2 = {
    "": "kinks masks",
    "frame": "edition from_index labels history? n_uninformative",
    "options": "kinks? level? cov_type cov_kwds?",
    "options.family": "is_estimated",
}


def sealed(meta: Mapping[str, Any]) -> dict[str, Any]:
    """A header with its digest, by which any lost or altered key shows."""
    plain = json.loads(as_json({key: meta[key] for key in meta if key != "digest"}))
    digest = sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()
    return plain | {"digest": digest}


def first_fault(state: State) -> str | None:
    """What is wrong with a state that was read from a file, if anything."""
    return next(_faults(state), None)


def _faults(state: State) -> Iterator[str]:
    """Each check relies on those before it having passed."""
    meta, arrays = state
    if meta["format"] >= 3:
        if meta.get("digest") != sealed(meta)["digest"]:
            yield "its header is not the one that was saved"
        return
    yield from _absent(meta, _FORMATS_1_AND_2)
    yield from _absent(meta, _FORMAT_1 if meta["format"] == 1 else _FORMAT_2)
    frame, options = meta["frame"], meta["options"]
    cuts = Counter(variable for variable, _ in meta["partition"])
    # A factor's points are its groups of levels, which are one more than its cuts.
    points = {variable: len(values) for variable, values in meta["points"]}
    if points.keys() != cuts.keys() or any(points[v] < cuts[v] for v in cuts):
        yield "its `points` do not match its `partition`"
    cov_type = options.get("cov_type")
    has_groups = "groups" in frame["names"] or "groups" in frame.get("labels", {})
    if cov_type == "cluster" and not has_groups:
        yield "it has no `groups` for its clustered errors"
    if cov_type == "HAC" and "maxlags" not in (options["cov_kwds"] or {}):
        yield "it has no `maxlags` for its HAC errors"
    if arrays.keys() - set(re.findall(r'"array": "(\w+)"', json.dumps(frame))):
        yield "it holds an array that its `frame` does not describe"


def _absent(meta: Mapping[str, Any], wanted: Mapping[str, str]) -> Iterator[str]:
    for place, keys in wanted.items():
        path, holder = place.split(".") if place else [], meta
        for step in path:
            holder = holder[step]
        for key in keys.split():
            name = key.removesuffix("?")
            is_there = isinstance(holder, dict) and name in holder
            if not is_there or (holder[name] is None and key == name):
                yield f"it has no `{'.'.join([*path, name])}`"
