"""What counts as a break. Each function yields one sentence for each; additions yield none."""

import json
import math
import re

POSITIONAL = ("positional_only", "positional_or_keyword")
BY_NAME = ("keyword_only", "positional_or_keyword")
# Rationales that urged the opposite of what their rule asked for. Correcting them is no break.
MISLEADING = re.compile(
    r".*; wait while FAR\.|Fuel is .*: conserve it\.|P\(friend\) (0\.9|1 ).*identified\."
)


def breaks(pinned, found, at="", slack=1e-7):
    """`found` must hold all that `pinned` does. `{"$shape": ...}` pins fields but not values, and
    `{"$float32": ...}` pins numbers only as closely as processors agree on them."""
    if isinstance(pinned, dict) and "$shape" in pinned:
        yield from _shape_breaks(pinned["$shape"], [found], at)
    elif isinstance(pinned, dict) and "$float32" in pinned:
        yield from breaks(pinned["$float32"], found, at, 1e-4)
    elif isinstance(pinned, dict) and isinstance(found, dict):
        yield from _field_breaks(pinned, found, at, slack)
    elif isinstance(pinned, list) and isinstance(found, list) and len(pinned) == len(found):
        for index, pair in enumerate(zip(pinned, found, strict=True)):
            yield from breaks(*pair, f"{at}/{index}", slack)
    elif at.endswith("/rationale") and MISLEADING.fullmatch(pinned):
        yield from _shape_breaks("string", [found], at)
    elif not _equal(pinned, found, slack):
        yield f"{at} was {pinned!r:.200}, and is {found!r:.200}"


def _field_breaks(pinned, found, at, slack):
    for key, own in pinned.items():
        if key not in found:
            yield f"{at}/{key} is gone"
        elif key == "parameters":
            yield from _signature_breaks(own, found[key], f"{at}/{key}")
        else:
            yield from breaks(own, found[key], f"{at}/{key}", slack)


def _equal(pinned, found, slack):
    if _kind(pinned) == _kind(found) == "number":
        return math.isclose(pinned, found, rel_tol=1e-6, abs_tol=slack)
    return _kind(pinned) == _kind(found) and pinned == found


def _signature_breaks(pinned, found, at):
    taken = []
    for index, old in enumerate(pinned):
        new = _successor(old, index, found)
        if new is None:
            yield f"{at}: {old['name']} is gone, renamed or moved"
            continue
        taken.append(new)
        kept = {key: old[key] for key in old.keys() - {"name", "kind", "min", "max"}}
        yield from breaks(kept, new, f"{at}/{old['name']}")
        for end, sign in (("min", -1), ("max", 1)):
            if end in old and sign * new.get(end, old[end]) < sign * old[end]:
                yield f"{at}/{old['name']}: the {end} was {old[end]}, and is {new[end]}"
    for new in found:
        if new not in taken and "default" not in new and not new["kind"].startswith("var_"):
            yield f"{at}: {new['name']} is newly required"


def _successor(old, index, found):
    """The parameter that takes every argument that `old` took."""
    for place, new in enumerate(found):
        in_place = place == index and new["kind"] in POSITIONAL
        by_name = new["name"] == old["name"] and new["kind"] in BY_NAME
        fits = {
            "positional_only": in_place,
            "positional_or_keyword": in_place and by_name,
            "keyword_only": by_name,
        }
        if fits.get(old["kind"], new["kind"] == old["kind"]):
            return new
    return None


def shape(value):
    """Its fields and their types. Fields of one shape share a key, as in `mean|ci95`."""
    return {"$shape": _shape([value])}


def _shape(values):
    if objects := [own for own in values if isinstance(own, dict)]:
        groups = {}
        for key in dict.fromkeys(key for own in objects for key in own):
            inner = _shape([own[key] for own in objects if key in own])
            groups.setdefault(json.dumps(inner), []).append(key)
        return {"|".join(keys): json.loads(inner) for inner, keys in groups.items()}
    if lists := [own for own in values if isinstance(own, list)]:
        items = [item for own in lists for item in own]
        return [_shape(items)] if items else []
    return "|".join(sorted({_kind(own) for own in values} - {"null"})) or None


def _shape_breaks(pinned, values, at):
    kinds = {_kind(own) for own in values} - {"null"}
    if isinstance(pinned, str):
        if not kinds <= set(pinned.split("|")):
            yield f"{at} was a {pinned}, and is a {'|'.join(sorted(kinds))}"
    elif pinned is not None and kinds != {_kind(pinned)}:
        yield f"{at} is no longer of the type {_kind(pinned)}, or is never there"
    elif isinstance(pinned, dict):
        for keys, inner in pinned.items():
            for key in keys.split("|"):
                present = [own[key] for own in values if own and key in own]
                gone = [f"{at}/{key} is gone"]
                yield from _shape_breaks(inner, present, f"{at}/{key}") if present else gone
    elif pinned:
        yield from _shape_breaks(pinned[0], [item for own in values for item in own or ()], at)


def _kind(value):
    kinds = {bool: "boolean", int: "number", float: "number", str: "string", list: "array"}
    return "null" if value is None else kinds.get(type(value), "object")
