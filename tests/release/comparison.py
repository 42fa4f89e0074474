"""Finds what a later surface or answer has lost of an earlier one. Additions are never reported."""

import math
import re

LOWER_LIMITS = ("minimum", "exclusiveMinimum", "gt", "ge", "minLength", "minItems", "minProperties")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "lt", "le", "maxLength", "maxItems", "maxProperties")
OTHER_LIMITS = ("pattern", "multipleOf", "uniqueItems")


def differences(old, new, where=""):
    """Where the JSON value `new` is not `old`. Its objects may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            if name in new:
                yield from differences(old[name], new[name], f"{where}.{name}")
            else:
                yield f"{where}.{name} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif repr(old) != repr(new):  # == takes 1 for True, and 0.0 for -0.0
        yield f"{where} was {old!r}, and is {new!r}"


def breaks(old, new):
    """What a program written against the surface `old` could trip over in `new`, one line each."""
    return [
        *_routes(_resolved(old["openapi"]), _resolved(new["openapi"])),
        *_each(old["solvers"], new["solvers"], "solver ", _solver),
        *_each(old["python"], new["python"], "", _python_name),
        *_each(old["commands"], new["commands"], "", _inputs),
        *_gone(old["metrics"], new["metrics"], "metric "),
        *_gone(old["environment"], new["environment"], "variable "),
    ]


def _gone(old, new, prefix):
    return [f"{prefix}{name} is gone" for name in old if name not in new]


def _each(old, new, prefix, compare):
    yield from _gone(old, new, prefix)
    for name in old:
        if name in new:
            yield from compare(old[name], new[name], f"{prefix}{name}")


def _resolved(document):
    """With each $ref replaced by its target, so that a schema may be renamed. One that holds itself is cut off."""

    def resolve(node, followed):
        if isinstance(node, list):
            return [resolve(each, followed) for each in node]
        if not isinstance(node, dict):
            return node
        resolved = {key: resolve(each, followed) for key, each in node.items() if key != "$ref"}
        if "$ref" not in node or node["$ref"] in followed:
            return resolved
        target = document
        for step in node["$ref"].split("/")[1:]:
            target = target[step]
        return resolve(target, {*followed, node["$ref"]}) | resolved

    return resolve(document, set())


def _routes(old, new):
    def by_route(document):
        return {
            f"{method.upper()} {re.sub(r'{[^}]*}', '{}', path)}": operation
            for path, operations in document["paths"].items()
            for method, operation in operations.items()
        }

    return _each(by_route(old), by_route(new), "", _operation)


def _operation(old, new, where):
    def inputs(operation):
        named = [each for each in operation.get("parameters", []) if each["in"] != "path"]
        body = operation.get("requestBody", {})
        return {f"{each['in']} {each['name']}": each for each in named} | {
            f"body {media}": {**each, "required": body.get("required")}
            for media, each in body.get("content", {}).items()
        }

    def outputs(operation):
        return {
            f"{status} {media}": each.get("schema", {})
            for status, response in operation["responses"].items()
            for media, each in response.get("content", {"empty": {}}).items()
        }

    yield from _inputs(inputs(old), inputs(new), where)
    yield from _each(outputs(old), outputs(new), f"{where} response ", _response)


def _inputs(old, new, where):
    """The parameters and body of a route, or the flags and arguments of a command."""
    yield from _each(old, new, f"{where} ", _input)
    yield from (f"{where} {name} is new and required" for name in new if name not in old and new[name].get("required"))


def _input(old, new, where):
    if new.get("required") and not old.get("required"):
        yield f"{where} is now required"
    if old.get("repeatable") and not new["repeatable"]:
        yield f"{where} can no longer be repeated"
    if old.get("variable") and new["variable"] != old["variable"]:
        yield f"{where} no longer reads {old['variable']}"
    before, after = old.get("schema", {}), new.get("schema", {})
    if "repeatable" in old and before["type"] != "boolean" and after["type"] == "string":
        after = {**after, "type": before["type"]}  # on a command line, a number is text too
    yield from _request(before, after, where)


def _solver(old, new, where):
    yield from _request(_resolved(old["options"]), _resolved(new["options"]), f"{where} options")
    for name, supported in old["supports"].items():
        now = new["supports"].get(name, type(supported)())
        if not (set(supported) <= set(now) if isinstance(supported, list) else supported <= now):
            yield f"{where} supported {name} {supported}, and now only {now}"


def _variants(schema):
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        shared = {key: each for key, each in schema.items() if key not in ("anyOf", "oneOf")}
        return [variant for each in alternatives for variant in _variants(shared | each)]
    if isinstance(schema.get("type"), list):
        return [{**schema, "type": each} for each in schema["type"]]
    return [schema]


def _includes(wide, narrow):
    """By their JSON types alone."""
    return wide.get("type") in (None, narrow.get("type")) or (wide["type"], narrow.get("type")) == ("number", "integer")


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _closest(old, candidates, where, compare):
    """The breaks of the variant that took the place of `old`, which is the one that has the fewest."""
    choices = _choices(old)
    if choices and len(choices) > 1:  # they may be spread over several variants now
        return [line for choice in choices for line in _closest({**old, "const": choice}, candidates, where, compare)]
    return min((list(compare(old, each, where)) for each in candidates), key=len)


def _lost_choices(old, new, where):
    return _gone(_choices(old) or [], _choices(new), f"{where} value ") if _choices(new) else []


def _parts(schema):
    """The schemas inside an array or a mapping."""
    parts = {"[]": schema.get("items"), "{}": schema.get("additionalProperties"), " keys": schema.get("propertyNames")}
    parts |= {f"[{index}]": each for index, each in enumerate(schema.get("prefixItems", []))}
    return {name: each for name, each in parts.items() if isinstance(each, dict)}


def _request(old, new, where):
    """Everything that `old` accepted must be accepted, and mean the same."""
    if old.get("default") is not None:
        yield from differences(old["default"], new.get("default"), f"{where} default")
    for variant in _variants(old):
        if candidates := [each for each in _variants(new) if _includes(each, variant)]:
            yield from _closest(variant, candidates, where, _request_variant)
        else:
            yield f"{where} no longer takes {variant.get('type', 'any value')}"


def _request_variant(old, new, where):
    yield from _lost_choices(old, new, where)
    if not _choices(old):
        tightened = [
            *(key for key in LOWER_LIMITS if new.get(key, -math.inf) > old.get(key, -math.inf)),
            *(key for key in UPPER_LIMITS if new.get(key, math.inf) < old.get(key, math.inf)),
            *(key for key in (*OTHER_LIMITS, "enum", "const") if key in new and new[key] != old.get(key)),
        ]
        yield from (f"{where} is narrowed to {key} {new[key]}" for key in tightened)
    if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
        yield f"{where} no longer takes other fields"
    required = set(new.get("required", [])) - set(old.get("required", []))
    yield from (f"{where}.{name} is now required" for name in sorted(required))
    yield from _each(old.get("properties", {}), new.get("properties", {}), f"{where}.", _request)
    for name, part in _parts(new).items():
        if name != "{}" or old.get("additionalProperties") is not False:
            unlimited = {"type": "string"} if name == " keys" else {}
            yield from _request(_parts(old).get(name, unlimited), part, where + name)


def _response(old, new, where):
    """Everything that `old` promised must be there, and of the same type. A union may gain kinds of object."""
    for variant in _variants(new):
        if not any(_includes(each, variant) for each in _variants(old)):
            yield f"{where} may now be {variant.get('type', 'any value')}"
    for variant in _variants(old):
        if candidates := [each for each in _variants(new) if _includes(variant, each)]:
            yield from _closest(variant, candidates, where, _response_variant)


def _response_variant(old, new, where):
    yield from _lost_choices(old, new, where)
    optional = set(old.get("required", [])) & set(new.get("properties", {})) - set(new.get("required", []))
    yield from (f"{where}.{name} may now be missing" for name in sorted(optional))
    yield from _each(old.get("properties", {}), new.get("properties", {}), f"{where}.", _response)
    for name, part in _parts(old).items():
        yield from _response(part, _parts(new).get(name, {"type": "string"} if name == " keys" else {}), where + name)


def _python_name(old, new, where):
    yield from _gone(old.get("bases", []), new.get("bases", []), f"{where} base class ")
    if ("arguments" in old) != ("arguments" in new):
        yield f"{where} has changed between a function and an attribute"
    elif "arguments" in old:
        before, after = _arguments(old), _arguments(new)
        yield from _each(before, after, f"{where} argument ", _argument)
        added = (name for name in after if name not in before and not name.startswith("*"))
        yield from (f"{where} argument {name} is new and required" for name in added if "default" not in after[name])


def _arguments(function):
    stars = {"VAR_POSITIONAL": "*args", "VAR_KEYWORD": "**keywords"}
    return {stars.get(each["kind"], name): each for name, each in function["arguments"].items()}


def _argument(old, new, where):
    if new["kind"] not in (old["kind"], "POSITIONAL_OR_KEYWORD"):
        yield f"{where} is now {new['kind']}"
    elif "POSITIONAL" in old["kind"] and new["position"] != old["position"]:
        yield f"{where} has moved"
    if "default" in old and new.get("default") != old["default"]:
        yield f"{where} default was {old['default']}, and is {new.get('default', 'gone')}"
